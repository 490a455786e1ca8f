"""Claim counts as a method uses them, and the trend and the season in the cost of a claim."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from runoff.models.counts.trends import seasons
from runoff.models.counts.triangles import INTERPOLATED_COUNTS, given, large_claims
from runoff.models.counts.unrecorded import unrecorded
from runoff.models.line import CLOSED_COUNT, COUNT_MEASURES, OPEN_COUNT, REPORTED_COUNT, Line
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.formulas import Formula, Operand, joined
from runoff.reports.line_workbook.projection import Groundwork
from runoff.reports.line_workbook.ratios import if_known
from runoff.reports.line_workbook.sheet import Grid, Sheet, Source, add_grid
from runoff.reports.line_workbook.triangles import by_cell

TITLES = {
    REPORTED_COUNT: "Claims reported",
    CLOSED_COUNT: "Claims closed",
    OPEN_COUNT: "Claims open",
}
# Each count is the first of these two, with the second added or taken away.
FROM_OTHERS = {
    REPORTED_COUNT: (CLOSED_COUNT, OPEN_COUNT),
    CLOSED_COUNT: (REPORTED_COUNT, OPEN_COUNT),
    OPEN_COUNT: (REPORTED_COUNT, CLOSED_COUNT),
}


class CountGrids:
    """Each triangle is laid out on the sheet when it is first asked for."""

    def __init__(self, sheet: Sheet, work: Groundwork, parameters: Mapping[str, Any]) -> None:
        self.sheet, self.line = sheet, work.papers.fitted
        self._interpolated = parameters.get(INTERPOLATED_COUNTS, {})
        self._loaded = {
            name: self._as_loaded(name) for name in COUNT_MEASURES if name in given(self.line)
        }
        self._used: dict[str, Grid] = {}

    def __getitem__(self, name: str) -> Grid:
        if name not in self._used:
            self._used[name] = self._as_used(name)
        return self._used[name]

    def _as_loaded(self, name: str) -> Grid:
        line, loaded = self.line, given(self.line)[name]
        values = np.array(self._interpolated.get(name, loaded), dtype=float)
        title, rows = f"{TITLES[name]} as loaded, by age in months", []
        with self.sheet.rows(title, line.ages.tolist(), "Origin") as table:
            for label, own, known, seen in zip(
                line.origin_labels, values, loaded, line.observed, strict=True
            ):
                counts = [None if np.isnan(each) else each for each in own[seen].tolist()]
                is_made = (np.isnan(known) & ~np.isnan(own))[seen]
                sources: list[Source] = ["estimate" if each else "data" for each in is_made]
                rows.append(table.add(label, counts, "integer", sources))
            if unrecorded(line, name).any():
                table.notes.append("Zeros that the losses contradict are left blank, as unknown.")
            if self._interpolated:
                table.notes.append("The run interpolated counts at the ages that were not valued.")
        return Grid(rows)

    def _as_used(self, name: str) -> Grid:
        line, large = self.line, self._large(name)
        others = [self._loaded[each] for each in FROM_OTHERS[name] if each in self._loaded]

        def cell(row: int, column: int) -> Operand:
            def net(count: Formula) -> Formula:
                return f.MAX(count - large.rows[row][column] if large else count, 0)

            found: Operand = ""
            if len(others) == 2:
                first, second = (each.rows[row][column] for each in others)
                count = first + second if name == REPORTED_COUNT else first - second
                found = if_known(net(count), first, second)
            if name not in self._loaded:
                return found
            own = self._loaded[name].rows[row][column]
            return f.IF(f.ISNUMBER(own), net(own), found)

        note = "A count that is not given follows from the other two. None is below zero."
        return by_cell(self.sheet, f"{TITLES[name]} as used", line, cell, "integer", note)

    def _large(self, name: str) -> Grid | None:
        line = self.line
        if not (claims := large_claims(line)[name]).any():
            return None
        rows = [row[seen].tolist() for row, seen in zip(claims, line.observed, strict=True)]
        title, note = f"{TITLES[name]} that are large losses", "Each named loss is one claim."
        labels, ages = line.origin_labels, line.ages.tolist()
        return add_grid(self.sheet, title, labels, ages, rows, "integer", "judgement", note)


def cost_index(
    sheet: Sheet, work: Groundwork, counts: CountGrids, parameters: Mapping[str, Any]
) -> Formula:
    """By origin, the cost of a claim over that in the latest origin."""
    line, source = work.papers.fitted, parameters["trend_source"]
    with sheet.columns("The origins in time", line.origin_labels) as table:
        years = table.add("Years from the first", work.fitted(work.origins.years), "number")
        places = season = None
        if line.origin_grain < 12:
            places = table.add("Season", (seasons(line) + 1).tolist(), "integer")
            note = "from the run's regression of the averages on age, valuation and season."
            season = table.add("Its index", parameters["season_index"], "factor", "estimate", note)
    rate: Formula | float = parameters["trend"]
    if source == "estimated":
        rate = _trend(sheet, line, work.triangles["paid"], counts[CLOSED_COUNT], years, places)
    with sheet.rows("Trend in the cost of a claim", ["A year"], "") as table:
        note = "none is assumed, as the data cannot show one." if source == "none" else ""
        kind: Source = "formula" if source == "estimated" else "judgement"
        trend = table.one("Trend", rate, "percent", kind, note)
    with sheet.columns("Each origin's costs, over the latest's", line.origin_labels) as table:
        index = (1 + trend) ** (years - years[-1])
        return table.add("Cost index", index * season / season[-1] if season else index, "factor")


def _trend(
    sheet: Sheet, line: Line, paid: Grid, closed: Grid, years: Formula, places: Formula | None
) -> Formula:
    """One slope through the logs of payments per closed claim, with a level for each age."""

    def weight(row: int, column: int) -> Formula:
        amount, claims = paid.rows[row][column], closed.rows[row][column]
        return f.IF(f.AND(f.COUNT(amount, claims).equals(2), amount > 0, claims > 0), claims, 0)

    def log(row: int, column: int) -> Formula:
        average = paid.rows[row][column] / closed.rows[row][column]
        return f.IF(weights.rows[row][column] > 0, f.LN(average), 0)

    def distance(row: int, column: int) -> Formula:
        count = int(line.observed[:, column].sum())
        alike = weights.column(column)[:count].range
        alike = alike * places[:count].range.equals(places[row]) if places else alike
        mean = f.SUMPRODUCT(alike, years[:count].range) / f.SUMPRODUCT(alike)
        return f.IF(weights.rows[row][column] > 0, years[row] - mean, 0)

    weights = by_cell(sheet, "For the trend: each cell's weight", line, weight, "integer")
    logs = by_cell(sheet, "For the trend: log of paid per closed claim", line, log, "factor")
    note = f"Over the origins of the same age{' and season' if places else ''}, by their weights."
    apart = by_cell(sheet, "For the trend: years from the mean", line, distance, "factor", note)
    first, second, third = (joined(row.range for row in e.rows) for e in (weights, apart, logs))
    with sheet.columns("For the trend: weighted sums", line.origin_labels) as table:
        products = table.add("Years times logs", f.SUMPRODUCT(first, second, third), "number")
        squares = table.add("Years squared", f.SUMPRODUCT(first, second, second), "number")
    return f.EXP(f.SUM(products.range) / f.SUM(squares.range)) - 1
