"""The checks: the triangles against the source files, and the formulas against the run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.methods import TOLERANCE, Methods, least_difference
from runoff.reports.line_workbook.papers import Papers
from runoff.reports.line_workbook.projection import Groundwork
from runoff.reports.line_workbook.selection import Selection
from runoff.reports.line_workbook.sheet import Grid, Sheet, Table
from runoff.reports.stored import Row

AGREES, DIFFERS = "Agrees", "Differs"
# Amounts are copied, so they may differ only by the rounding of their sum.
SAME_AMOUNT = 1e-12
PURPOSE = (
    "The triangles are tied to the files that were loaded, and the formulas to the stored run. "
    "Change a cell, and the checks that it bears on will differ."
)


@dataclass(frozen=True)
class Checks:
    """`results` has each check's column of verdicts."""

    papers: Papers
    sheet: Sheet = field(default_factory=lambda: Sheet("Checks", PURPOSE))
    results: dict[str, Formula] = field(default_factory=dict)

    def verdicts(self) -> Formula:
        """One for each check."""
        return joined(
            f.IF(f.COUNTIF(cells.range, AGREES).equals(len(cells)), AGREES, DIFFERS)
            for cells in self.results.values()
        )

    def tie_to_run(self, work: Groundwork, methods: Methods, selected: Selection) -> None:
        papers, name, least = self.papers, self.papers.reserve_name, least_difference(work)
        title = f"{name} by origin against the run"
        with self.sheet.columns(title, papers.data.origin_labels) as table:
            stored = [row["reserve"] for row in papers.selected]
            self.results[title] = _compare(table, selected.reserves, stored, least, True)
            table.notes.append("Figures agree if they are within one part in a million.")
        if not methods.live:
            return
        title = "Each method's formulas against the run"
        with self.sheet.columns(title, [*map(papers.title, methods.live)], "Method") as table:
            totals = joined(f.SUM(each.reserves.range) for each in methods.live.values())
            stored = [sum(papers.before_typed(each, "reserve")) for each in methods.live]
            self.results[title] = _compare(table, totals, stored, least, False)
            table.notes.append("The figures are each method's own, before any ultimate is typed.")

    def tie_triangles(self, loaded: Mapping[str, Grid]) -> None:
        data = self.papers.data
        for measure, grid in loaded.items():
            title, source = f"{measure.capitalize()} against the files", self._source(measure)
            ages = [row["age"] for row in source]
            columns = [data.ages.tolist().index(age) if age else 0 for age in ages]
            rows = joined(row.range for row in grid.rows)
            with self.sheet.columns(title, data.origin_labels) as table:
                gaps = [
                    _beside(table, "Latest", grid.pick(columns), [e["latest"] for e in source]),
                    _beside(table, "Sum of the row", f.SUM(rows), [e["sum"] for e in source]),
                ]
                here = table.add("Cells here", f.COUNT(rows), "integer")
                there = table.add("Cells loaded", [e["count"] for e in source], "integer", "stored")
                self._conclude(table, title, f.AND(*gaps, here.equals(there)), source)

    def tie_exposure(self, amounts: Formula) -> None:
        measure = str(self.papers.exposure_measure)
        title, source = f"{measure.capitalize()} against the files", self._source(measure)
        with self.sheet.columns(title, self.papers.data.origin_labels) as table:
            agrees = _beside(table, "Latest", amounts, [row["latest"] for row in source])
            self._conclude(table, title, agrees, source)

    def list_files(self) -> None:
        stored, sheet = self.papers.run.portfolio, self.sheet
        sheet.say("The files", "heading")
        for row in stored.rows("raw_sources"):
            sheet.say(
                f"Load {row['load_id']}: {row['name']}. {row['rows_read']:,} rows were read, and "
                f"{row['rows_left_out']:,} left out. Its SHA-256 is {row['sha256']}."
            )
        for row in [*stored.rows("raw_remarks"), *self.papers.stored.rows("raw_remarks")]:
            sheet.say(f"Load {row['load_id']}: {row['text']}", "note")

    def _conclude(self, table: Table, title: str, agrees: Formula, source: list[Row]) -> None:
        self.results[title] = table.add("Result", f.IF(agrees, AGREES, DIFFERS), "words")
        table.add("Latest is from", [row["place"] for row in source], "aside")

    def _source(self, measure: str) -> list[Row]:
        """Summed from the stored cells, and not from the grid that the triangle was drawn from."""
        origin, valuation = pl.col("origin").dt, pl.col("valuation").dt
        age = 12 * (valuation.year() - origin.year()) + valuation.month() - origin.month() + 1
        amount, cells = pl.col("amount"), self.papers.cells.filter(measure=measure)
        sums = (
            cells.sort("valuation")
            .group_by("origin")
            .agg(
                latest=amount.last(),
                sum=amount.sum(),
                count=pl.len(),
                age=age.last(),
                place=pl.last("place"),
            )
        )
        found = {row["origin"]: row for row in sums.to_dicts()}
        nothing = {"latest": 0.0, "sum": 0.0, "count": 0, "age": None, "place": "no file"}
        return [found.get(each, nothing) for each in self.papers.data.origins]


def _beside(table: Table, label: str, here: Formula, loaded: list[float]) -> Formula:
    """Whether the two columns agree."""
    here = table.amounts(f"{label} here", here)
    there = table.amounts(f"{label} loaded", loaded, "stored")
    return f.ABS(here - there) <= SAME_AMOUNT * f.ABS(there) + 1e-6


def _compare(
    table: Table, here: Formula, stored: list[float], least: float, has_total: bool
) -> Formula:
    add = table.amounts if has_total else table.add
    here, there = add("By formula", here), add("Stored", stored, source="stored")
    gap = add("Difference", here - there)
    agrees = f.ABS(gap) <= TOLERANCE * f.ABS(there) + float(f"{least:.1g}")
    return table.add("Result", f.IF(agrees, AGREES, DIFFERS), "words")
