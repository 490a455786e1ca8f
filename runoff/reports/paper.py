"""What fits on a sheet of A4, in pixels, with the margins and the type of style.css."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from runoff.models.exhibits import Chart, Exhibit, Format, Table, Value
from runoff.reports.numbers import Style
from runoff.reports.worksheet import Worksheet

SHEET, HALF_SHEET = 687, 333
# A digit is as wide as the average letter of a heading. A comma or a point is half that.
CHARACTER, PADDING = 6, 6
# Longer text is wrapped, and then needs only this much.
LONGEST_UNWRAPPED, WRAPPED_WIDTH = 30, 100
MOST_COLUMNS_IN_HALF_A_PAGE, LONGEST_TEXT_IN_HALF_A_PAGE = 5, 40
MOST_FACTORS_ACROSS, ORIGIN_WIDTH = 12, 85


def text_width(text: str) -> float:
    return CHARACTER * (len(text) - (text.count(",") + text.count(".")) / 2) + PADDING


def column_widths(table: Table, style: Style) -> list[float]:
    """Headings wrap between words, and after a hyphen."""
    widths = []
    for place, column in enumerate(table.columns):
        cells = _widest([row[place] for row in table.rows], column.format)
        texts = column.heading.replace("-", "- ").split()
        texts += [style.show(cell, column.format) for cell in cells]
        sizes = (WRAPPED_WIDTH if len(t) > LONGEST_UNWRAPPED else text_width(t) for t in texts)
        is_marked = any(marks[place] for marks in table.marks if marks)
        widths.append(max(sizes, default=0) + 2.5 * CHARACTER * is_marked)
    return widths


def _widest(cells: list[Value], kind: Format) -> list[Value]:
    """With fixed decimals, no figure is wider than the least and the greatest."""
    figures = [e for e in cells if isinstance(e, int | float) and math.isfinite(e)]
    if kind == "number" or not figures:
        return cells
    return [min(figures), max(figures), *(each for each in cells if isinstance(each, str))]


def in_blocks(table: Table, style: Style) -> list[Table]:
    """A table too wide for the sheet as several alike, each with the first column."""
    first, *others = column_widths(table, style)
    for count in range(1, len(others) + 1):
        size = -(-len(others) // count)
        starts = range(0, len(others), size)
        if all(first + sum(others[start : start + size]) <= SHEET for start in starts):
            return [with_columns(table, slice(start + 1, start + 1 + size)) for start in starts]
    return [table]


def with_columns(table: Table, kept: slice) -> Table:
    """The first column, and these."""
    return replace(
        table,
        columns=[table.columns[0], *table.columns[kept]],
        rows=[[row[0], *row[kept]] for row in table.rows],
        marks=[[*row[:1], *row[kept]] for row in table.marks],
    )


def ages_across(sheet: Worksheet, style: Style) -> int:
    amounts = [each or 0.0 for origin in sheet.origins for each in origin.amounts]
    widest = max(text_width(style.amount(each)) for each in (min(amounts), max(amounts)))
    return min(int((SHEET - ORIGIN_WIDTH) // widest), MOST_FACTORS_ACROSS)


def paired(exhibits: Sequence[Exhibit], style: Style) -> Iterator[tuple[Exhibit, bool]]:
    """Each exhibit, and whether it shares its row with a neighbour."""
    for narrow, run in groupby(exhibits, key=lambda exhibit: _is_narrow(exhibit, style)):
        neighbours = list(run)
        for position, exhibit in enumerate(neighbours):
            yield exhibit, narrow and position < len(neighbours) - len(neighbours) % 2


def _is_narrow(exhibit: Exhibit, style: Style) -> bool:
    if not isinstance(exhibit, Table):
        return isinstance(exhibit, Chart)
    if exhibit.folded or len(exhibit.columns) > MOST_COLUMNS_IN_HALF_A_PAGE:
        return False
    texts: Sequence[str] = [cell for row in exhibit.rows for cell in row if isinstance(cell, str)]
    is_wordy = max(map(len, texts), default=0) > LONGEST_TEXT_IN_HALF_A_PAGE
    return not is_wordy and sum(column_widths(exhibit, style)) <= HALF_SHEET
