"""The Munich chain ladder: each triangle's corrections, and the two projected together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from runoff.models.development.selection import step_names
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.methods.munich.corrections import FEWEST_PAIRS, NO_SCATTER
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.by_step import (
    in_use,
    projected_by_age,
    step_grid,
    step_ranges,
    with_tail,
)
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.projection import Groundwork, Projection, to_reserve
from runoff.reports.line_workbook.sheet import Grid, Sheet, Table

OTHER = dict(zip(LOSS_MEASURES, LOSS_MEASURES[::-1], strict=True))


@dataclass(frozen=True)
class Side:
    """By step."""

    sheet: Sheet
    factors: Formula
    usual: Formula
    corrections: Formula


def munich(work: Groundwork, method: str) -> Projection:
    options = work.papers.options(method)
    measure = options["measure"]
    sides = {each: _side(work, each, options["last_sigma"]) for each in LOSS_MEASURES}
    sheet = Sheet(
        work.papers.title(method),
        "Paid and incurred projected together, with the corrections on the sheets "
        f"Munich paid and Munich incurred. The reserve is from {measure}.",
    )

    def next_amounts(step: int, amounts: Mapping[str, Formula]) -> dict[str, Formula]:
        return {
            own: side.factors[step] * amounts[own]
            + side.corrections[step] * (amounts[OTHER[own]] - side.usual[step] * amounts[own])
            for own, side in sides.items()
        }

    note = (
        "Each amount is the one before times the factor, plus the correction times the amount by "
        "which the other triangle was above the usual."
    )
    at_last_age = projected_by_age(sheet, work, list(sides), next_amounts, note)[measure]
    projected = with_tail(sheet, work, work.development(measure), at_last_age)
    return replace(
        to_reserve(sheet, work, projected, projected),
        workings=[side.sheet for side in sides.values()],
        measures=LOSS_MEASURES,
    )


def _side(work: Groundwork, measure: str, last_sigma: str) -> Side:
    line, used, other = work.papers.fitted, work.development(measure), OTHER[measure]
    sheet = Sheet(
        f"Munich {measure}",
        f"How far the {measure} link ratios have followed the ratio of {other} to {measure}.",
    )
    theirs = work.triangles[other]
    with sheet.rows("The usual ratios", step_names(line)) as table:
        own_sums, their_sums = (
            step_ranges(line, each, reach=1) for each in (used.triangle, theirs)
        )
        volumes = f.SUMPRODUCT(own_sums, f.ISNUMBER(their_sums) * 1)
        volumes = table.add(f"{measure.capitalize()} at the start", volumes)
        amounts = f.SUMPRODUCT(their_sums, f.ISNUMBER(own_sums) * 1)
        amounts = table.add(f"{other.capitalize()} at the start", amounts)
        usual = table.add(f"Usual {other} over {measure}", f.quotient(amounts, volumes), "factor")
    misfits = step_ranges(line, _misfits(sheet, line, used))
    departures = _departures(sheet, line, used.triangle, theirs, usual)
    with sheet.rows("Scatter", step_names(line)) as table:
        seen = table.add("Sigma of the link ratios", _scatter(misfits, volumes), "number")
        sigmas = _extended(table, seen, f.COUNT(misfits) > 1, last_sigma)
        rhos = f.IF(usual > 0, _scatter(step_ranges(line, departures, reach=1), volumes), 0)
        rhos = table.add("Rho", rhos, "number", note="the same scatter, for the departures.")
    slope = _lambda(sheet, line, misfits, step_ranges(line, departures), seen, rhos)
    with sheet.rows("Corrections", step_names(line)) as table:
        factors = table.add("Selected factor", used.selected.factors, "factor")
        unlimited = table.add(
            "Lambda times sigma over rho", slope * f.quotient(sigmas, rhos), "factor"
        )
        note = "at this, the next amount rests on the other triangle alone."
        limit = table.add("Limit", f.ABS(f.quotient(factors, usual)), "factor", note=note)
        corrections = f.MEDIAN(0 - limit, unlimited, limit)
        return Side(sheet, factors, usual, table.add("Correction", corrections, "factor", "result"))


def _misfits(sheet: Sheet, line: Line, used: Development) -> Grid:
    order = in_use(used)
    assert used.averages
    averages = used.averages.factors.rows[0]

    def cell(row: int, step: int) -> Formula:
        start, end = used.triangle.rows[row][step : step + 2]
        has_ratio = f.AND(f.ISNUMBER(order.rows[row][step]), start.differs(0))
        average = f.IF(f.ISNUMBER(averages[step]), averages[step], 1)
        return f.IF(has_ratio, (end - average * start) / f.SQRT(f.ABS(start)), "")

    note = (
        "The next amount less what the volume-weighted factor gives, over the root of the amount."
    )
    return step_grid(sheet, line, "Misfits of the link ratios in use", cell, "number", note)


def _departures(sheet: Sheet, line: Line, own: Grid, theirs: Grid, usual: Formula) -> Grid:
    def cell(row: int, step: int) -> Formula:
        amount, other = own.rows[row][step], theirs.rows[row][step]
        has_ratio = f.AND(f.COUNT(amount, other).equals(2), amount > 0)
        return f.IF(has_ratio, (other - usual[step] * amount) / f.SQRT(amount), "")

    note = "The other triangle's amount less the usual, over the root of this one's."
    return step_grid(sheet, line, "Departures from the usual ratio", cell, "number", note, reach=1)


def _scatter(scaled: Formula, volumes: Formula) -> Formula:
    """Zero where there is only one, or where they differ only by rounding."""
    squares, count = f.SUMPRODUCT(scaled, scaled), f.COUNT(scaled)
    is_seen = f.AND(count > 1, squares > NO_SCATTER**2 * f.ABS(volumes))
    return f.IF(is_seen, f.SQRT(squares / (count - 1)), 0)


def _extended(table: Table, seen: Formula, is_seen: Formula, rule: str) -> Formula:
    """With a sigma for each step that has fewer than two link ratios."""
    if rule == "log_linear":
        steps = table.add("Step", [*map(float, range(len(seen)))], "integer")
        logs = table.add("Its logarithm", f.IF(seen > 0, f.LN(seen), ""), "number").range
        fitted = f.EXP(f.INTERCEPT(logs, steps.range) + f.SLOPE(logs, steps.range) * steps)
        note = "with fewer than two link ratios, from a straight line through the logarithms."
        return table.add("Sigma", f.IF(is_seen, seen, fitted), "number", note=note)
    note = "with fewer than two link ratios, by Mack's rule from the two steps before."
    places, sigmas = table.add("Sigma", [], note=note), list[Formula]()
    for step, place in enumerate(each.place for each in places.terms):
        assert place
        extended = sigmas[-1] if sigmas else seen[step]
        if step > 1:
            earlier, last = sigmas[-2:]
            extended = f.MIN(f.quotient(last * last, earlier), earlier, last)
        (term,) = f.IF(is_seen[step], seen[step], extended).terms
        sigmas.append(
            Formula([table.sheet.put(place.row, place.column, term, "number", "formula")])
        )
    return joined(sigmas)


def _lambda(
    sheet: Sheet, line: Line, misfits: Formula, departures: Formula, sigmas: Formula, rhos: Formula
) -> Formula:
    varies, has_misfit = f.MIN(sigmas, rhos) > 0, f.ISNUMBER(misfits) * 1
    with sheet.rows(
        "Residuals: misfits over sigma, and departures over rho", step_names(line)
    ) as table:
        pairs = f.IF(varies, f.SUMPRODUCT(has_misfit * f.ISNUMBER(departures)), 0)
        pairs = table.add("Pairs", pairs, "integer")
        products = f.IF(varies, f.SUMPRODUCT(misfits, departures) / (sigmas * rhos), 0)
        products = table.add("Sum of products", products, "number")
        squares = f.SUMPRODUCT(departures, departures, has_misfit) / (rhos * rhos)
        squares = table.add("Sum of squared departures", f.IF(varies, squares, 0), "number")
    with sheet.rows("The line through all the residuals", ["Slope"], "") as table:
        slope = f.quotient(f.SUM(products.range), f.SUM(squares.range))
        return table.one(
            "Lambda", f.IF(f.SUM(pairs.range) >= FEWEST_PAIRS, slope, 0), source="result"
        )
