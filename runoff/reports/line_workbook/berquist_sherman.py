"""Berquist-Sherman: the restated triangle, and the chain ladder on it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from runoff.models.counts.shifts import ADEQUACY, SETTLEMENT
from runoff.models.counts.triangles import SAME_COUNT, on_latest_diagonal, youngest_at_each_age
from runoff.models.line import CLOSED_COUNT, OPEN_COUNT, REPORTED_COUNT, Line
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.counts import CountGrids, cost_index
from runoff.reports.line_workbook.development import development
from runoff.reports.line_workbook.formulas import Formula, Operand, Plain, Term, is_number, joined
from runoff.reports.line_workbook.projection import (
    Groundwork,
    NotCoveredError,
    Projection,
    to_reserve,
)
from runoff.reports.line_workbook.ratios import case_reserves, if_known, to_last_age
from runoff.reports.line_workbook.sheet import Format, Grid, Sheet, Source, Table
from runoff.reports.line_workbook.triangles import by_cell

Stored = list[float | None]
RESTATING = (
    "Restatement",
    "The earlier diagonals, as the latest one's practice would have had them.",
)


def berquist_sherman(work: Groundwork, method: str) -> Projection:
    papers, parameters = work.papers, work.papers.parameters(method)
    line, measure, restating = papers.fitted, parameters["measure"], Sheet(*RESTATING)
    counts = CountGrids(restating, work, parameters)
    restated, closed = work.triangles["paid"], None
    if SETTLEMENT in parameters["restated_for"]:
        closed = _closed(restating, work, counts, measure, parameters["disposal_rates"])
        restated = _paid(restating, line, restated, counts[CLOSED_COUNT], closed)
    if ADEQUACY in parameters["restated_for"]:
        restated = _incurred(restating, work, counts, parameters, restated, closed)
    developing = Sheet(
        f"Restated {measure}",
        "The restated triangle and its development. Exclusions, averages, picks and a given tail "
        f"are those of the sheet {measure.title()}. Floors and a tail's curve are set here.",
    )
    triangle = _ending_as_valued(developing, line, restated, work.triangles[measure])
    assert papers.workings
    workings = papers.workings.measures[measure]
    shared = work.development(measure)
    used = development(developing, work.aside, line, measure, triangle, workings, follows=shared)
    if used is None:
        raise NotCoveredError("the restated triangle's factors cannot be laid out")
    sheet = Sheet(
        papers.title(method), f"The chain ladder, with the factors of restated {measure}."
    )
    with sheet.columns("Projection", line.origin_labels) as table:
        latest = table.amounts(f"Latest {measure}", work.latest(measure))
        factors = table.add(
            "Restated factor to ultimate", work.at_latest(used.to_ultimate), "factor"
        )
        projected = table.amounts("Projected ultimate", latest * factors)
    projection = to_reserve(sheet, work, projected, projected)
    return replace(projection, sheets=[restating, *used.sheets, sheet], measures=[measure])


def _youngest(line: Line, grid: Grid) -> Formula:
    """By age, the cell of the youngest origin that has reached it."""
    return joined(grid.rows[row][column] for column, row in enumerate(youngest_at_each_age(line)))


def _standards(
    table: Table, line: Line, label: str, own: Formula, stored: Stored, format: Format, note: str
) -> Formula:
    """By age: a formula on the latest diagonal, and the run's figure between its ages."""
    is_own = on_latest_diagonal(line).tolist()
    cells: list[Term | Plain] = [
        term if is_latest else kept
        for term, kept, is_latest in zip(own.terms, stored, is_own, strict=True)
    ]
    if not all(is_own):
        note += " The run brought the ages between up to the latest diagonal, for the timing."
    sources: list[Source] = ["formula" if each else "estimate" for each in is_own]
    return table.add(label, cells, format, sources, note)


def _closed(
    sheet: Sheet, work: Groundwork, counts: CountGrids, measure: str, stored: Stored
) -> Grid:
    line, closed, reported = work.papers.fitted, counts[CLOSED_COUNT], counts[REPORTED_COUNT]
    sheet.say("The link ratios below are those of the claims reported.", "heading")
    factors = to_last_age(sheet, work, measure, reported)
    with sheet.columns("The number of claims", line.origin_labels) as table:
        latest = reported.pick(line.latest_columns.tolist())
        claims = table.add("Ultimate claims", latest * factors, "number")
    with sheet.rows("The latest rate of settlement", line.ages.tolist()) as table:
        top, bottom = _youngest(line, closed), claims.take(youngest_at_each_age(line).tolist())
        rates = f.IF(f.AND(f.ISNUMBER(top), bottom > 0), top / bottom, "")
        note = "closed over ultimate claims, in the youngest origin that has reached the age."
        rates = _standards(table, line, "Disposal rate", rates, stored, "percent", note)

    def cell(row: int, column: int) -> Formula:
        own, rate = closed.rows[row][column], rates[column]
        return if_known(f.IF(f.ISNUMBER(rate), rate * claims[row], own), own)

    return by_cell(sheet, "Claims closed, at the latest rate", line, cell, "number")


