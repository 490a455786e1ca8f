"""Whether a line's judgement fits its data."""

from collections.abc import Collection, Iterator
from datetime import date
from itertools import chain

import numpy as np

from runoff.config.settings import Settings
from runoff.errors import NotApplicableError, SettingsError
from runoff.models.development.outside_pattern import origin_grain_of
from runoff.models.development.selection import (
    excluded_by,
    has_selections,
    picked_factors,
    select_factors,
    selected_steps,
    steps_within,
)
from runoff.models.development.tails import selected_tail
from runoff.models.judgement.large_losses import is_reported, judged_line, standings
from runoff.models.judgement.overrides import (
    NO_JUDGEMENT,
    Judgement,
    LargeLoss,
    OnSteps,
    Ultimate,
    named_origins,
    ratios_by_origin,
    selects,
)
from runoff.models.line import Line
from runoff.models.on_level import level_misfits
from runoff.models.periods import month_of
from runoff.models.regular import regular_line
from runoff.spelling import suggest

# Taking amounts out in floating point may leave this share of them below zero.
ROUNDING = 1e-9


def refuse_misfits(data: Line, judgement: Judgement) -> None:
    if judgement == NO_JUDGEMENT:
        return
    line = judged_line(data, judgement)
    problems = chain(
        _origins(line),
        _large_losses(data, line),
        _bookings(line),
        level_misfits(line),
        step_misfits(line),
    )
    if problem := next(problems, None):
        raise SettingsError(f"{data.name}: judgement does not fit the data: {problem}.")


def step_misfits(line: Line) -> Iterator[str]:
    """What is wrong with the factors and tails that a judged line asks for."""
    judgement = line.judgement
    for kind, position, each in judgement.entries():
        if (measure := getattr(each, "measure", None)) and measure not in line.triangles:
            yield f"{kind}[{position + 1}] is for {measure} losses, which the line does not have"
    yield from _patterns(line)
    if not judgement.bears_on_factors:
        return
    try:
        regular = regular_line(line)[0]
    except NotApplicableError:
        return  # No method can be fitted, and each will say so.
    yield from _unmatched(regular)
    for measure in line.loss_measures:
        if problem := _unfittable(regular, measure):
            yield problem


def _patterns(line: Line) -> Iterator[str]:
    for position, each in enumerate(line.judgement.pattern):
        if each.measure is None and len(line.loss_measures) > 1:
            yield f"pattern[{position + 1}] needs a measure, as paid and incurred develop apart"
        if each.to_ultimate and max(each.to_ultimate) < origin_grain_of(line, each):
            yield (
                f"pattern[{position + 1}] ends at {max(each.to_ultimate)} months, before an origin "
                "is over: give its ages in months, such as 12 and 24"
            )


def _unmatched(regular: Line) -> Iterator[str]:
    judgement = regular.judgement
    for position, exclusion in enumerate(judgement.exclude):
        if not (excluded_by(regular, exclusion) & _known_pairs(regular, exclusion)).any():
            yield f"exclude[{position + 1}] matches no link ratio at {regular.valuation}"
    for position, rule in enumerate(judgement.average):
        if not steps_within(regular, rule.months).any():
            yield (
                f"average[{position + 1}] is for months {rule.months}, in which no step ends: "
                f"the ages run from {regular.ages[0]} to {regular.ages[-1]}"
            )


def _origins(line: Line) -> Iterator[str]:
    labels = line.origin_labels
    for kind, _, override in line.judgement.entries():
        if isinstance(override, LargeLoss) and not is_reported(override, line):
            continue
        if isinstance(override, Ultimate) and override.valuation not in (None, line.valuation):
            continue
        for origin in (each for each in named_origins(override) if each not in labels):
            yield (
                f"{kind} names the origin {origin!r}, but at {line.valuation} the origins run "
                f"from {labels[0]} to {labels[-1]}"
            )
    running = np.array(labels)[line.earned < 1]
    for each in line.judgement.ultimate:
        if str(each.origin) in running and not each.hold and each.valuation is None:
            yield (
                f"{each.origin} is still running, so its ultimate grows with each close: add "
                f"valuation = {line.valuation}, and give the cost of the accidents up to then"
            )


