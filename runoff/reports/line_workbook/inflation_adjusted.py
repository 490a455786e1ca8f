"""The inflation-adjusted chain ladder."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import mul

import numpy as np

from runoff.models.development.selection import step_names
from runoff.models.inflation import period_ends
from runoff.models.line import Line
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.averages import averages
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.factors import select
from runoff.reports.line_workbook.formulas import Formula, Plain, Term, is_number, joined
from runoff.reports.line_workbook.levels import YearlyRates, yearly_rates
from runoff.reports.line_workbook.projection import Groundwork, Projection, to_reserve
from runoff.reports.line_workbook.sheet import Format, Grid, Sheet, Source, add_grid


def inflation_adjusted(work: Groundwork, method: str) -> Projection:
    line, shared = work.papers.fitted, work.development("paid")
    sheet = Sheet(
        work.papers.title(method),
        "The chain ladder in constant prices, with each future payment then inflated. The index "
        "and the factors are on the sheet that follows.",
    )
    constant = Sheet(
        "Paid in constant prices",
        "Payments at the prices of the valuation. Exclusions, averages, picks and the tail are "
        "those of the sheet Paid.",
    )
    index = _index(constant, work, method)
    rows = [index.take(each) for each in (line.calendar_periods - line.calendar_periods.min())]
    prices = _grid(constant, "Prices in each cell's period", line, rows, "factor")
    real = _deflated(constant, line, work.triangles["paid"], prices)
    picks = _deflated_picks(constant, work, shared, real, prices)
    assert shared.averages and shared.selected.chosen
    found = averages(constant, work.aside, line, "paid", real, None, shared.averages.order)
    factors = select(constant, line, "paid", found, None, (), (shared.selected.chosen, picks))
    to_pay, real_ultimates = _future_payments(sheet, line, real, factors.factors, prices)
    with sheet.columns("Projection", line.origin_labels) as table:
        latest = table.amounts("Latest paid", work.latest("paid"))
        to_pay = table.amounts(f"To pay by {line.ages[-1]} months", to_pay)
        note = "it holds its own inflation."
        tail = table.add("Tail", shared.tail.take([0] * len(latest)), "factor", note=note)
        projected = table.amounts("Projected ultimate", (latest + to_pay) * tail)
    # Accidents yet to occur are paid for at future prices alone.
    real_to_pay = real_ultimates - real.pick(line.latest_columns.tolist())
    levels = real_ultimates * f.quotient(to_pay, real_to_pay, 1) * tail
    projection = to_reserve(sheet, work, projected, levels)
    return replace(projection, sheets=[sheet, constant], measures=["paid"])


def _index(sheet: Sheet, work: Groundwork, method: str) -> Formula:
    """By calendar period, with 1 at the valuation."""
    line, options = work.papers.fitted, work.papers.options(method)
    kept, (periods, ends) = work.papers.parameters(method), period_ends(line)
    past, count = None, int((periods <= 0).sum())
    if options["past_inflation"] is not None:
        past = yearly_rates(sheet, "Past inflation", options["past_inflation"], "judgement")
    source: Source = "estimate" if options["future_inflation"] is None else "judgement"
    future = yearly_rates(sheet, "Future inflation", kept["future_inflation"], source)
    labels = [line.calendar_label(period) for period in periods.tolist()]
    with sheet.columns("The index", labels, "Period") as table:
        if past:
            before = joined(_growth(past, end, line) for end in ends[1:count])
        else:
            note = "as loaded, and filled in by the run at any date that has no value."
            given = table.add("Index", kept["index"][:count], "factor", "data", note)
            before = given[1:count] / given[: count - 1]
        after = joined(_growth(future, end, line) for end in ends[count:])
        growth = table.add("Growth in the period", joined([1, before, after]), "factor")
        so_far = joined(f.PRODUCT(growth[: row + 1].range) for row in range(len(growth)))
        levels = table.add("From the first period", so_far, "factor")
        return table.add("Prices, with 1 at the valuation", levels / levels[count - 1], "factor")


def _growth(rates: YearlyRates, end: int, line: Line) -> Formula:
    """Over the period that ends in this month, which may lie in two years."""
    years, months = np.unique((end - np.arange(line.development_grain)) // 12, return_counts=True)
    parts = zip(rates.of(years), months.tolist(), strict=True)
    return reduce(mul, (1 + rate if n == 12 else (1 + rate) ** (n / 12) for rate, n in parts))


def _deflated(sheet: Sheet, line: Line, paid: Grid, prices: Grid) -> Grid:
    """What was paid across a gap is spread evenly over its periods."""
    moves, is_known = [], []
    for amounts, own, latest in zip(paid.rows, prices.rows, line.latest_columns, strict=True):
        known = [at for at in range(latest + 1) if is_number(amounts[at].value)]
        cells = [amounts[0]]
        for start, end in pairwise(known):
            move = amounts[end] - amounts[start]
            cells += [move if end - start == 1 else move / (end - start)] * (end - start)
        moves.append(joined(cells) / own[: len(cells)])
        is_known.append(known)
    steps = _grid(sheet, "Payments at the prices of the valuation", line, moves)
    sums = [
        joined(f.SUM(row[: at + 1].range) if at in known else "" for at in range(known[-1] + 1))
        for row, known in zip(steps.rows, is_known, strict=True)
    ]
    return _grid(sheet, "Cumulative, at those prices", line, sums)


def _deflated_picks(
    sheet: Sheet, work: Groundwork, shared: Development, real: Grid, prices: Grid
) -> Formula:
    line, shares = work.papers.fitted, []
    for step, count in enumerate(line.observed[:, 1:].sum(axis=0).clip(1).tolist()):
        start, later, end_prices = (
            grid.column(at)[:count].range
            for grid, at in ((work.triangles["paid"], step), (real, step + 1), (prices, step + 1))
        )
        known = f.ISNUMBER(start) * f.ISNUMBER(later)
        in_real = f.SUMPRODUCT(known, real.column(step)[:count].range)
        shares.append(f.quotient(f.SUMPRODUCT(known / end_prices, start), in_real))
    usual = prices.rows[0][0] ** (-1 / int(line.calendar_periods[0, 0]))
    with sheet.rows("Picked and outside factors, without inflation", step_names(line)) as table:
        given = shared.selected.factors
        given = given if shared.outside else f.IF(shared.selected.is_picked, given, "")
        given = table.add("As selected on the sheet Paid", given, "factor")
        note = "the part of a factor's growth that is left at constant prices, in past origins."
        left = table.add("Share left", joined(shares), "percent", note=note)
        deflated = f.IF(f.ISNUMBER(given), 1 + (given - 1) * f.IF(left > 0, left, usual), "")
        return table.add("In constant prices", deflated, "factor")


def _future_payments(
    sheet: Sheet, line: Line, real: Grid, factors: Formula, prices: Grid
) -> tuple[Formula, Formula]:
    """Each origin's total, and its amount at the last age at the prices of the valuation."""
    latest, ages = line.latest_columns.tolist(), len(line.ages)
    projected = [
        joined(
            [row[at], *(row[at] * f.PRODUCT(factors[at:to].range) for to in range(at + 1, ages))]
        )
        for row, at in zip(real.rows, latest, strict=True)
    ]
    title = "Projected cumulative payments, at the prices of the valuation"
    grid = _grid(sheet, title, line, projected, first=latest)
    payments = [
        (row[at + 1 :] - row[at:-1]) * own[at + 1 :]
        for row, own, at in zip(grid.rows, prices.rows, latest, strict=True)
    ]
    title = "Future payments, each at the prices of its own period"
    inflated = _grid(sheet, title, line, payments, first=[at + 1 for at in latest])
    return joined(f.SUM(row.range) for row in inflated.rows), grid.column(-1)


def _grid(
    sheet: Sheet,
    title: str,
    line: Line,
    rows: list[Formula],
    format: Format = "amount",
    first: list[int] | None = None,
) -> Grid:
    """By origin and age. Each row starts in its `first` column."""
    cells: list[list[Term | Plain]] = [
        [*[None] * at, *row.terms] for row, at in zip(rows, first or [0] * len(rows), strict=True)
    ]
    return add_grid(sheet, title, line.origin_labels, line.ages.tolist(), cells, format)
