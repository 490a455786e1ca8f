"""A sheet or file that is one long table. It may run to millions of rows, so they stay in
polars.
"""

import polars as pl

from runoff.readers import limits
from runoff.readers.finding.headings import axes_in, has_dates, long_headings, origin_column
from runoff.readers.finding.sheet import Row, filled_rows
from runoff.readers.labels import is_figure, is_label, is_text
from runoff.readers.refusal import RefusalError
from runoff.readers.table import ROW, Area, Grid, Input, Table

# A long table's headings are looked for in this many rows.
TOP_ROWS = 60
# With more rows than this, nothing else is looked for among them.
TALL = 10 * limits.PERIODS


def listing(grid: Grid, source: Input) -> Table | None:
    """The grid as one table, if its headings are known and no other table stands on it."""
    settings, top = source.settings, filled_rows(grid.cells.head(TOP_ROWS))
    for number, row in top.items():
        origin = origin_column(row, settings)
        if origin is not None:
            is_tall = grid.cells.height > TALL or grid.rest
            if is_tall or (
                has_dates(row, settings) and _is_alone(grid, top, number, origin, source)
            ):
                return _table(grid, top, number, source)
            return None
        if len(row) > 2 and axes_in(row, settings):
            return None
    return None


def _is_alone(grid: Grid, top: dict[int, Row], head: int, origin: int, source: Input) -> bool:
    settings, headings = source.settings, top[head]
    if len(long_headings(headings, settings)) > 1:
        return False
    body = grid.cells.filter(pl.col(ROW) > head)
    labels = body[str(origin)]
    odd = [text for text in labels.drop_nulls().unique() if not is_label(text)]
    rows = [{c: text for c, text in row.items() if c not in headings} for row in top.values()]
    if odd or labels.null_count():
        rows += filled_rows(body.filter(labels.is_null() | labels.is_in(odd)).head(500)).values()
    return not any(
        any(len(axis.labels) > 2 for axis in axes_in(row, settings))
        or (row != headings and long_headings(row, settings))
        for row in rows
    )


def unknown_listing(grid: Grid, source: Input) -> Table | None:
    """The grid as one table whose headings are not known, or are missing."""
    top = filled_rows(grid.cells.head(TOP_ROWS))
    width = max(map(len, top.values()), default=0)
    full = [number for number, row in top.items() if len(row) >= max(2, width - 1)]
    if not full:
        return None
    is_headed = all(map(is_text, top[full[0]].values())) and not any(
        map(is_label, top[full[0]].values())
    )
    if not is_headed and not any(map(is_figure, top[full[0]].values())):
        return None
    return _table(grid, top, full[0] - (not is_headed), source, is_headed)


def _table(
    grid: Grid, top: dict[int, Row], head: int, source: Input, is_headed: bool = True
) -> Table:
    cells, row = grid.cells, top[head] if is_headed else {}
    headings = {column: row.get(int(column), "") for column in cells.columns if column != ROW}
    titles = tuple(" ".join(each.values()) for number, each in top.items() if number < head)
    columns = [column for number, each in top.items() if number >= head for column in each]
    area = Area(grid.sheet, head + (not is_headed), min(columns), cells[ROW][-1], max(columns))
    body = cells.filter(pl.col(ROW) > head)
    return Table(
        source, headings, body, grid.sheet, titles, rest=grid.rest, area=None if grid.rest else area
    )


def gather(first: pl.DataFrame, streamed: Grid | Table, source: Input) -> pl.DataFrame:
    """All the rows of something that is streamed. Only transactions may run to any length."""
    batches = [first]
    for batch in streamed.rest() if streamed.rest else ():
        batches.append(batch)
        if sum(each.height for each in batches) > limits.TRIANGLE_ROWS:
            raise RefusalError(
                f"{source.name} has more than {limits.TRIANGLE_ROWS:,} rows, the limit for "
                "triangles. Split it by line.",
                {"layout": "transactions"},
            )
    return pl.concat(batches)
