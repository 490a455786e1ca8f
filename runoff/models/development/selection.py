"""Selecting development factors: exclusions, averages, an outside pattern, then picked values.

The rules are those surveyed by Blumsohn and Laufer (2009), "Unstable loss development factors".
Only a named exclusion takes a link ratio out of the variance. A window or a trimmed average
chooses the centre, and is no evidence that the ratios it passes over cannot happen again.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask, products_to_end, ratio
from runoff.models.development.between_ages import picked_growth, picks_of
from runoff.models.development.factors import Factors, development_factors, project
from runoff.models.development.outside_pattern import outside_pattern, pattern_note, weighed
from runoff.models.development.pattern import Pattern, development_pattern
from runoff.models.development.sigmas import SigmaRule, Steps, estimate_steps
from runoff.models.judgement.large_losses import standings
from runoff.models.judgement.overrides import Average, Exclusion, Judgement, selects, span
from runoff.models.line import Line
from runoff.models.periods import month_of
from runoff.models.season import occurred_shares
from runoff.models.wording import name_some

FEWEST_TO_TRIM = 3
_RULES: dict[str, dict[str, Any]] = {
    "Volume-weighted, all": {},
    "Volume-weighted, latest 5": {"latest": 5},
    "Volume-weighted, latest 3": {"latest": 3},
    "Volume-weighted, all but high and low": {"drop_high_low": True},
    "Simple, all": {"kind": "simple"},
    "Simple, latest 5": {"kind": "simple", "latest": 5},
    "Simple, latest 3": {"kind": "simple", "latest": 3},
    "Simple, all but high and low": {"kind": "simple", "drop_high_low": True},
    "Simple, latest 5 but high and low": {"kind": "simple", "latest": 5, "drop_high_low": True},
    "Median, all": {"kind": "median"},
    "Geometric, all": {"kind": "geometric"},
}
STANDARD_RULES = {name: Average(reason="A standard rule", **keys) for name, keys in _RULES.items()}


@dataclass(frozen=True)
class Selection:
    """`data` holds the link ratios left by the exclusions, with their volume-weighted factors.

    `unit_errors` is each averaged factor's standard error for a sigma of 1; NaN for the others.
    """

    data: Factors
    values: Floats
    unit_errors: Floats
    notes: tuple[str, ...]


def has_selections(line: Line, measure: str) -> bool:
    given = line.judgement
    if outside_pattern(line, measure):
        return True
    return any(selects(each, measure) for each in (*given.exclude, *given.average, *given.factors))


def select_factors(line: Line, measure: str, diagonals: int | None = None) -> Selection:
    given = given_steps(line, measure)
    return _select(line, measure, development_factors(line, measure, diagonals, given))


def selected_steps(line: Line, selection: Selection, rule: SigmaRule = "mack") -> Steps:
    """Mack's steps about the selected factors. A picked factor keeps the data's own error."""
    steps = estimate_steps(line, selection.data, rule)
    errors = steps.sigmas * selection.unit_errors
    return replace(
        steps,
        factors=selection.values,
        std_errors=np.where(np.isnan(errors), steps.std_errors, errors),
        notes=steps.notes + selection.notes,
    )


def selected_pattern(line: Line, measure: str) -> Pattern:
    is_given = given_steps(line, measure)
    pattern = development_pattern(line, measure, is_given)
    if not has_selections(line, measure):
        return pattern
    selection = _select(
        line, measure, Factors(pattern.start, pattern.end, pattern.used, pattern.factors)
    )
    # A step from nothing has a factor of 1 and a share of 0, which stands unless it is overridden.
    unchanged = ratio(pattern.reached[:-1], pattern.reached[1:], otherwise=0.0)
    changed = (selection.values != pattern.factors) | (is_given & (unchanged == 0))
    shrinkage = np.where(changed, ratio(1.0, selection.values), unchanged)
    used = selection.data.used
    return replace(
        pattern,
        start=np.where(used, pattern.start, 0.0),
        end=np.where(used, pattern.end, 0.0),
        used=used,
        reached=products_to_end(shrinkage),
        notes=pattern.notes + selection.notes,
        unselected=np.nan_to_num(selection.data.values, nan=1.0),
    )


def step_names(line: Line) -> list[str]:
    return [f"{start}-{end}" for start, end in zip(line.ages[:-1], line.ages[1:], strict=True)]


def name_steps(line: Line, chosen: Mask) -> str:
    return name_some([step_names(line)[step] for step in np.flatnonzero(chosen)])


def steps_within(line: Line, months: str) -> Mask:
    """A step belongs to the span that it ends in, so spans hold at any quarter's ages."""
    first, last = span(months)
    return (line.ages[1:] > first) & (line.ages[1:] <= last)


def excluded_by(line: Line, exclusion: Exclusion) -> Mask:
    """(origins, steps). A step that covers any part of the excluded movement is excluded."""
    first, last = span(exclusion.months)
    matched = np.tile((line.ages[1:] > first) & (line.ages[:-1] < last), (len(line.origins), 1))
    if exclusion.origin is not None:
        matched &= (np.array(line.origin_labels) == str(exclusion.origin))[:, None]
    if exclusion.valuation is not None:
        end, months = month_of(exclusion.valuation), line.valuation_months
        matched &= (months[:, :-1] < end) & (months[:, 1:] > end - line.development_grain)
    return matched


def given_steps(line: Line, measure: str) -> Mask:
    """The steps that need no data of their own: those picked, or all under an outside pattern."""
    return ~np.isnan(picked_factors(line, measure)) | bool(outside_pattern(line, measure))


