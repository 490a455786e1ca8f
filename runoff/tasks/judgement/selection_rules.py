"""The chain ladder's reserve under the standard selection rules, and the selected factors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, products_to_end
from runoff.models.development.selection import (
    STANDARD_RULES,
    has_selections,
    reserve_under,
    select_factors,
    step_names,
)
from runoff.models.judgement.large_losses import judged_line
from runoff.models.judgement.overrides import NO_JUDGEMENT, Average
from runoff.models.line import Line
from runoff.models.regular import regular_line
from runoff.models.wording import CodedWarning
from runoff.reports.sections.selection_rules import rule_evidence
from runoff.tasks.previous import Previous
from runoff.tasks.rows import Rows

OWN_RULE = "This line's selections"
# Blumsohn and Laufer's three extreme answers lay 11% to 25% from the data's own development.
FAR_FROM_DATA = 0.10


def record_rules(
    rows: Rows, line: Line, carried: float, previous: Previous | None
) -> list[CodedWarning]:
    """`line` is as fitted, and `carried` is the booked reserve or else the estimate."""
    selected = [measure for measure in line.loss_measures if has_selections(line, measure)]
    rules: dict[str, Average | None] = {**STANDARD_RULES, **({OWN_RULE: None} if selected else {})}
    reserves: dict[str, list[float | None]] = {name: [] for name in rules}
    for measure in line.loss_measures:
        for position, (name, rule) in enumerate(rules.items()):
            row = {"measure": measure, "position": position, "rule": name}
            row |= (result := _under(line, measure, rule))
            rows.add("out_selection_rules", row, line=line.name)
            reserves[name].append(result["reserve"])
    factors = {
        measure: _factors_compared(line, measure, previous)
        for measure in selected
        if _under(line, measure, None)["reserve"] is not None
    }
    rows.add_evidence(line.name, "rules", rule_evidence(line, reserves, carried, factors))
    return [each for measure, steps in factors.items() for each in _far(line, measure, steps)]


def _under(line: Line, measure: str, rule: Average | None) -> dict[str, Any]:
    if not np.nan_to_num(line.cumulative(measure)).any():
        return {"reserve": None, "skipped": f"there are no {measure} losses to develop"}
    try:
        return {"reserve": reserve_under(line, measure, rule), "skipped": None}
    except NotApplicableError as reason:
        return {"reserve": None, "skipped": str(reason)}


def _factors_compared(line: Line, measure: str, previous: Previous | None) -> Floats:
    """The volume-weighted factors, the selected ones and the last close's, (3, steps)."""
    plain = _factors(line.with_judgement(NO_JUDGEMENT), measure)
    sets = plain, _factors(line, measure), _earlier_factors(previous, measure)
    return np.array([[each.get(name, np.nan) for name in step_names(line)] for each in sets])


def _far(line: Line, measure: str, factors: Floats) -> Iterator[CodedWarning]:
    plain, selected = products_to_end(factors[:2])[:, :-1]
    gaps = np.nan_to_num(np.abs(selected - plain) / plain.clip(1e-9))
    if gaps[step := int(gaps.argmax())] > FAR_FROM_DATA:
        yield CodedWarning(
            "factors_far_from_data",
            f"From {line.ages[step]} months to the last age, the selected {measure} factors "
            f"multiply to {selected[step]:.2f}, where the volume-weighted ones give "
            f"{plain[step]:.2f}.",
        )


def _factors(line: Line, measure: str) -> dict[str, float]:
    """By step; empty where the triangle gives no factors, which the table shows as blank."""
    try:
        regular = regular_line(line)[0]
        return dict(zip(step_names(regular), select_factors(regular, measure).values, strict=True))
    except NotApplicableError:
        return {}


def _earlier_factors(previous: Previous | None, measure: str) -> dict[str, float]:
    if previous is None or previous.settings is None:
        return {}
    return _factors(judged_line(previous.data, previous.settings.judgement), measure)
