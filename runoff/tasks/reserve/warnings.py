"""Warnings on a selected reserve that hold whatever its method."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.counts.shifts import RESTATING_METHOD, restatement_warnings
from runoff.models.counts.triangles import claim_counts, has_counts
from runoff.models.development.missing_premium import between_neighbours
from runoff.models.development.outside_pattern import has_pattern_to_ultimate
from runoff.models.earning import leading_measure
from runoff.models.exposure import last_known, premium_basis
from runoff.models.late_start import completed, has_late_start, whole_amounts
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.season import occurred_shares
from runoff.models.wording import CodedWarning, amount_text
from runoff.tasks.judgement.effects import JudgedReserve
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.scale import range_warnings, scale_warnings, sizes_of
from runoff.tasks.reserve.season import below_incurred
from runoff.tasks.validate.checks import JUMP_MULTIPLE
from runoff.tasks.validate.premium import premium_jumps

# Growth over the last year of development, as a share, above which the data call for a tail.
STILL_DEVELOPING = 0.01
# An origin is immature below this share of its ultimate, and unlike the recent ones by this factor.
IMMATURE = 0.05
UNLIKE = 1.3
RECENT_ORIGINS = 3
MATERIAL = 0.02


def sense_warnings(figures: Figures, data: Line) -> list[CodedWarning]:
    """`data` is the line as given, where the forecast's own may have been put on other ages."""
    forecast = figures.forecast
    (found,) = total_warnings(forecast.line, forecast.ultimates, np.array(figures.std_error))
    # A method that has already said so knows better what would mend it.
    said = {each.code for each in forecast.warnings}
    if "young_business" in said or has_pattern_to_ultimate(forecast.line):
        said.add("needs_tail")
    if any(below_incurred(figures)):
        said.add("below_case_reserves")  # The other names the origin.
    found += [*_immature(figures), *_unknown_premium_basis(data)]
    # The method that restates says itself what it has left as it was.
    if RESTATING_METHOD not in (figures.method, *forecast.parameters.get("weights", ())):
        found += practice_warnings(figures.fitted.line)
    return [each for each in found if each.code not in said]


def practice_warnings(line: Line) -> list[CodedWarning]:
    """Where the counts show a change in case reserves or in settlement. Large losses are out."""
    if not has_counts(line) or has_late_start(line):
        return []
    return list(restatement_warnings(claim_counts(line)))


def count_warnings(figures: Figures) -> Iterator[CodedWarning]:
    if counted := figures.line.terms.counted:
        word = counted.removesuffix("_count")
        yield CodedWarning(
            "counts_not_money",
            f"These figures are numbers of claims, and not money: the data have {counted} and no "
            f"amounts. {amount_text(figures.forecast.reserve)} claims are still to be {word}. "
            f"Wherever a note or a setting says paid, it means the claims {word}.",
        )


def draw_warnings(figures: Figures, said: Sequence[CodedWarning]) -> list[CodedWarning]:
    """Those that need the draws, and so are left to where a range can be seen."""
    if not figures.has_error or any(each.code == "out_of_scale" for each in said):
        return []
    (size,) = sizes_of(figures.line)
    return list(range_warnings(size, figures.forecast.reserve, figures.draws.total))


def total_warnings(line: Line, ultimates: Floats, std_errors: Floats) -> list[list[CodedWarning]]:
    """A list for a line, or for each member of a stack."""
    reserves = (ultimates - line.diagonal(line.measure)).sum(axis=-1)
    totals = zip(sizes_of(line), reserves.flat, std_errors.flat, strict=True)
    found = [list(scale_warnings(*each)) for each in totals]
    for member, warning in _tail_warnings(*_from_the_start(line, ultimates)).items():
        found[member].append(warning)
    return found


def _from_the_start(line: Line, ultimates: Floats) -> tuple[Line, Floats]:
    """Growth on a sum that starts late is overstated, so it is completed or else left out."""
    try:
        whole = completed(line)
    except NotApplicableError:
        amounts = {measure: whole_amounts(line, measure) for measure in line.loss_measures}
        return replace(line, triangles=amounts), ultimates
    return whole, ultimates + whole.diagonal(line.measure) - line.diagonal(line.measure)