def picked_factors(line: Line, measure: str) -> Floats:
    """The factor of each step that a pick bears on; NaN for the others."""
    picks, steps = picks_of(line, measure), list(pairwise(line.ages.tolist()))
    if picks.keys() <= set(steps):
        return np.array([picks.get(step, np.nan) for step in steps])
    growth, is_picked = picked_growth(line, measure, line.ages.tolist())
    return np.where(is_picked, growth, np.nan)


def _select(line: Line, measure: str, base: Factors) -> Selection:
    if not has_selections(line, measure):
        return Selection(base, base.values, np.full(len(base.values), np.nan), ())
    picked = picked_factors(line, measure)
    data = _after_exclusions(line, measure, base, ~np.isnan(picked))
    values, errors = data.values.copy(), np.full(len(picked), np.nan)
    averages = [each for each in line.judgement.average if each.measure in (None, measure)]
    for rule in averages:
        steps = steps_within(line, rule.months) & np.isnan(picked) & (data.volumes != 0)
        values, errors = np.where(steps, averages_of(data, rule), (values, errors))
    note = f"The {measure} factors follow the selections under judgement."
    if outside := outside_pattern(line, measure):
        has_own = (data.volumes > 0) & (data.end.sum(axis=0, where=data.used) > 0)
        own = np.where(has_own, values, np.nan)
        values = weighed(line, measure, line.ages, own)
        note += f" {pattern_note(line, outside, np.where(np.isnan(picked), own, picked))}"
    values = np.where(np.isnan(picked), values, picked)
    if (unusable := ~(values > 0) & (values != base.values)).any():
        raise NotApplicableError(
            f"the chosen link ratios give no positive {measure} factor for "
            f"{step_names(line)[unusable.argmax()]} months: pick one, or widen the choice"
        )
    for rule in sorted(averages, key=lambda each: span(each.months), reverse=True):
        raised = np.maximum.accumulate(values[::-1])[::-1] if rule.never_rising else values
        raised = raised if rule.at_least is None else raised.clip(rule.at_least)
        values = np.where(steps_within(line, rule.months) & np.isnan(picked), raised, values)
    if not picks_of(line, measure).keys() <= set(pairwise(line.ages.tolist())):
        note += " Factors picked for other ages are spread as the older origins' movements were."
    return Selection(data, values, errors, (note,))


def _after_exclusions(line: Line, measure: str, base: Factors, is_picked: Mask) -> Factors:
    used = base.used.copy()
    for each in line.judgement.exclude:
        if each.measure in (None, measure):
            used &= ~excluded_by(line, each)
    # A picked step with no ratio left still needs an error, and only the excluded ones have any.
    used = np.where(is_picked & ~used.any(axis=0), base.used, used)
    left = ratio(base.end.sum(axis=0, where=used), base.start.sum(axis=0, where=used))
    touched = (used != base.used).any(axis=0) & ~(is_picked & np.isnan(left))
    return replace(base, used=used, values=np.where(touched, left, base.values))


def averages_of(data: Factors, rule: Average) -> tuple[Floats, Floats]:
    """Factors and their errors for a sigma of 1. The window comes first, and then the trimming."""
    kept = data.used & (data.used[::-1].cumsum(axis=0)[::-1] <= (rule.latest or np.inf))
    ratios = np.where(kept, ratio(data.end, data.start), np.nan)
    defined = ~np.isnan(ratios)
    is_empty = ~(defined | (kept & (data.end != 0))).any(axis=0)
    kept = kept if rule.kind == "volume" else defined
    if rule.drop_high_low:
        ranks, count = ratios.argsort(axis=0, kind="stable").argsort(axis=0), defined.sum(axis=0)
        kept = kept & ((count < FEWEST_TO_TRIM) | ((ranks != 0) & (ranks != count - 1)))
    start, count = np.where(kept, data.start, 0.0), kept.sum(axis=0)
    if rule.kind == "volume":
        centres = ratio(data.end.sum(axis=0, where=kept), start.sum(axis=0))
        errors = ratio(np.sqrt(np.abs(start).sum(axis=0)), np.abs(start.sum(axis=0)))
    else:
        centres = _centres(np.where(kept, ratios, np.nan), count, rule.kind)
        errors = ratio(np.sqrt(ratio(1.0, np.abs(start), otherwise=0.0).sum(axis=0)), count)
        errors[np.isnan(centres)] = np.nan
    return np.where(is_empty, 1.0, centres), np.where(is_empty, 0.0, errors)


def _centres(ratios: Floats, count: Integers, kind: str) -> Floats:
    """Of each step's `count` ratios that are not NaN."""
    if kind == "median":
        middle = np.take_along_axis(np.sort(ratios, axis=0), np.array([count - 1, count]) // 2, 0)
        return np.asarray(middle.mean(axis=0))
    if kind == "geometric":
        logs = np.log(np.where(ratios > 0, ratios, 1.0)).sum(axis=0)
        return np.where((ratios <= 0).any(axis=0), np.nan, np.exp(ratio(logs, count)))
    return ratio(np.nansum(ratios, axis=0), count)


@lru_cache(maxsize=2 * len(STANDARD_RULES))
def factors_under(line: Line, measure: str, rule: Average) -> Floats:
    """With no other judgement. A line's worksheet and its table of rules ask for the same ones."""
    factors = select_factors(line.with_judgement(Judgement(average=(rule,))), measure).values
    factors.flags.writeable = False
    return factors


def reserve_under(line: Line, measure: str, rule: Average | None) -> float:
    """With no tail, and large losses added back. With no rule, the line's own selections hold."""
    factors = factors_under(line, measure, rule) if rule else select_factors(line, measure).values
    ultimates = project(line, measure, factors)[:, -1]
    unpaid = occurred_shares(line) @ ultimates - line.latest(line.measure).sum()
    return float(unpaid + sum(each.reserve for each in standings(line)))