def _paid(sheet: Sheet, line: Line, paid: Grid, closed: Grid, wanted: Grid) -> Grid:
    """Each origin is read from its cells since its last gap."""
    runs = []
    for row, latest in enumerate(line.latest_columns.tolist()):
        known = [[is_number(e) for e in grid.rows[row].values[:latest]] for grid in (paid, closed)]
        gaps = np.flatnonzero(~np.all(known, axis=0))
        runs.append(slice(int(gaps.max(initial=-1)) + 1, latest + 1))

    def is_between(row: int, column: int) -> bool:
        return bool(column >= runs[row].start and runs[row].stop - runs[row].start > 1)

    def ends(grid: Grid, row: int, column: int) -> tuple[Formula, Formula]:
        cells, place = grid.rows[row][runs[row]].range, places.rows[row][column]
        return f.INDEX(cells, place), f.INDEX(cells, place + 1)

    def place(row: int, column: int) -> Operand:
        if not is_between(row, column):
            return ""
        counts = closed.rows[row][runs[row]]
        below = f.SUMPRODUCT((counts.range < wanted.rows[row][column]) * 1)
        return f.MAX(f.MIN(below, len(counts) - 1), 1)

    def share(row: int, column: int) -> Operand:
        if not is_between(row, column):
            return ""
        low, high = ends(closed, row, column)
        return f.IF(high > low, f.MIN((wanted.rows[row][column] - low) / (high - low), 1), 1)

    def amount(row: int, column: int) -> Operand:
        own = paid.rows[row][column]
        if not is_between(row, column):
            return own if column >= runs[row].start else ""
        (low, high), part = ends(paid, row, column), shares.rows[row][column]
        straight = low + f.MAX(part, 0) * (high - low)
        between = f.IF(f.MIN(low, high) > 0, low * (high / low) ** part, straight)
        moved = f.ABS(wanted.rows[row][column] - closed.rows[row][column])
        return f.IF(moved < SAME_COUNT, own, between)

    note = "Which of the origin's own closed counts is the last one below the restated count."
    places = by_cell(sheet, "The point before", line, place, "integer", note)
    shares = by_cell(sheet, "The share of the way to the next point", line, share, "percent")
    note = "On an exponential through the two points, or a straight line if one is not positive."
    return by_cell(sheet, "Paid, at the latest rate", line, amount, note=note)


def _incurred(
    sheet: Sheet,
    work: Groundwork,
    counts: CountGrids,
    parameters: Mapping[str, Any],
    paid: Grid,
    closed: Grid | None,
) -> Grid:
    line, still_open = work.papers.fitted, counts[OPEN_COUNT]
    index, stored = cost_index(sheet, work, counts, parameters), parameters["average_case_reserves"]
    case = case_reserves(sheet, work)
    with sheet.rows("The latest average case reserve", line.ages.tolist()) as table:
        held, claims = _youngest(line, case), _youngest(line, still_open)
        own_index = index.take(youngest_at_each_age(line).tolist())
        averages = f.IF(
            f.AND(f.COUNT(held, claims).equals(2), claims > 0), held / claims / own_index, ""
        )
        note = "of the youngest origin that has reached the age, at the latest origin's costs."
        averages = _standards(table, line, "For each open claim", averages, stored, "number", note)
    if closed:
        still_open = _open(sheet, line, still_open, counts[CLOSED_COUNT], closed)

    def cell(row: int, column: int) -> Formula:
        amount, own, count = (each.rows[row][column] for each in (paid, case, still_open))
        restated = if_known(amount + averages[column] * index[row] * count, amount, count)
        return f.IF(f.ISNUMBER(averages[column]), restated, if_known(amount + own, amount, own))

    note = "Paid, and the open claims at the latest average times the origin's cost index."
    return by_cell(sheet, "Incurred, at the latest adequacy", line, cell, note=note)


def _open(sheet: Sheet, line: Line, still_open: Grid, closed: Grid, wanted: Grid) -> Grid:
    def cell(row: int, column: int) -> Formula:
        own, before, after = (each.rows[row][column] for each in (still_open, closed, wanted))
        return if_known(f.MAX(own + before - after, 0), own, before)

    return by_cell(sheet, "Claims open, at the latest rate", line, cell, "number")


def _ending_as_valued(sheet: Sheet, line: Line, restated: Grid, actual: Grid) -> Grid:
    is_past = line.current_ages > line.ages[-1]

    def cell(row: int, column: int) -> Formula:
        amount, own = restated.rows[row][column], actual.rows[row][column]
        if column == line.latest_columns[row]:
            return if_known(own, own)
        if not is_past[row]:
            return if_known(amount, amount)
        scale = actual.rows[row][-1] / restated.rows[row][-1]
        return f.IF(f.IFERROR(scale, 0) > 0, if_known(amount * scale, amount), if_known(own, own))

    note = "An origin past the last age is scaled to end at its actual amount." * bool(
        is_past.any()
    )
    return by_cell(sheet, "Restated, by age in months", line, cell, note=note)
