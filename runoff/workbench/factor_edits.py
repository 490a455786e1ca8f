"""Edits of a line's development: exclusions, averages, picked factors, tails and patterns.

An edit changes its own cells and no others. So a wider rule that covers one of them is cut into
what lies around it, and those parts keep the rule's reason. `line` is on the ages that are fitted.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from runoff.errors import SettingsError
from runoff.models.development.selection import (
    STANDARD_RULES,
    picked_factors,
    step_names,
)
from runoff.models.judgement.overrides import (
    EVERY_AGE,
    Average,
    Curve,
    Exclusion,
    Judgement,
    Measure,
    OutsidePattern,
    PickedFactors,
    Tail,
    selects,
    span,
)
from runoff.models.line import Line
from runoff.workbench.choices import (
    UNSAVED,
    Choices,
    bare,
    bearing,
    is_new,
    label_of,
    steps_touched,
)

OnSteps = TypeVar("OnSteps", Average, Exclusion)
OnMeasure = TypeVar("OnMeasure", Average, Exclusion, Tail, OutsidePattern)
DEFAULT_AVERAGE = Average(reason=UNSAVED)
CURVES: dict[Curve, str] = {
    "exponential": "Exponential",
    "inverse_power": "Inverse power",
    "weibull": "Weibull",
}


def exclude(
    choices: Choices, line: Line, measure: Measure, origin: str, months: str, wanted: bool
) -> Choices:
    """Strike out an origin's link ratios within `months`, or bring them back."""
    new = Exclusion(measure=measure, origin=label_of(origin), months=months, reason=UNSAVED)
    cells, rules = bearing([new], line).keys(), choices.judgement.exclude
    if not cells:
        raise SettingsError(f"{origin} has no link ratio there.")
    if wanted:
        if cells <= bearing(rules, line).keys():
            return choices
        kept = [e for e in rules if not (is_new(e) and bearing([e], line).keys() <= cells)]
        return choices.with_rules("exclude", [*kept, new])
    parts = [part for rule in rules for part in _sparing(rule, new, line)]
    return choices.with_rules("exclude", parts)


def _sparing(rule: Exclusion, spared: Exclusion, line: Line) -> list[Exclusion]:
    covered, cells = bearing([rule], line).keys(), bearing([spared], line).keys()
    if covered.isdisjoint(cells):
        return [rule]
    parts = list(_around(rule, line, str(spared.measure), spared.months))
    # A diagonal can cross one step in two origins, and the other one stays excluded.
    lost = covered - cells - bearing(parts, line).keys()
    return parts + [
        replace(spared, origin=label_of(origin), months=months, reason=rule.reason)
        for row, origin in enumerate(line.origin_labels)
        for step, months in enumerate(step_names(line))
        if ("ratio", spared.measure, row, step) in lost
    ]


def average(choices: Choices, line: Line, measure: Measure, name: str, months: str) -> Choices:
    """Select a standard average within `months`, in place of any other and of any pick."""
    if name not in STANDARD_RULES:
        raise SettingsError(f"There is no average “{name}”.")
    new = replace(STANDARD_RULES[name], measure=measure, months=months, reason=UNSAVED)
    cells, rules = bearing([new], line), list[Average]()
    choices = _without_picks(choices, line, measure, steps_touched(line, months))
    if cells.items() <= bearing(choices.judgement.average, line).items():
        return choices
    for rule in choices.judgement.average:
        is_apart = cells.keys().isdisjoint(bearing([rule], line))
        rules += [rule] if is_apart else _around(rule, line, measure, months)
    return choices.with_rules(
        "average", rules if bare(new) == DEFAULT_AVERAGE else _joined(rules, new)
    )


def _joined(rules: list[Average], new: Average) -> list[Average]:
    """One average chosen for neighbouring steps is one rule, with one reason."""
    first, last = span(new.months)
    others = []
    for rule in rules:
        start, end = span(rule.months)
        if replace(rule, months=new.months) == new and (end == first or start == last):
            first, last = min(first, start), max(last, end)
        else:
            others.append(rule)
    return [*others, replace(new, months=_months(first, last))]


def _around(rule: OnSteps, line: Line, measure: str, months: str) -> Iterator[OnSteps]:
    """The rule for the other measure, and for the ages on either side of `months`."""
    yield from _for_others(rule, line.loss_measures, measure)
    (first, last), (start, end) = span(rule.months), span(months)
    for ages in ((first, min(start, last)), (max(end, first), last)):
        if ages[0] < ages[1]:
            part = replace(_on(rule, measure), months=_months(*ages))
            if bearing([part], line):
                yield part


