"""The tables that `[[input.blocks]]` names by their ranges."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from runoff.config.input import Block
from runoff.errors import InputError
from runoff.readers.finding.listings import gather, unknown_listing
from runoff.readers.finding.sheet import Sheet
from runoff.readers.finding.tables import tables_of
from runoff.readers.finding.unlabelled import as_named
from runoff.readers.labels import mapped
from runoff.readers.names import BY_ORIGIN, same_name
from runoff.readers.table import ROW, Area, Grid, Input, Table, quote, quote_some

Finder = Callable[[Grid, Input], list[Table]]


def blocks_for(grids: list[Grid], source: Input) -> list[Block]:
    """One runoff.toml may serve several files, and a text file has no sheet for a block to name."""
    is_workbook = any(grid.sheet for grid in grids)
    return [block for block in source.settings.blocks if is_workbook or not block.sheet]


def named_tables(grids: list[Grid], source: Input, find: Finder) -> list[Table]:
    tables: list[Table] = []
    found: dict[str | None, list[Table]] = {}
    for block in blocks_for(grids, source):
        grid = _grid_of(block, grids, source)
        grid = replace(grid, cells=gather(grid.cells, grid, source), rest=None)
        if grid.sheet not in found:
            # What is said of the rest of the sheet is not said of the blocks.
            found[grid.sheet] = find(
                grid, Input(source.name, source.stem, source.settings, delimiter=source.delimiter)
            )
        area = Area.parse(grid.sheet, block.cells.rpartition("!")[2])
        for table in _tables_in(area, block, grid, found[grid.sheet], source, find):
            own = {"headings": dict(table.headings), "remarks": list(table.remarks)}
            tables.append(replace(table, input=source, block=block, area=area, **own))  # type: ignore[arg-type]
    return tables


def _grid_of(block: Block, grids: list[Grid], source: Input) -> Grid:
    own = [grid for grid in grids if not block.sheet or same_name(block.sheet, grid.sheet or "")]
    if len(own) > 1:
        raise InputError(
            f"{source.name}: the block {quote(block.cells)} names no sheet. Put one of "
            f"{quote_some([grid.sheet for grid in own])} before it, with an exclamation mark."
        )
    if not own:
        raise _empty(block, source)
    return own[0]


def _empty(block: Block, source: Input) -> InputError:
    return InputError(
        f"{source.name}: the block {quote(block.cells)} holds no table of amounts. "
        "Correct its cells."
    )


def _tables_in(
    area: Area, block: Block, grid: Grid, found: list[Table], source: Input, find: Finder
) -> list[Table]:
    if same := [table for table in found if table.area == area]:
        return same
    around = [table for table in found if table.area and table.area.meets(area)]
    if len(around) == 1 and around[0].across and (part := _part_of(around[0], area, block)):
        return [part]
    columns = [c for c in grid.cells.columns[1:] if area.left <= int(c) <= area.right]
    cells = grid.cells.filter(pl.col(ROW).is_between(area.top, area.bottom)).select(ROW, *columns)
    own = replace(grid, cells=cells)
    tables = find(own, source)
    if len(tables) > 1 and not tables[0].is_turned:
        raise InputError(
            f"{source.name}: the block {quote(block.cells)} holds several tables: "
            f"{quote_some([table.area for table in tables])}. Give each a block of its own."
        )
    return tables or [_as_it_stands(own, block, source)]


def _part_of(table: Table, area: Area, block: Block) -> Table | None:
    """A range within a wide table keeps the labels of its rows and columns, even from outside."""
    assert table.area
    inside = [column for column in table.headings if area.left <= int(column) <= area.right]
    across = tuple(column for column in table.across if column in inside)
    body = table.body.filter(pl.col(ROW).is_between(area.top, area.bottom))
    is_within = area.top >= table.area.top and area.bottom <= table.area.bottom
    if body.is_empty() or not is_within:
        return None
    headings = {c: text for c, text in table.headings.items() if c in inside or c == table.origin}
    if not across and (block.measure not in BY_ORIGIN or table.is_turned):
        return None
    if not across:
        headings = {c: "origin" if c == table.origin else "amount" for c in headings}
    part = body.select(ROW, *headings)
    is_whole = body.height == table.body.height
    return replace(
        table,
        headings=headings,
        body=part,
        across=across,
        total=None,
        payments_row=None,
        problem=table.problem if is_whole else None,
    )


def _as_it_stands(grid: Grid, block: Block, source: Input) -> Table:
    listed = unknown_listing(grid, source)
    if listed and any(mapped(text, source.settings) for text in listed.headings.values()):
        return listed
    sheet = Sheet(grid, source)
    region = as_named(sheet)
    if region is None:
        raise _empty(block, source)
    if listed and region.side < 0 and len(region.rows) > 3 * len(region.columns) > 6:
        return listed
    if block.measure in BY_ORIGIN and len(region.columns) == 1:
        region.headings[region.columns[0]] = "amount"
        region.across, region.remarks = {}, region.remarks[1:]
    return tables_of(sheet, region)[0]
