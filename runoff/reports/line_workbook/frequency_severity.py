"""Frequency and severity: by development of counts and averages, or by disposal rates."""

from dataclasses import replace

from runoff.models.counts.triangles import FEWEST_CLOSINGS
from runoff.models.line import CLOSED_COUNT, REPORTED_COUNT
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.counts import TITLES, CountGrids, cost_index
from runoff.reports.line_workbook.formulas import Formula, Operand, joined
from runoff.reports.line_workbook.projection import Groundwork, Projection, to_reserve
from runoff.reports.line_workbook.ratios import (
    Ratios,
    at_step_ends,
    from_the_last,
    if_known,
    movement,
    ratio_sheet,
    selected_ratios,
    to_last_age,
)
from runoff.reports.line_workbook.sheet import Grid, Sheet
from runoff.reports.line_workbook.triangles import by_cell

COUNTS = "Claim counts", "The claim counts, and their development."


def frequency_severity(work: Groundwork, method: str) -> Projection:
    is_disposal = work.papers.options(method)["approach"] == "disposal"
    return _by_disposal(work, method) if is_disposal else _by_development(work, method)


def _by_development(work: Groundwork, method: str) -> Projection:
    line, parameters = work.papers.fitted, work.papers.parameters(method)
    measure, name = parameters["measure"], parameters["counts"]
    counting = ratio_sheet(*COUNTS, measure)
    counts, amounts = CountGrids(counting, work, parameters)[name], work.triangles[measure]
    count_factors = to_last_age(counting, work, measure, counts)

    def average(row: int, column: int) -> Formula:
        amount, claims = amounts.rows[row][column], counts.rows[row][column]
        return f.IF(f.AND(f.COUNT(amount, claims).equals(2), claims > 0), amount / claims, "")

    costing = ratio_sheet("Average cost", f"The {measure} amount for each claim.", measure)
    averages = by_cell(costing, f"{measure.capitalize()} per claim", line, average, "number")
    cost_factors = to_last_age(costing, work, measure, averages)
    tail = work.development(measure).tail
    sheet = Sheet(work.papers.title(method), "Ultimate claims, times their ultimate average cost.")
    with sheet.columns("Projection", line.origin_labels) as table:
        latest = table.amounts(f"Latest {measure}", work.latest(measure))
        counted = table.add(TITLES[name], counts.pick(line.latest_columns.tolist()), "integer")
        count_factors = table.add("Their factor", count_factors, "factor")
        claims = table.add("Ultimate claims", counted * count_factors, "number")
        to_date = table.add("Average to date", f.quotient(latest, counted), "number")
        cost_factors = table.add("Its factor, with any tail", cost_factors * tail, "factor")
        cost = table.add("Ultimate average", to_date * cost_factors, "number")
        projected = f.IF(counted > 0, claims * cost, latest * count_factors * cost_factors)
        note = "where no claim is counted, the amount itself takes both factors."
        projected = table.amounts("Projected ultimate", projected, note=note)
    projection = to_reserve(sheet, work, projected, projected)
    return replace(projection, sheets=[counting, costing, sheet], measures=[measure])


def _by_disposal(work: Groundwork, method: str) -> Projection:
    line, parameters = work.papers.fitted, work.papers.parameters(method)
    latest_columns, counting = line.latest_columns.tolist(), ratio_sheet(*COUNTS, "paid")
    counts = CountGrids(counting, work, parameters)
    closed, reported = counts[CLOSED_COUNT], counts[REPORTED_COUNT]
    factors = to_last_age(counting, work, "paid", reported)
    with counting.columns("The number of claims", line.origin_labels) as table:
        claims = table.add("Ultimate claims", reported.pick(latest_columns) * factors, "number")

    def to_close(row: int, column: int) -> Formula:
        count = closed.rows[row][column]
        return if_known(f.MAX(claims[row] - count, 0), count)

    purpose = "The claims that close in each step, over those not yet closed at its start."
    closing = ratio_sheet("Disposal rates", purpose, "paid")
    left = by_cell(closing, "Claims still to close", line, to_close, "number")
    newly = _by_step(closing, work, "Claims closed since the age before", closed)
    rates = selected_ratios(closing, work, "paid", left, newly, 0).selected
    costing = ratio_sheet("Average cost", "Payments in each step, for each claim closed.", "paid")
    index = cost_index(costing, work, counts, parameters)
    title = "Payments since the age before, at the latest origin's costs"
    payments = _by_step(costing, work, title, work.triangles["paid"], index)
    paying = selected_ratios(costing, work, "paid", newly, payments, 0)
    sheet = Sheet(
        work.papers.title(method), "The claims still to close, times what each will cost."
    )
    costs = _cost_of_a_claim(sheet, work, rates, paying)
    with sheet.columns("Projection", line.origin_labels) as table:
        to_date = table.amounts("Latest paid", work.latest("paid"))
        count = table.add("Claims still to close", left.pick(latest_columns), "number")
        cost = table.add("Cost of each", work.at_latest(costs) * index, "number")
        projected = table.amounts("Projected ultimate", to_date + count * cost)
    projection = to_reserve(sheet, work, projected, projected)
    return replace(projection, sheets=[counting, closing, costing, sheet], measures=["paid"])


def _by_step(
    sheet: Sheet, work: Groundwork, title: str, totals: Grid, index: Formula | None = None
) -> Grid:
    def cell(row: int, column: int) -> Operand:
        if not column:
            return ""
        moved = movement(totals, row, column)
        ends = totals.rows[row][column - 1 : column + 1]
        return if_known(moved / index[row] if index else moved, *ends)

    grid = by_cell(sheet, title, work.papers.fitted, cell, "amount" if index else "integer")
    return at_step_ends(grid)


def _cost_of_a_claim(sheet: Sheet, work: Groundwork, rates: Formula, paying: Ratios) -> Formula:
    """By age, for a claim that is not closed then, at the latest origin's costs."""
    closed, paid, steps = paying.averages.before, paying.averages.after, len(rates)
    with sheet.rows("A claim that is not yet closed", work.papers.fitted.ages.tolist()) as table:
        rates = table.add("Chance of closing by the next age", f.MAX(f.MIN(rates, 1), 0), "percent")
        is_thin = (f.MAX(closed[step:].range) < FEWEST_CLOSINGS for step in range(1, steps))
        note = f"1 from the last step in which {FEWEST_CLOSINGS} or more claims have closed."
        flags = joined([*(f.IF(each, 1, 0) for each in is_thin), 1])
        flags = table.add("Shares the late average", flags, "integer", note=note)[:steps]
        pooled = f.SUMPRODUCT(flags.range, paid.range) / f.SUMPRODUCT(flags.range, closed.range)
        late = table.one("The late average", pooled, "number")
        costs = table.add("Cost if it closes", f.IF(flags > 0, late, paying.selected), "number")
        return from_the_last(
            table,
            "Expected cost",
            late,
            lambda step, later: rates[step] * costs[step] + (1 - rates[step]) * later,
            "its cost if it closes by the next age, and otherwise the expected cost at that age.",
        )