def _tail_warnings(line: Line, ultimates: Floats) -> dict[int, CodedWarning]:
    """By member, where one more stretch like the last would exceed all that is held beyond it."""
    found = {}
    start = _last_stretch(line)
    months = int(line.ages[-1] - line.ages[start])
    stretch = "year" if months == 12 else "month" if months == 1 else f"{months} months"
    for measure in line.loss_measures:
        values = line.cumulative(measure)
        known = ~np.isnan(values[..., -1] + values[..., start])
        before, last, ultimate = (
            np.atleast_1d(each.sum(axis=-1, where=known))
            for each in (values[..., start], values[..., -1], ultimates)
        )
        growth, held = ratio(last, before, otherwise=1) - 1, ratio(ultimate, last, otherwise=1) - 1
        for member in np.flatnonzero((growth >= STILL_DEVELOPING) & (growth > held)).tolist():
            more = f"only {held[member]:.1%} more" if held[member] >= 0.0005 else "nothing"
            found[member] = CodedWarning(
                "needs_tail",
                f"The data call for a tail: {measure} losses still grew {growth[member]:.1%} in "
                f"the {stretch} to {line.ages[-1]} months, and the reserve holds {more} beyond "
                "that age.",
            )
    return found


def _last_stretch(line: Line) -> int:
    """The column at which the last year starts; in a short triangle, its last sixth."""
    months = np.clip(line.ages[-1] // 6, line.development_grain, 12)
    periods = int(months // line.development_grain)
    return max(len(line.ages) - 1 - periods, 0)


def _immature(figures: Figures) -> Iterator[CodedWarning]:
    """A running origin that is projected from very little, to a level unlike the last years'."""
    fitted = figures.fitted
    line, ultimates = fitted.line, fitted.whole.ultimates
    if line.earned[-1] == 1 or len(ultimates) <= RECENT_ORIGINS or figures.adjustments[-1]:
        return
    measure = leading_measure(fitted.whole.expected)
    to_date, recent = line.diagonal(measure)[-1], ultimates[-1 - RECENT_ORIGINS : -1]
    level = float(np.clip(ultimates[-1], recent.min() / UNLIKE, UNLIKE * recent.max()))
    if level == ultimates[-1] or not 0 < to_date < IMMATURE * ultimates[-1]:
        return
    effect = occurred_shares(line)[-1] * (ultimates[-1] - recent[-1])
    if abs(effect) > MATERIAL * abs(figures.forecast.reserve):
        yield CodedWarning(
            "immature_origin",
            f"{line.origin_labels[-1]} is projected from {amount_text(to_date)} {measure} to "
            f"{amount_text(ultimates[-1])} for the full period, where {line.origin_labels[-2]} "
            f"has {amount_text(recent[-1])}. The gap is {amount_text(abs(effect))} of the "
            "reserve. Unless the business has changed, give that origin a method on premium.",
        )


def _unknown_premium_basis(line: Line) -> Iterator[CodedWarning]:
    """It first matters at a close within a year, when the blend would otherwise just do without."""
    measure = next((each for each in EXPOSURE_MEASURES if each in line.triangles), None)
    if measure is None or (line.earned == 1).all() or premium_basis(line, measure):
        return
    yield CodedWarning(
        "unknown_premium_basis",
        f"No method uses {measure}, as the data do not show whether that of "
        f"{line.name_origins(line.earned < 1)} is to date or for the full period. "
        "Set premium_basis. Until then, a roll-forward's experience includes the effect of doing "
        "without it.",
    )


def premium_warnings(judged: JudgedReserve) -> Iterator[CodedWarning]:
    """For a fit without a close's data checks: premium far out of line, if the method uses it."""
    line = judged.data
    if not (odd := premium_jumps(line) > JUMP_MULTIPLE).any():
        return
    premium = last_known(line, "premium")
    between = between_neighbours(line, premium[~odd], odd)
    amounts = line.triangles["premium"] * np.where(odd, ratio(between, premium), 1.0)[:, None]
    smooth = replace(line, triangles={**line.triangles, "premium": amounts})
    effect = replace(judged, data=smooth).effect_of()
    if effect and abs(effect) > MATERIAL * abs(judged.reserve):
        yield CodedWarning(
            "premium_out_of_line",
            f"The premium of {line.name_origins(odd)} is far out of line with its neighbours'. "
            f"With theirs, the reserve would be {amount_text(judged.reserve - effect)}.",
        )