def _large_losses(data: Line, line: Line) -> Iterator[str]:
    measures = data.loss_measures
    losses = standings(line)
    for each in losses:
        loss, start = each.loss, f"the large loss {each.loss.name!r}"
        if "incurred" in measures and not loss.incurred:
            yield f"{start} needs its incurred amounts, as the line has an incurred triangle"
        if min([*loss.paid, *loss.incurred]) < line.origins[each.row]:
            yield f"{start} has an amount dated before its origin, {loss.origin}, began"
        if loss.occurred and not _may_hold(line, each.row, loss.occurred):
            yield f"{start} occurred on {loss.occurred}, outside its origin, {loss.origin}"
        if loss.ultimate is not None and loss.ultimate < each.to_date["paid"]:
            yield f"{start} has an ultimate below what is paid on it"
    for measure in measures if losses else ():
        whole = data.cumulative(measure)
        if (over := line.cumulative(measure) < whole.clip(max=0) - ROUNDING * np.abs(whole)).any():
            yield (
                f"the large losses exceed all that is {measure} for {line.name_cells(over)}. "
                "Give their cumulative amounts, in the triangle's unit"
            )


def _may_hold(line: Line, row: int, accident: date) -> bool:
    """Only an accident period bounds the date: cover can be retroactive, and reports late."""
    months = month_of(accident) - month_of(line.origins[row])
    return line.terms.origin_basis != "accident" or 0 <= months < line.origin_grain


def _bookings(line: Line) -> Iterator[str]:
    judgement = line.judgement
    missing = np.isnan(ratios_by_origin(judgement.net, line.origin_labels))
    if judgement.net and missing.any():
        yield f"net has no ratio for {line.name_origins(missing)}"
    if judgement.claims_handling and "paid" not in line.triangles:
        yield "claims_handling needs paid losses, without which the case reserves are unknown"
    if judgement.loss_ratio and {"premium", "exposure"}.isdisjoint(line.triangles):
        yield "loss_ratio needs premium or another exposure"


def _known_pairs(line: Line, override: OnSteps) -> np.ndarray:
    measures = [measure for measure in line.loss_measures if selects(override, measure)]
    known = ~np.isnan([line.cumulative(measure) for measure in measures]).reshape(-1, *line.shape)
    return np.asarray((known[:, :, :-1] & known[:, :, 1:]).any(axis=0))


def _unfittable(line: Line, measure: str) -> str | None:
    """Why the judgement cannot be followed, unless the triangle itself is what fails."""
    try:
        picked_factors(line, measure)
    except NotApplicableError as reason:
        return str(reason)
    try:
        if has_selections(line, measure):
            select_factors(line, measure)
        selected_tail(line, measure)
    except NotApplicableError as reason:
        plain = line.with_judgement(NO_JUDGEMENT)
        try:
            selected_steps(plain, select_factors(plain, measure))
        except NotApplicableError:
            return None
        return str(reason)
    return None


def check_gross_lines(settings: Settings, known: Collection[str]) -> None:
    """A gross line has at most one net and one ceded line, in its own unit."""
    claimed: dict[tuple[str, str], str] = {}
    for name in settings.lines:
        ceding = settings.for_line(name)
        if ceding.gross_line is None:
            continue
        start = f"{name}: gross_line names {ceding.gross_line!r}"
        if ceding.gross_line not in known:
            hint = suggest(ceding.gross_line, known)
            raise SettingsError(f"{start}, which is not in the data. {hint}")
        gross = settings.for_line(ceding.gross_line)
        if gross.reinsurance != "gross" or gross.unit != ceding.unit:
            raise SettingsError(f"{start}, which must be gross and in the same unit.")
        if gross.judgement.net and ceding.reinsurance == "net":
            raise SettingsError(f"{start}, which has net ratios too. Net has one source: keep one.")
        if (other := claimed.setdefault((ceding.gross_line, ceding.reinsurance), name)) != name:
            raise SettingsError(f"{start}, whose {ceding.reinsurance} line is already {other!r}.")
