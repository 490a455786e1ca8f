"""What the methods on case reserves and on counts share: derived triangles, and their ratios."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from runoff.models.judgement.overrides import Judgement
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.averages import Averages, averages
from runoff.reports.line_workbook.factors import select
from runoff.reports.line_workbook.formulas import Formula, Operand, joined
from runoff.reports.line_workbook.projection import Groundwork
from runoff.reports.line_workbook.sheet import Grid, Sheet, Table
from runoff.reports.line_workbook.triangles import by_cell


@dataclass(frozen=True)
class Ratios:
    """By step."""

    averages: Averages
    selected: Formula


def ratio_sheet(name: str, purpose: str, measure: str) -> Sheet:
    return Sheet(
        name, f"{purpose} Exclusions and averages are those of the sheet {measure.title()}."
    )


def selected_ratios(
    sheet: Sheet, work: Groundwork, measure: str, starts: Grid, ends: Grid, otherwise: float
) -> Ratios:
    """Both grids have each step's amount in that step's column."""
    line, shared = work.papers.fitted, work.development(measure)
    assert shared.averages and shared.selected.chosen
    rules = (replace(each, at_least=None, never_rising=False) for each in line.judgement.average)
    line = line.with_judgement(Judgement(average=tuple(rules)))
    found = averages(
        sheet, work.aside, line, measure, starts, None, ends=ends, flags=shared.averages.flags
    )
    follows = shared.selected.chosen, None
    return Ratios(found, select(sheet, line, measure, found, None, (), follows, otherwise).factors)


def to_last_age(sheet: Sheet, work: Groundwork, measure: str, triangle: Grid) -> Formula:
    """By origin, the product of the triangle's selected link ratios that are still ahead."""
    factors = selected_ratios(sheet, work, measure, triangle, at_step_ends(triangle), 1).selected
    ages = work.papers.fitted.ages.tolist()
    with sheet.rows("Factors to the last age", ages) as table:
        products = f.to_the_end(f.PRODUCT, factors, 1)
        return work.at_latest(table.add(f"To {ages[-1]} months", products, "factor", "result"))


def at_step_ends(by_age: Grid) -> Grid:
    return Grid([row[1:] for row in by_age.rows])


def if_known(then: Operand, *cells: Formula) -> Formula:
    return f.IF(f.COUNT(*cells).equals(len(cells)), then, "")


def movement(grid: Grid, row: int, column: int) -> Formula:
    """Since the age before."""
    return grid.rows[row][column] - grid.rows[row][column - 1]


def case_reserves(sheet: Sheet, work: Groundwork) -> Grid:
    def cell(row: int, column: int) -> Formula:
        paid, incurred = (work.triangles[m].rows[row][column] for m in ("paid", "incurred"))
        return if_known(incurred - paid, paid, incurred)

    return by_cell(sheet, "Case reserves: incurred less paid", work.papers.fitted, cell)


def from_the_last(
    table: Table, label: str, last: Operand, before: Callable[[int, Formula], Formula], note: str
) -> Formula:
    """A row in which each cell follows from the one after it, and so is filled backwards."""
    cells, term = list(table.add(label, [], source="result", note=note).terms), joined([last])
    for position in reversed(range(len(cells))):
        place = cells[position].place
        assert place
        cells[position] = table.sheet.put(
            place.row, place.column, term.terms[0], "factor", "result"
        )
        if position:
            term = before(position - 1, Formula([cells[position]]))
    return Formula(cells)