def _for_others(rule: OnMeasure, measures: list[str], measure: str) -> list[OnMeasure]:
    return [_on(rule, each) for each in measures if each != measure and selects(rule, each)]


def _on(rule: OnMeasure, measure: str) -> OnMeasure:
    return replace(rule, measure="paid" if measure == "paid" else "incurred")


def _months(first: float, last: float) -> str:
    return f"{first:.0f}-{'' if math.isinf(last) else f'{last:.0f}'}"


def pick(
    choices: Choices, line: Line, measure: Measure, months: str, factor: float | None
) -> Choices:
    """With no factor, the step goes back to its average."""
    choices = _without_picks(choices, line, measure, steps_touched(line, months))
    if factor is None:
        return choices
    new = PickedFactors(measure=measure, values={months: factor}, reason=UNSAVED)
    return choices.with_rules("factors", [*choices.judgement.factors, new])


def _without_picks(choices: Choices, line: Line, measure: str, steps: set[int]) -> Choices:
    """A pick for other ages than the line's is restated by step, so that its rest stands still."""
    picks = [e for rule in choices.judgement.factors if selects(rule, measure) for e in rule.values]
    linked = set(steps)
    for _ in picks:  # Picks that share a step go together.
        linked.update(*(e for months in picks if (e := steps_touched(line, months)) & linked))
    names, rules, restated = step_names(line), [], set(steps)
    for rule in choices.judgement.factors:
        values = dict(rule.values)
        for months in rule.values if selects(rule, measure) else ():
            if (touched := steps_touched(line, months)) & linked:
                del values[months]
                rest = sorted(touched - restated)
                values |= {names[e]: float(picked_factors(line, measure)[e]) for e in rest}
                restated |= touched
        rules += [replace(rule, values=values)] if values else []
    return choices.with_rules("factors", rules)


def tail(choices: Choices, line: Line, measure: Measure, new: Tail | None) -> Choices:
    """`line` has its patterns in place. Their tails give way, as a measure can have only one."""
    rules = []
    for rule in choices.judgement.tail:
        rules += (
            _for_others(rule, line.loss_measures, measure) if selects(rule, measure) else [rule]
        )
    if new is None:
        return choices.with_rules("tail", rules)
    if any(selects(each, measure) and each.tail and each.weight for each in line.judgement.pattern):
        choices = pattern(choices, line, measure, tail=False, std_error=None, sigma=None)
    return choices.with_rules("tail", [*rules, new])


def typed_tail(line: Line, measure: Measure, factor: float) -> Tail:
    """It names the last age, so that it shrinks as the triangle grows. Given errors stay."""
    last, old = int(line.ages[-1]), tail_of(line.judgement, measure)
    new = Tail(measure=measure, factor=factor, after=last, reason=UNSAVED)
    if old and old.factor and old.after in (None, last):
        return replace(new, std_error=old.std_error, sigma=old.sigma)
    return new


def curve_tail(line: Line, measure: Measure, curve: str | None, first: int | None = None) -> Tail:
    """What is not given stays as the measure's present curve has it."""
    old = tail_of(line.judgement, measure)
    if old is None or old.curve is None:
        if curve is None:
            raise SettingsError("Choose a curve first.")
        old = Tail(curve="exponential", reason=UNSAVED)
    new = replace(old, measure=measure, reason=UNSAVED)
    if curve:
        if curve not in CURVES:
            raise SettingsError(f"There is no curve “{curve}”.")
        return replace(new, curve=next(each for each in CURVES if each == curve))
    return replace(new, months=_months(first, span(old.months)[1]) if first else EVERY_AGE)


def tail_of(judgement: Judgement, measure: str) -> Tail | None:
    return next((each for each in judgement.tail if selects(each, measure)), None)


def pattern(choices: Choices, line: Line, measure: Measure, **keys: object) -> Choices:
    """Change these keys of the measure's outside pattern. `line` has its patterns in place."""
    served = [m for m in line.loss_measures if any(selects(e, m) for e in line.judgement.pattern)]
    rules = []
    for rule in choices.judgement.pattern:
        if selects(rule, measure):
            others = _for_others(rule, served, measure)
            changed = replace(_on(rule, measure) if others else rule, reason=UNSAVED, **keys)  # type: ignore[arg-type]
            rules += [*others, changed]
        else:
            rules.append(rule)
    return choices.with_rules("pattern", rules)
