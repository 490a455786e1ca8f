"""What the methods that work a step at a time share: grids by step, and a projection by age."""

from collections.abc import Callable, Mapping

from runoff.models.development.selection import step_names
from runoff.models.line import Line
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula, Plain, Term, joined
from runoff.reports.line_workbook.projection import Groundwork, NotCoveredError
from runoff.reports.line_workbook.sheet import Format, Grid, Sheet, add_grid

# Given a step and the amounts that the origins bring to it, by measure, the amounts after it.
NextAmounts = Callable[[int, Mapping[str, Formula]], Mapping[str, Formula]]


def in_use(used: Development) -> Grid:
    """A number for each link ratio that is known and not excluded."""
    if used.averages is None:
        raise NotCoveredError("there are no link ratios")
    return used.averages.order


def step_grid(
    sheet: Sheet,
    line: Line,
    title: str,
    cell: Callable[[int, int], Formula],
    format: Format,
    note: str = "",
    reach: int = 0,
) -> Grid:
    """A cell for each step that an origin has taken, and with a `reach` of 1 for its next too."""
    names = step_names(line)
    rows = [
        joined(cell(row, step) for step in range(min(taken + reach, len(names))))
        for row, taken in enumerate(line.latest_columns.tolist())
    ]
    return add_grid(sheet, title, line.origin_labels, names, rows, format, note=note)


def step_ranges(line: Line, grid: Grid, first: int = 0, reach: int = 0) -> Formula:
    """For each step, a column of the grid as a range, over the origins that `step_grid` has."""
    steps = range(len(line.ages) - 1)
    counts = [max(int((line.latest_columns + reach > step).sum()), 1) for step in steps]
    return joined(grid.column(first + step)[: counts[step]].range for step in steps)


def projected_by_age(
    sheet: Sheet, work: Groundwork, measures: list[str], next_amounts: NextAmounts, note: str
) -> dict[str, Formula]:
    """Lays out each origin's amounts from its latest on, and returns those at the last age."""
    line, amounts = work.papers.fitted, dict[str, Formula]()
    columns = line.latest_columns.tolist()
    with sheet.columns("Projected amounts, by age in months", line.origin_labels) as table:
        for column, age in list(enumerate(line.ages.tolist()))[min(columns) :]:
            following = next_amounts(column - 1, amounts) if amounts else {}
            amounts = {}
            for measure in measures:
                cells: list[Term | Plain] = [None] * len(columns)
                for row, latest in enumerate(work.latest(measure).terms):
                    if columns[row] <= column:
                        cells[row] = (
                            latest if columns[row] == column else following[measure].terms[row]
                        )
                amounts[measure] = table.add(f"{measure.capitalize()} at {age}", cells)
        table.notes.append(note)
    return amounts


def with_tail(sheet: Sheet, work: Groundwork, used: Development, at_last_age: Formula) -> Formula:
    line = work.papers.fitted
    with sheet.columns("Projection", line.origin_labels) as table:
        at_last_age = table.amounts(f"At {line.ages[-1]} months", at_last_age)
        tail = table.add("Tail", joined([used.tail] * len(at_last_age)), "factor")
        return table.amounts("Projected ultimate", at_last_age * tail)
