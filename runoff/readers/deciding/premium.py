"""A working file repeats a line's premium beside each table that uses it. It is read once."""

from dataclasses import replace

import polars as pl

from runoff.readers.amounts import read_figures
from runoff.readers.deciding.candidates import Candidate, kept
from runoff.readers.deciding.figures import likely_decimal
from runoff.readers.deciding.plan import Plan
from runoff.readers.labels import position
from runoff.readers.names import BY_ORIGIN
from runoff.readers.table import as_text


def premium_once(candidates: list[Candidate]) -> list[Plan]:
    """The plans to read, with the premium beside a table that is left out, where a line
    lacks it.
    """
    lines = {each.plan.line for each in kept(candidates) if each.plan.is_dated}
    given: dict[tuple[str, str], dict[float | None, float]] = {}
    for each in sorted(
        candidates,
        key=lambda each: (bool(each.reason), not each.plan.is_dated, each.said.is_working),
    ):
        plan = each.plan
        is_stray = bool(each.reason) and (
            plan.line not in lines or bool(plan.keys or plan.development)
        )
        for column, measure in list(plan.amounts.items()):
            if measure not in BY_ORIGIN or (plan.keys and not is_stray) or len(candidates) == 1:
                continue
            earlier, own = given.get((plan.line, measure)), _by_origin(plan, column)
            is_level = column in plan.table.across or bool(plan.development and not each.reason)
            if is_stray or (
                earlier is not None
                and not is_level
                and (each.reason or each.said.is_working or _repeats(own, earlier))
            ):
                del plan.amounts[column]
                plan.repeated.append(column)
            elif earlier is None:
                given[plan.line, measure] = own
        if not plan.amounts and plan.repeated:
            each.leave_out("its premium or exposure is given elsewhere")
    return [
        _premium_alone(each) if each.reason else each.plan
        for each in candidates
        if each.plan.amounts
    ]


def _by_origin(plan: Plan, column: str) -> dict[float | None, float]:
    body = plan.table.body
    texts = as_text(body[column])
    pairs = zip(
        as_text(body[plan.origin[0]]), read_figures(texts, likely_decimal(texts, plan)), strict=True
    )
    return {position(label): amount for label, amount in pairs if label and amount is not None}


def _repeats(own: dict[float | None, float], earlier: dict[float | None, float]) -> bool:
    return all(
        origin in earlier and abs(amount - earlier[origin]) <= 0.5 for origin, amount in own.items()
    )


def _premium_alone(candidate: Candidate) -> Plan:
    plan, table = candidate.plan, candidate.table
    columns = [*plan.origin, *plan.amounts]
    headings = {column: table.headings[column] for column in columns}
    table.input.rows_read -= table.body.height
    table.input.rows_left_out -= table.body.height
    table.input.remark(f"of {candidate.name}, only {', '.join(plan.amounts.values())} is read.")
    body = table.body.select("row", pl.col(columns))
    return replace(plan, table=replace(table, headings=headings, body=body, across=(), total=None))
