"""Step 2: finding the tables, anywhere on any sheet. What they hold is not asked yet.

A wide table is found by labels that step evenly, a long one by its headings, and one with neither
by its staircase. Each claims its cells, and the text that is left above it is its titles.
"""

from dataclasses import replace

import polars as pl

from runoff.errors import InputError
from runoff.readers.finding.blocks import blocks_for, named_tables
from runoff.readers.finding.headings import axes_in, origin_column
from runoff.readers.finding.listings import TALL, TOP_ROWS, gather, listing, unknown_listing
from runoff.readers.finding.regions import find_dated, find_premium, find_undated
from runoff.readers.finding.sheet import Sheet, filled_rows
from runoff.readers.finding.surroundings import add_columns_beside, add_headings_and_titles
from runoff.readers.finding.tables import premium_across, tables_of
from runoff.readers.finding.unlabelled import find_unlabelled
from runoff.readers.labels import is_dated, is_figure
from runoff.readers.opening import Opened
from runoff.readers.table import ROW, Grid, Input, Table, as_text, count, quote, quote_some


def find_tables(opened: Opened) -> list[Table]:
    source, grids, typed = opened.input, opened.grids, opened.typed
    if typed:
        # A frame is long as it stands; otherwise its names are the first row of a grid.
        names = {int(column): name for column, name in typed.headings.items()}
        if typed.rest or not names or origin_column(names, source.settings) is not None:
            return [typed]
        return [replace(each, area=None) for each in _tables_on(_as_grid(typed), source)] or [typed]
    if blocks_for(grids, source):
        return named_tables(grids, source, _tables_on)
    found = [_tables_on(grid, source) for grid in grids]
    if not any(found):
        found = [list(filter(None, [unknown_listing(grid, source)])) for grid in grids]
    if not any(found):
        raise InputError(no_table(first_headings(grids), source))
    if empty := [grid.sheet for grid, tables in zip(grids, found, strict=True) if not tables]:
        source.remark(f"sheets with no table of origins left out: {quote_some(empty)}.")
    return [table for tables in found for table in tables]


def _as_grid(table: Table) -> Grid:
    columns = {
        column: pl.concat([pl.Series([name or None], dtype=pl.String), as_text(table.body[column])])
        for column, name in table.headings.items()
    }
    return Grid(pl.DataFrame(columns).with_row_index(ROW))


def _tables_on(grid: Grid, source: Input) -> list[Table]:
    if table := listing(grid, source):
        return [table]
    if grid.rest or grid.cells.height > TALL:
        top = filled_rows(grid.cells.head(TOP_ROWS)).values()
        if not any(axes_in(row, source.settings) for row in top):
            return []
    sheet = Sheet(replace(grid, cells=gather(grid.cells, grid, source)), source)
    find_dated(sheet)
    find_undated(sheet)
    find_unlabelled(sheet)
    add_columns_beside(sheet)
    find_premium(sheet)
    add_headings_and_titles(sheet)
    regions = sorted(sheet.regions, key=lambda region: (region.top, region.left))
    tables = [table for region in regions for table in tables_of(sheet, region)]
    premium = _premium_in_rows(sheet)
    if tables:
        _remark_strays(sheet, {table.area.top for table in premium if table.area})
    return tables + premium


def _premium_in_rows(sheet: Sheet) -> list[Table]:
    tables = []
    for number in sheet.numbers:
        for axis in axes_in(sheet.free(number), sheet.source.settings):
            below = [n for n in sheet.below(number, 3) if sheet.free(n, axis.first, axis.last)]
            if len(axis.labels) > 1 and all(map(is_dated, axis.labels.values())):
                tables += premium_across(sheet, axis.labels, below)
    return tables


def _remark_strays(sheet: Sheet, read: set[int]) -> None:
    strays = [
        number
        for number in sheet.numbers
        if sum(map(is_figure, sheet.free(number).values())) > 1 and number not in read
    ]
    if strays:
        on_sheet = "" if sheet.name is None else f" of sheet {quote(sheet.name)}"
        sheet.source.rows_read += len(strays)
        sheet.source.leave_out(
            len(strays),
            f"{count(len(strays), 'row')} of figures under no ages or valuations left out"
            f"{on_sheet}, from row {strays[0]}.",
        )


def first_headings(grids: list[Grid]) -> list[str]:
    """The fullest top row of text: the likeliest headings of a table that was not recognized."""
    rows = [row for grid in grids for row in filled_rows(grid.cells.head(TOP_ROWS)).values()]
    return max(
        ([text for text in row.values() if not is_figure(text)] for row in rows),
        key=len,
        default=[],
    )


def no_table(headings: list[str], source: Input) -> str:
    return (
        f"{source.name}: no table was found with a column of origins, and either a column of ages "
        f"or ages across the top. The likeliest headings are {quote_some(headings) or 'blank'}. "
        "`runoff init` drafts [input.columns] for naming columns, and [[input.blocks]] for ranges."
    )
