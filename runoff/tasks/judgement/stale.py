"""Warnings of judgement that the calendar, or the data, have moved past."""

from collections.abc import Iterator

import numpy as np

from runoff.config.lines import LineSettings
from runoff.models.development.loss_ratios import given_loss_ratios
from runoff.models.judgement.large_losses import is_reported, is_stale, standings
from runoff.models.judgement.overrides import LargeLoss
from runoff.models.line import Line
from runoff.models.method import at_defaults
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from runoff.models.wording import CodedWarning
from runoff.tasks.judgement.effects import JudgedReserve
from runoff.tasks.previous import Previous
from runoff.tasks.reserve.figures import Figures

# A typed ultimate is often the amount to date, rounded.
NEARLY_ALL = 0.999


def stale_warnings(line: Line) -> Iterator[CodedWarning]:
    """Overrides that can be applied, or left aside, but that the calendar has moved past."""
    judgement, labels = line.judgement, line.origin_labels
    if judgement.booked and all(each.valuation != line.valuation for each in judgement.booked):
        dates = ", ".join(str(each.valuation) for each in judgement.booked)
        text = f"No reserve is booked for {line.valuation}. The one for {dates} is not used."
        yield CodedWarning("stale_booked", text)
    if judgement.loss_ratio and np.isnan(given_loss_ratios(line)[-1]):
        text = f"No loss ratio is given for {labels[-1]}, which keeps the line's own."
        yield CodedWarning("stale_loss_ratio", text)
    weighted = {str(origin) for each in judgement.weights for origin in each.origins}
    is_covered = labels[-1] in weighted or any(each.latest for each in judgement.weights)
    if len(labels) > 1 and labels[-2] in weighted and not is_covered:
        text = f"{labels[-2]} has weights but {labels[-1]} has none, and takes the selected method."
        yield CodedWarning(
            "stale_weights", f"{text} `latest = 2` names the youngest two in any year."
        )
    yield from _stale_large_losses(line)


def _stale_large_losses(line: Line) -> Iterator[CodedWarning]:
    for loss in line.judgement.large_loss:
        if not is_reported(loss, line) and not _is_yet_to_occur(loss, line):
            text = f"The large loss {loss.name!r} has no amounts by {line.valuation}"
            yield CodedWarning("large_loss_unreported", f"{text}, so it is not used.")
    for each in standings(line):
        name, last = each.loss.name, each.loss.last_valued
        if is_stale(each, line):
            yield CodedWarning(
                "stale_large_loss",
                f"The large loss {name!r} is open, but its amounts stop at {last}. They are "
                "carried forward, so any later movement is still in the triangle.",
            )
        elif month_of(last) > month_of(line.valuation) and each.loss.ultimate is not None:
            yield CodedWarning(
                "large_loss_hindsight",
                f"The large loss {name!r} has amounts up to {last}, so its given ultimate may "
                f"rest on what was not known at {line.valuation}.",
            )


def _is_yet_to_occur(loss: LargeLoss, line: Line) -> bool:
    """One list may serve earlier closes too, which rightly hold nothing for later accidents."""
    if loss.occurred:
        return loss.occurred > line.valuation
    # Labels of one grain sort as their periods do.
    return str(loss.origin) > line.origin_labels[-1]


def moved_tail_warnings(judged: JudgedReserve, previous: Previous | None) -> Iterator[CodedWarning]:
    """A tail that names no age starts at the last one, so it is counted twice as that moves on."""
    tails, now = _floating_tails(judged.settings, judged.method), int(judged.data.ages[-1])
    remedy = "Give judgement.tail the age that it was chosen for"
    if previous is None:
        if tails and (past_year_end := now % judged.data.origin_grain):
            yield CodedWarning(
                "tail_moved",
                f"The whole tail is applied from {now} months, the last age. If it was chosen at a "
                f"year end, {past_year_end} months of it are counted twice. {remedy}, such as "
                f"after = {now - past_year_end}.",
            )
        return
    then = int(previous.data.ages[-1])
    if (
        then != now
        and previous.settings
        and tails & _floating_tails(previous.settings, previous.method)
    ):
        yield CodedWarning(
            "tail_moved",
            f"The tail is unchanged, but now starts at {now} months, where at the last close "
            f"it started at {then}. So the development between is counted twice. {remedy}, "
            f"such as after = {then}.",
        )


def _floating_tails(settings: LineSettings, method: str) -> set[tuple[str | None, float]]:
    """The given tails that start at no stated age, under judgement or in a method's own table."""
    tails: set[tuple[str | None, float]] = {
        (each.measure, each.factor)
        for each in settings.judgement.tail
        if each.factor and each.factor != 1 and each.after is None
    }
    for name in set(settings.parts_of(method)) & METHODS.keys():
        options = settings.options(name)
        tails |= {(key, getattr(options, key)) for key in at_defaults(options, "at_last_age")[1]}
    return tails


def ultimate_warnings(judged: JudgedReserve, figures: Figures) -> Iterator[CodedWarning]:
    line, applied = figures.line, {str(each.origin) for each in figures.line.judgement.ultimate}
    for each in judged.settings.judgement.ultimate:
        if str(each.origin) in applied:
            continue
        if judged.method != judged.settings.reported:
            why = f"it is for the selected method, {judged.settings.reported}"
        elif each.valuation not in (None, line.valuation):
            why = f"it is for {each.valuation}"
        else:
            why = "no earlier close is at hand at which that origin had wholly occurred"
        text = f"The ultimate given for {each.origin} is not used: {why}. The method's own stands."
        yield CodedWarning("ultimate_unused", text)
    for measure in line.loss_measures:
        is_below = figures.forecast.ultimates < NEARLY_ALL * line.diagonal(measure)
        if (below := is_below & np.isin(line.origin_labels, list(applied))).any():
            text = f"The ultimate set for {line.name_origins(below)} is below what is {measure}."
            yield CodedWarning("ultimate_below_losses", text)
            return
