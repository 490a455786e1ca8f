"""The worksheet of a line's development: link ratios, averages, the selection and the tail.

Every factor comes from the functions that the methods use, so the page cannot drift from them.
"""

import math
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, cast

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask, products_to_end, ratio
from runoff.models.development.outside_pattern import outside_pattern, shares_at
from runoff.models.development.selection import (
    STANDARD_RULES,
    excluded_by,
    factors_under,
    picked_factors,
    select_factors,
    selected_pattern,
    step_names,
    steps_within,
)
from runoff.models.development.tails import curve_growth, selected_tail
from runoff.models.judgement.large_losses import standings
from runoff.models.judgement.overrides import Average, Judgement, Measure, PickedFactors, selects
from runoff.models.late_start import (
    completed,
    late_origins,
    late_sums,
    whole_amounts,
    with_comparable_incurred,
)
from runoff.models.line import Line
from runoff.models.no_business import with_business, without_business
from runoff.models.regular import is_interpolated, regular_line
from runoff.reports.sections.overrides import describe
from runoff.reports.worksheet import (
    AverageRow,
    Choice,
    LastSelection,
    Numbers,
    OriginRow,
    PatternRow,
    TailRow,
    Worksheet,
)

# A column's spread is its median absolute deviation, scaled to a normal's standard deviation, so
# that one wild ratio does not hide itself. The floor leaves unshaded what rounding would hide.
NORMAL_SCALE, LEAST_SPREAD = 1.4826, 0.002
SPREADS_FOR_SHADES = (1.0, 2.5)
FEWEST_TO_SHADE = 3
CURVE_YEARS_SHOWN = 5


def worksheet(line: Line, measure: str, earlier: Line | None = None) -> Worksheet:
    """`line` is from `judged_line`, and so is `earlier`, the line at the last close.

    It raises `NotApplicableError` only where the line lacks the measure or its origins share no
    ages. A triangle that gives no selection is still laid out, with the `problem`.
    """
    regular = regular_line(line)[0]
    fitted = _as_fitted(regular)
    origins = _origin_rows(fitted, measure)
    factors, to_last_age, notes, problem = _selection(fitted, measure)
    tail = None
    try:
        tail = None if problem else _tail(completed(fitted), measure)
    except NotApplicableError as reason:
        to_last_age, problem = to_last_age * np.nan, str(reason)
    has_earlier = earlier is not None and measure in earlier.triangles
    return Worksheet(
        measure=measure,
        ages=tuple(fitted.ages.tolist()),
        origins=origins,
        averages=_averages(fitted, measure, origins),
        selected=_numbers(factors),
        sources=_sources(fitted, measure),
        to_ultimate=_numbers(to_last_age * (tail.factor if tail else 1.0)),
        pattern=_pattern(fitted, measure),
        tail=tail,
        last_close=_last_selection(earlier, measure) if earlier and has_earlier else None,
        choices=_choices(line.judgement, measure),
        notes=tuple(_data_notes(regular)),
        problem=problem,
        selection_notes=notes,
    )


def _as_fitted(regular: Line) -> Line:
    return with_business(with_comparable_incurred(regular))


def _numbers(values: Floats) -> Numbers:
    return tuple(each if math.isfinite(each) else None for each in values.tolist())


def _origin_rows(line: Line, measure: str) -> tuple[OriginRow, ...]:
    whole = whole_amounts(line, measure)
    ratios = ratio(whole[:, 1:], whole[:, :-1])
    excluded = np.zeros(ratios.shape, dtype=bool)
    for each in line.judgement.exclude:
        excluded |= selects(each, measure) & excluded_by(line, each)
    is_sum = late_sums(line, measure)
    shades, amounts = _shades(ratios, excluded), line.cumulative(measure)
    return tuple(
        OriginRow(
            label,
            _numbers(amounts[row, : steps + 1]),
            _numbers(ratios[row, :steps]),
            tuple(shades[row, :steps].tolist()),
            tuple(excluded[row, :steps].tolist()),
            not is_sum[row],
        )
        for row, (label, steps) in enumerate(
            zip(line.origin_labels, line.latest_columns, strict=True)
        )
    )


def _shades(ratios: Floats, excluded: Mask) -> Integers:
    """Each ratio, excluded or not, against those of its column that are not excluded."""
    shades = np.zeros(ratios.shape, dtype=np.int64)
    for step, column in enumerate(ratios.T):
        kept = column[~np.isnan(column) & ~excluded[:, step]]
        if len(kept) >= FEWEST_TO_SHADE:
            middle = np.median(kept)
            spread = max(NORMAL_SCALE * np.median(np.abs(kept - middle)), LEAST_SPREAD)
            distances = np.nan_to_num(column - middle) / spread
            depths = np.searchsorted(SPREADS_FOR_SHADES, np.abs(distances))
            shades[:, step] = np.sign(distances) * depths
    return shades


def _selection(line: Line, measure: str) -> tuple[Floats, Floats, tuple[str, ...], str | None]:
    """The factors, their products to the last age, notes, and any problem."""
    unknown = np.full(len(line.ages), np.nan)
    try:
        selection = select_factors(line, measure)
    except NotApplicableError as reason:
        try:
            pattern = selected_pattern(line, measure)
        except NotApplicableError:
            return unknown[1:], unknown, (), str(reason)
        note = (
            f"The plain chain ladder does not apply ({reason}). The selected factors are those of "
            "the methods that can do without it."
        )
        factors = ratio(pattern.reached[1:], pattern.reached[:-1])
        return factors, ratio(1.0, pattern.reached), (note, *pattern.notes), None
    factors, notes = selection.values, selection.notes
    if ((selection.data.volumes == 0) & (factors == 1)).any():
        notes += ("A step with no amount to develop has a factor of 1.",)
    return factors, products_to_end(factors), notes, None


