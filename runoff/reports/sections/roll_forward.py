"""What a line's page shows of its roll-forward."""

from collections.abc import Iterable

import numpy as np

from runoff.models.exhibits import Column, Evidence, Table, Value, labelled_rows
from runoff.models.judgement.roll_forward import SHORT_LABELS, RollForward
from runoff.models.line import Line
from runoff.models.periods import month_of, period_label
from runoff.models.registry import METHODS

MEANINGS = {
    "payments": "On all origins, new ones and large losses included",
    "experience": "The last close's settings on the new data, for what had occurred by then",
    "restatements": "The last close's settings, on its data as now restated",
    "method_version": "The last close's settings and data, under this release",
    "not_reproduced": "The last close's settings and data, under this release",
    "assumptions": "Today's method and settings, against the last close's",
    "combined": "These could not be told apart",
    "new_accidents": "The cost of accidents since the last close",
    "large_loss": "The change in its cost",
    "adjustments": "The change in what they add to the method's figures",
}
# One cost, which is stored as `new_origins` in a year's first quarter and `newly_earned` after it.
NEW_ACCIDENTS = dict.fromkeys(("newly_earned", "new_origins"), "New accidents, except large losses")


def shown_steps(steps: Iterable[tuple[str, str, float]]) -> list[tuple[str, str, float]]:
    """Each step, label and amount, with the new accidents in one row whatever their origin."""
    amounts: dict[tuple[str, str], float] = {}
    for step, label, amount in steps:
        key = ("new_accidents", NEW_ACCIDENTS[step]) if step in NEW_ACCIDENTS else (step, label)
        amounts[key] = amounts.get(key, 0.0) + amount
    return [(*key, amount) for key, amount in amounts.items()]


def roll_forward_evidence(
    result: RollForward, line: Line, opening: str, methods: tuple[str, str]
) -> Evidence:
    """`opening` says where it starts, and `methods` are the last close's and today's."""
    steps = shown_steps((each.step, each.label, float(each.amounts.sum())) for each in result.steps)
    table: list[list[Value]] = [[label, MEANINGS.get(step), total] for step, label, total in steps]
    table[0][1], table[-1][1] = opening, f"At {line.valuation}"
    headings = [Column("Step", "text"), Column("What it measures", "text"), Column("Amount")]
    caption = "This follows the estimate, not a booked figure."
    exhibits = [Table("", headings, table, caption, has_total=True), _by_origin(result, line)]
    return Evidence([*_method_change(*methods), *result.notes], exhibits)


def _method_change(then: str, now: str) -> list[str]:
    if then == now:
        return []
    old = METHODS[then].title if then in METHODS else then
    return [f"The method was {old} and is now {METHODS[now].title}: a changed assumption."]


def _by_origin(result: RollForward, line: Line) -> Table:
    parts: dict[str, np.ndarray] = {}
    for each in result.steps:
        heading = (SHORT_LABELS | NEW_ACCIDENTS).get(each.step, each.label)
        parts[heading] = parts.get(heading, 0.0) + np.append(each.amounts, each.amounts.sum())
    labels = [period_label(month_of(origin), line.origin_grain) for origin in result.origins]
    figures = np.transpose(list(parts.values())).tolist()
    rows = labelled_rows([*labels, "Total"], figures)
    columns = [Column("Origin", "text"), *map(Column, parts)]
    return Table("The roll-forward by origin", columns, rows, has_total=True, folded=True)
