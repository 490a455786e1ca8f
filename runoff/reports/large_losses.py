"""What a page's opening says of named large losses."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.wording import name_some
from runoff.reports.numbers import Style
from runoff.reports.stored import StoredLine

SECTION = "new_large_losses"
MOST_NAMED = 3
# Below this share of the line's reserve, a loss's want of a range is left to Assumptions.
MATERIAL = 0.005


@dataclass(frozen=True)
class NewLoss:
    """One that the last close did not hold. Its accident may still be older than that close."""

    name: str
    ultimate: float
    is_new_accident: bool


def new_losses_evidence(losses: Sequence[NewLoss]) -> Evidence:
    rows: list[list[Value]] = [
        [each.name, each.ultimate, "new" if each.is_new_accident else "earlier"] for each in losses
    ]
    columns = [Column("Loss", "text"), Column("Ultimate"), Column("Accident", "text")]
    return Evidence(exhibits=[Table("Large losses new since the last close", columns, rows)])


def new_losses(line: StoredLine) -> list[NewLoss]:
    stored = line.evidence(SECTION) or Evidence()
    rows = [row for table in stored.exhibits if isinstance(table, Table) for row in table.rows]
    return [NewLoss(str(name), float(cost or 0), kind == "new") for name, cost, kind in rows]


def name_losses(losses: Sequence[tuple[str, float]], style: Style) -> str:
    """Each name with its amount, the largest first."""
    ranked = sorted(losses, key=lambda each: -each[1])
    named = name_some([f"{name} ({style.in_words(cost)})" for name, cost in ranked], MOST_NAMED)
    if len(losses) == 1:
        return named
    return f"{named}, {style.in_words(sum(cost for _, cost in losses))} in all"


def news(losses: Sequence[tuple[str, float]], style: Style) -> list[str]:
    if not losses:
        return []
    subject = "One large loss is" if len(losses) == 1 else f"{len(losses):,} large losses are"
    return [f"{subject} new since the last close: {name_losses(losses, style)}."]


def line_news(line: StoredLine, style: Style) -> list[str]:
    return news([(each.name, each.ultimate) for each in new_losses(line)], style)


def share_of_new_accidents(line: StoredLine) -> list[str]:
    """Said only where all of the new losses are within the figure that the page has just given."""
    losses, periods = new_losses(line), line.rows("out_ultimate_changes", span="period")
    if not losses or not periods or periods[0]["prior_years_new"]:
        return []
    cost, whole = sum(each.ultimate for each in losses), periods[0]["current_year_new"]
    if not all(each.is_new_accident for each in losses) or not 0 < cost <= whole:
        return []
    return [f"That is {cost / whole:.0%} of the cost of the new accidents."]


def taken_as_certain(line: StoredLine, reserve: float) -> list[str]:
    given = json.loads(line.record["settings"]).get("judgement", {}).get("large_loss", [])
    with_error = {each["name"] for each in given if each.get("std_error")}
    certain = [
        (row["name"], row["reserve"])
        for row in line.rows("out_large_losses")
        if row["reserve"] and row["name"] not in with_error
    ]
    if sum(amount for _, amount in certain) <= MATERIAL * abs(reserve):
        return []
    return [
        f"The range takes the reserve for {name_losses(certain, line.style)} as certain, since no "
        "standard error is given."
    ]
