"""A loss triangle as it was loaded, and each step from there to the one that is fitted."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from runoff.models.line import Line
from runoff.reports.line_workbook.formulas import Formula, Operand, is_number, joined
from runoff.reports.line_workbook.functions import COUNT, IF, ISNUMBER
from runoff.reports.line_workbook.large_losses import LargeLosses
from runoff.reports.line_workbook.papers import Papers
from runoff.reports.line_workbook.sheet import Format, Grid, Sheet, add_grid
from runoff.reports.line_workbook.workings import Between, LateStart


def loaded_triangle(sheet: Sheet, data: Line, measure: str) -> Grid:
    rows = [
        [None if np.isnan(amount) else amount for amount in amounts[observed].tolist()]
        for amounts, observed in zip(data.cumulative(measure), data.observed, strict=True)
    ]
    has_gap = any(None in row for row in rows)
    note = "An empty cell within the triangle is unknown, which is not zero." if has_gap else ""
    title = f"Cumulative {measure} as loaded, by age in months"
    return add_grid(
        sheet, title, data.origin_labels, data.ages.tolist(), rows, "amount", "data", note
    )


def without_large_losses(
    sheet: Sheet, data: Line, measure: str, loaded: Grid, losses: LargeLosses
) -> Grid:
    def cell(row: int, column: int) -> Operand:
        amount, held = loaded.rows[row][column], losses.held(measure, row, column)
        return _if_known(amount, amount - held if held else amount)

    return by_cell(sheet, "Without the large losses", data, cell)


def on_fitted_grid(
    sheet: Sheet, papers: Papers, source: Grid, between: tuple[Between, ...]
) -> Grid:
    """The origins with business, at evenly spaced ages that end at the valuation."""
    data, fitted = papers.data, papers.fitted
    if fitted.shape == data.shape:
        return source
    columns = {age: column for column, age in enumerate(data.ages.tolist())}
    shares = _interpolation_shares(sheet, between) if between else {}

    def cell(row: int, column: int) -> Operand:
        amounts, age = source.rows[papers.fitted_rows[row]], int(fitted.ages[column])
        amount = amounts[columns[age]]
        if age not in shares:
            return _if_known(amount, amount)
        span, share = shares[age]
        end = amounts[columns[span.end]]
        if not span.start:
            return IF(ISNUMBER(amount), amount, _if_known(end, share * end))
        start = amounts[columns[span.start]]
        estimate = IF(COUNT(start, end).equals(2), start + share * (end - start), "")
        return IF(ISNUMBER(amount), amount, estimate)

    notes = []
    if len(fitted.origins) < len(data.origins):
        notes.append("Origins with no business are left out, and get no reserve.")
    if len(fitted.ages) < len(data.ages):
        notes.append("Methods use evenly spaced ages that end at the valuation.")
    if between:
        notes.append("Where an origin was not valued at such an age, its amount is interpolated.")
    return by_cell(sheet, "As fitted", fitted, cell, note=" ".join(notes))


def _interpolation_shares(
    sheet: Sheet, between: tuple[Between, ...]
) -> dict[int, tuple[Between, Formula]]:
    with sheet.rows("Interpolation between valuations", [each.age for each in between]) as table:
        table.add("Valued before at", [each.start for each in between], "integer")
        table.add("Valued after at", [each.end for each in between], "integer")
        note = "read from a growth curve that the run fitted to this triangle's pattern by search."
        given = [each.share for each in between]
        shares = table.add("Share of the movement", given, "percent", "estimate", note)
    return {each.age: (each, share) for each, share in zip(between, shares, strict=True)}


def early_amounts(sheet: Sheet, fitted: Line, late: LateStart) -> Formula:
    with sheet.columns("Before the records begin", fitted.origin_labels) as table:
        note = (
            "the increments of these origins start late. The run estimated what they lack by "
            "iteration, from the increments that are known. It serves the fit alone."
        )
        amounts = [late.amounts[label] for label in fitted.origin_labels]
        return table.amounts("Earlier amount", amounts, "estimate", note)


def completed(
    sheet: Sheet, fitted: Line, measure: str, source: Grid, late: LateStart, early: Formula
) -> Grid:
    def cell(row: int, column: int) -> Operand:
        label, amount = fitted.origin_labels[row], source.rows[row][column]
        if measure == fitted.measure:
            opens = late.opening_ages.get(label) == fitted.ages[column]
            return IF(ISNUMBER(amount), amount + early[row], early[row] if opens else "")
        return "" if label in late.without_incurred else _if_known(amount, amount + early[row])

    return by_cell(sheet, "With what came before the records", fitted, cell)


def bridged(sheet: Sheet, fitted: Line, source: Grid) -> Grid:
    """Gaps are filled in a straight line, only at ages that would otherwise have no factor."""
    known = np.array([[is_number(each) for each in row.values] for row in source.rows])
    unpaired = ~(known[:, :-1] & known[:, 1:]).any(axis=0)
    wanted = np.append(unpaired, False) | np.append(False, unpaired)
    gaps = {
        (row, column): (start, end)
        for row, cells in enumerate(known)
        for start, end in pairwise(np.flatnonzero(cells).tolist())
        for column in range(start + 1, end)
        if wanted[column]
    }
    if not gaps:
        return source

    def cell(row: int, column: int) -> Operand:
        amounts = source.rows[row]
        if (row, column) not in gaps:
            return _if_known(amounts[column], amounts[column])
        start, end = gaps[row, column]
        passed, whole = (int(fitted.ages[each] - fitted.ages[start]) for each in (column, end))
        estimate = amounts[start] + (amounts[end] - amounts[start]) * passed / whole
        return IF(ISNUMBER(amounts[column]), amounts[column], estimate)

    note = "A gap is filled in a straight line where its age would otherwise have no link ratio."
    return by_cell(sheet, "With gaps bridged", fitted, cell, note=note)


def _if_known(amount: Formula, then: Formula) -> Formula:
    return IF(ISNUMBER(amount), then, "")


def by_cell(
    sheet: Sheet,
    title: str,
    line: Line,
    cell: Callable[[int, int], Operand],
    format: Format = "amount",
    note: str = "",
) -> Grid:
    """A triangle of formulas, from the one for each row and column."""
    rows = [
        joined(cell(row, column) for column in range(latest + 1))
        for row, latest in enumerate(line.latest_columns.tolist())
    ]
    return add_grid(sheet, title, line.origin_labels, line.ages.tolist(), rows, format, note=note)
