"""The chain ladder's reserve under the standard selection rules, and the selected factors."""

from dataclasses import replace
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import products_to_end
from runoff.models.development.selection import has_selections, select_factors, step_names
from runoff.models.development.standard_rules import STANDARD_RULES, reserve_under
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Column,
    Evidence,
    Exhibit,
    Table,
    Value,
    labelled_rows,
)
from runoff.models.judgement.large_losses import judged_line
from runoff.models.judgement.overrides import NO_JUDGEMENT, Average
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.regular import regular_line
from runoff.reports.numbers import Style
from runoff.tasks.ingest.book import Previous
from runoff.tasks.rows import Rows

OWN_RULE = "This line's selections"
# Blumsohn and Laufer's three extreme answers lay 11% to 25% from the data's own development.
FAR_FROM_DATA = 0.10


def record_rules(rows: Rows, line: Line, carried: float, previous: Previous | None) -> list[str]:
    """`line` is as fitted, and `carried` is the booked reserve or else the estimate."""
    measures = [measure for measure in LOSS_MEASURES if measure in line.triangles]
    selected = [measure for measure in measures if has_selections(line, measure)]
    rules: dict[str, Average | None] = {**STANDARD_RULES, **({OWN_RULE: None} if selected else {})}
    reserves: dict[str, list[float | None]] = {name: [] for name in rules}
    for measure in measures:
        for position, (name, rule) in enumerate(rules.items()):
            row = {"measure": measure, "position": position, "rule": name}
            row |= (result := _under(line, measure, rule))
            rows.add("out_selection_rules", row, line=line.name)
            reserves[name].append(result["reserve"])
    exhibits: list[Exhibit] = [_rule_table(line, measures, reserves)]
    warnings = []
    for measure in selected:
        if _under(line, measure, None)["reserve"] is not None:
            table, far = _factor_table(line, measure, previous)
            exhibits.append(table)
            warnings += far
    standard = [r for name in STANDARD_RULES for r in reserves[name] if r is not None]
    rows.add_evidence(line.name, "rules", Evidence(_finding(line, standard, carried), exhibits))
    return warnings


def _under(line: Line, measure: str, rule: Average | None) -> dict[str, Any]:
    try:
        return {"reserve": reserve_under(line, measure, rule), "skipped": None}
    except NotApplicableError as reason:
        return {"reserve": None, "skipped": str(reason)}


def _finding(line: Line, standard: list[float], carried: float) -> list[str]:
    if not standard:
        return ["No standard rule gives a factor for every step of these triangles."]
    words = Style.for_size(carried, line.terms.unit).in_words
    is_booked = any(each.valuation == line.valuation for each in line.judgement.booked)
    return [
        f"The standard rules give between {words(min(standard))} and {words(max(standard))}. The "
        f"{'booked' if is_booked else 'reported'} figure, {words(carried)}, is above "
        f"{sum(round(each, 6) < round(carried, 6) for each in standard)} of the {len(standard)}. "
        "That is a spread among estimates, and not the range of outcomes."
    ]


def _rule_table(line: Line, measures: list[str], reserves: dict[str, list[float | None]]) -> Table:
    caption = "Plain chain ladders with no tail."
    if line.judgement.large_loss:
        caption += " Large losses are taken out and added back."
    if any(None in own for own in reserves.values()):
        caption += " A blank is a rule that leaves some step without a factor."
    columns = [Column("Link ratios", "text"), *(Column(f"On {each}") for each in measures)]
    rows: list[list[Value]] = [[name, *own] for name, own in reserves.items()]
    what = "reserve" if line.measure == "paid" else "IBNR"
    return Table(f"The {what} under each rule", columns, rows, caption)


def _factor_table(line: Line, measure: str, previous: Previous | None) -> tuple[Table, list[str]]:
    names, chosen = step_names(line), _factors(line, measure)
    plain = _factors(replace(line, judgement=NO_JUDGEMENT), measure)
    earlier = _earlier_factors(previous, measure)
    steps = np.array([[own.get(name, np.nan) for name in names] for own in (plain, chosen)])
    to_last_age = products_to_end(steps)[:, :-1]
    headings = [
        "Volume-weighted",
        "Selected",
        "Volume-weighted, to last age",
        "Selected, to last age",
    ]
    figures = [*steps, *to_last_age]
    if earlier.keys() & set(names):
        headings.append("Last close")
        figures.append(np.array([earlier.get(name, np.nan) for name in names]))
    columns = [Column("Months", "text"), *(Column(each, "factor") for each in headings)]
    rows = labelled_rows(names, np.transpose(figures).tolist())
    table = Table(f"Selected {measure} factors", columns, rows, folded=len(rows) > MOST_ROWS_OPEN)
    gaps = np.nan_to_num(np.abs(to_last_age[1] - to_last_age[0]) / to_last_age[0].clip(1e-9))
    if gaps[step := int(gaps.argmax())] <= FAR_FROM_DATA:
        return table, []
    return table, [
        f"From {line.ages[step]} months to the last age, the selected {measure} factors multiply "
        f"to {to_last_age[1, step]:.2f}, where the volume-weighted ones give "
        f"{to_last_age[0, step]:.2f}."
    ]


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