def _sources(line: Line, measure: str) -> tuple[str, ...]:
    sources = np.full(len(line.ages) - 1, "volume", dtype=object)
    for rule in line.judgement.average:
        sources[selects(rule, measure) & steps_within(line, rule.months)] = "average"
    if outside_pattern(line, measure):
        sources[:] = "pattern"
    # Where a pick cannot be spread over these ages, the worksheet's `problem` says so.
    with suppress(NotApplicableError):
        sources[~np.isnan(picked_factors(line, measure))] = "picked"
    return tuple(sources)


def _averages(line: Line, measure: str, origins: tuple[OriginRow, ...]) -> tuple[AverageRow, ...]:
    """After the exclusions, and blank at a step that has no link ratio left."""
    has_ratios = np.zeros(len(line.ages) - 1, dtype=bool)
    for row in origins:
        for step, (value, is_out) in enumerate(zip(row.ratios, row.excluded, strict=True)):
            has_ratios[step] |= value is not None and not is_out
    if late_origins(line).any() or not has_ratios.any():
        return ()
    return tuple(
        AverageRow(name, _as_table(rule), _numbers(_averaged(line, measure, rule, has_ratios)))
        for name, rule in STANDARD_RULES.items()
    )


def _averaged(line: Line, measure: str, rule: Average, wanted: Mask) -> Floats:
    """The other steps are given a factor, so that one which has none does not spoil the rest."""
    others = dict.fromkeys(np.array(step_names(line))[~wanted].tolist(), 1.0)
    on = cast(Measure, measure)
    picks = (PickedFactors(measure=on, values=others, reason="Not shown"),) if others else ()
    judgement = Judgement(exclude=line.judgement.exclude, average=(rule,), factors=picks)
    try:
        if picks or judgement.exclude:
            factors = select_factors(line.with_judgement(judgement), measure).values
        else:
            factors = factors_under(line, measure, rule)
    except NotApplicableError:
        steps = np.flatnonzero(wanted)
        if len(steps) == 1:
            return np.full(len(wanted), np.nan)
        early = np.arange(len(wanted)) < steps[len(steps) // 2]
        halves = (_averaged(line, measure, rule, wanted & half) for half in (early, ~early))
        return np.where(early, *halves)
    return np.where(wanted, factors, np.nan)


def _as_table(rule: Average) -> dict[str, Any]:
    changed = (e.name for e in fields(rule) if getattr(rule, e.name) != e.default)
    return {"kind": rule.kind} | {name: getattr(rule, name) for name in changed if name != "reason"}


def _pattern(line: Line, measure: str) -> PatternRow | None:
    if (pattern := outside_pattern(line, measure)) is None:
        return None
    shares = shares_at(line, pattern, line.ages)
    return PatternRow(pattern.weight, _numbers(ratio(shares[1:], shares[:-1])))


def _tail(line: Line, measure: str) -> TailRow | None:
    if (tail := selected_tail(line, measure)) is None:
        return None
    given = next((e for e in line.judgement.tail if e.curve and selects(e, measure)), None)
    if given is None:
        return TailRow(tail.factor, tail.note)
    # The curve is a straight line in these terms, so its next two years fix it at every age.
    two_years = replace(line.judgement, tail=(replace(given, after=None, years=2),))
    growth = curve_growth(line.with_judgement(two_years), measure)
    if not growth.all():  # It has died away to less than a float can hold.
        return TailRow(tail.factor, tail.note)
    grain, last = line.development_grain, len(line.ages) - 1
    ages = np.r_[line.ages[:-1], line.ages[-1] + np.arange(0, 12 * CURVE_YEARS_SHOWN, grain)]
    terms = ages if given.curve == "exponential" else np.log(ages)
    straight = np.polyfit(terms[last : last + len(growth)], np.log(growth), 1)
    fitted = 1 + np.exp(np.polyval(straight, terms))
    by_age = dict(zip(ages.tolist(), fitted.tolist(), strict=True))
    return TailRow(tail.factor, tail.note, given.curve, by_age)


def _last_selection(earlier: Line, measure: str) -> LastSelection | None:
    """None where that close had no selection either."""
    try:
        line = _as_fitted(regular_line(earlier)[0])
        factors, _, _, problem = _selection(line, measure)
        tail = None if problem else selected_tail(completed(line), measure)
    except NotApplicableError:
        return None
    by_step = dict(zip(step_names(line), _numbers(factors), strict=True))
    return None if problem else LastSelection(by_step, tail.factor if tail else None)


def _choices(judgement: Judgement, measure: str) -> tuple[Choice, ...]:
    return tuple(
        Choice(kind, position, describe(each), each.reason)
        for kind, position, each in judgement.entries()
        if selects(each, measure)
    )


def _data_notes(line: Line) -> list[str]:
    """How the triangle that is fitted differs from the user's own."""
    notes = []
    if standings(line):
        notes.append("Named large losses are taken out.")
    if is_interpolated(line):
        notes.append("Amounts before the latest diagonal are interpolated to its ages.")
    elif line.resampled_from:
        notes.append("Valuations between these ages are not used.")
    if (idle := without_business(line)).any():
        notes.append(f"There was no business in {line.name_origins(idle)}.")
    if (late := late_origins(line)).any():
        notes.append(
            f"The increments of {line.name_origins(late)} start late, so their sums lack what "
            "came before and give no link ratios."
        )
    return notes
