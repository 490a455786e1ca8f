"""Finding the tables in a grid, among titles, notes, totals and rows of factors."""

import re
from dataclasses import dataclass, field

import polars as pl

from runoff.errors import InputError
from runoff.readers import limits
from runoff.readers.dates import is_period
from runoff.readers.headers import (
    Header,
    Row,
    is_dated,
    is_figure,
    is_label,
    long_header,
    wide_header,
)
from runoff.readers.names import is_summary, is_total
from runoff.readers.table import ROW, Grid, Input, Table, as_text, count, quote, quote_some, where
from runoff.readers.unlabelled import bare_table

# A long table's headings are looked for in this many rows.
TOP_ROWS = 60


def find_tables(grids: list[Grid], source: Input) -> list[Table]:
    tables = []
    for grid in grids:
        found = _tables_in(grid, source)
        if not found and len(grids) > 1:
            source.remark(f"sheet {quote(grid.sheet)} is left out: it has no table of origins.")
        tables += found
    if not tables:
        raise _no_table(first_headings(grids), source)
    return tables


def find_typed_tables(table: Table) -> list[Table]:
    """A frame is long as it stands; otherwise its names are the first row of a grid."""
    source = table.input
    if long_header(table.headings, source.settings):
        return [table]
    columns = {
        column: pl.concat([pl.Series([name or None], dtype=pl.String), as_text(table.body[column])])
        for column, name in table.headings.items()
    }
    if table.rest or not columns:
        raise _no_table(list(table.headings.values()), source)
    return find_tables([Grid(pl.DataFrame(columns).with_row_index(ROW))], source)


def first_headings(grids: list[Grid]) -> list[str]:
    """The fullest of the top rows: the likeliest headings of a table that was not recognized."""
    rows = [row for grid in grids for _, row in _rows(grid.cells.head(TOP_ROWS))]
    return list(max(rows, key=len, default={}).values())


def _no_table(headings: list[str], source: Input) -> InputError:
    return InputError(
        f"{source.name}: no table was found with a column of origins, and either a column of ages "
        f"or ages across the top. The likeliest headings are {quote_some(headings) or 'blank'}. "
        'Name the columns under [input.columns], as in origin = "Year" and development = "Lag".'
    )


def _rows(cells: pl.DataFrame) -> list[tuple[int, Row]]:
    """The rows that are not blank, with their numbers."""
    rows = [
        (row.pop(ROW), {column: text for column, text in row.items() if text is not None})
        for row in cells.iter_rows(named=True)
    ]
    return [(number, row) for number, row in rows if row]


def _tables_in(grid: Grid, source: Input) -> list[Table]:
    cells = grid.cells
    columns = [c for c in cells.columns if c != ROW and cells[c].null_count() < cells.height]
    above: list[str] = []
    for number, row in _rows(cells.head(TOP_ROWS)):
        header = long_header(row, source.settings)
        if header and (is_dated(header, source.settings) or cells.height > 10 * limits.PERIODS):
            headings = {column: row.get(column, "") for column in cells.columns if column != ROW}
            body = cells.filter(pl.col(ROW) > number)
            return [Table(source, headings, body, grid.sheet, tuple(above), rest=grid.rest)]
        if header or (len(row) > 2 and wide_header(row, columns, source.settings)):
            break
        above.append(" ".join(row.values()))
    if grid.rest:
        cells = gather(cells, grid, source)
    rows = _rows(cells)
    scan = _Scan(source, grid.sheet, columns)
    for number, row in rows:
        scan.take(number, row)
    tables = scan.finish()
    return tables or bare_table(rows, source, grid.sheet)


def gather(first: pl.DataFrame, streamed: Grid | Table, source: Input) -> pl.DataFrame:
    """All the rows of something that is streamed. Only transactions may run to any length."""
    batches = [first]
    for batch in streamed.rest() if streamed.rest else ():
        batches.append(batch)
        if sum(each.height for each in batches) > limits.TRIANGLE_ROWS:
            raise InputError(
                f"{source.name} has more than {limits.TRIANGLE_ROWS:,} rows, the limit for "
                'triangles. If they are transactions, set layout = "transactions" under [input].'
            )
    return pl.concat(batches)


@dataclass
class _Block:
    header: Header
    titles: tuple[str, ...]
    rows: list[tuple[int, Row]] = field(default_factory=list)
    others: list[tuple[int, Row]] = field(default_factory=list)


@dataclass
class _Scan:
    """Goes down a sheet, opening a block at each row of headings."""

    source: Input
    sheet: str | None
    columns: list[str]
    blocks: list[_Block] = field(default_factory=list)
    block: _Block | None = None
    titles: list[str] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)

    def take(self, number: int, row: Row) -> None:
        settings, block = self.source.settings, self.block
        label = row.get(block.header.origin) if block else None
        if label and len(row) == 1 and (self.titles or label.casefold().startswith("as ")):
            # A date alone among titles, such as "As at 31 December", is one of them.
            self.titles.append(label)
        elif block and label and is_label(label) and not self.source.ignores(label):
            self._add(block, number, row)
        elif header := long_header(row, settings) or wide_header(row, self.columns, settings):
            self._open(header)
        elif block and any(is_figure(row[c]) for c in row if c != next(iter(row)) or not label):
            block.others.append((number, row))
        elif block and block.rows and sum(c in row for c in block.header.headings) > 2:
            # Headings of something else, such as link ratios: the rows below are not amounts.
            self.block, self.titles = None, []
        elif sum(map(is_figure, row.values())) > 1:
            self.strays.append(number)
            self.titles = []
        else:
            self.titles.append(" ".join(row.values()))

    def _open(self, header: Header) -> _Block:
        if self.block and not self.block.rows:
            self.titles = [*self.block.titles, *self.titles]
        self.block = _Block(header, tuple(self.titles))
        self.blocks.append(self.block)
        self.titles = []
        return self.block

    def _add(self, block: _Block, number: int, row: Row) -> None:
        if self.titles and block.rows:
            origin = block.header.origin
            if any(row[origin] == earlier[origin] for _, earlier in block.rows):
                # The origins start again under a new title, and share the headings above.
                block = self._open(block.header)
        elif self.titles:
            block.titles += tuple(self.titles)
        self.titles = []
        block.rows.append((number, row))

    def finish(self) -> list[Table]:
        tables = [self._table(block) for block in self.blocks if block.rows]
        self.strays += [n for block in self.blocks if not block.rows for n, _ in block.others]
        if tables and self.strays:
            self.source.rows_read += len(self.strays)
            self.source.leave_out(
                len(self.strays),
                f"{count(len(self.strays), 'row')} of figures under no ages or valuations left out"
                f"{self._on_sheet()}, from row {min(self.strays)}.",
            )
        return tables

    def _on_sheet(self) -> str:
        return "" if self.sheet is None else f" of sheet {quote(self.sheet)}"

    def _table(self, block: _Block) -> Table:
        header = block.header
        used = {column for _, row in block.rows for column in row} | set(header.headings)
        columns = [column for column in self.columns if column in used]
        body = pl.DataFrame(
            {ROW: [number for number, _ in block.rows]}
            | {column: [row.get(column) for _, row in block.rows] for column in columns},
            schema={ROW: pl.UInt32} | dict.fromkeys(columns, pl.String),
        )
        self._leave_out_others(block)
        headings = {column: header.headings.get(column, "") for column in columns}
        table = Table(
            self.source, headings, body, self.sheet, block.titles, header.across, header.origin
        )
        totals = [each for each in block.others if is_total(each[1].get(header.origin, ""))]
        table.total = totals[0] if len(totals) == 1 and totals[0][0] > block.rows[-1][0] else None
        return table

    def _leave_out_others(self, block: _Block) -> None:
        """Rows of totals and factors go, but not one that may be an origin with a bad label."""
        last_number, last = block.rows[-1]
        shortest, names = min(len(row) for _, row in block.rows), []
        for number, row in block.others:
            label = row.get(block.header.origin, "")
            texts = [text for text in row.values() if not is_figure(text)]
            names.append(label or (texts[0] if texts else f"row {number}"))
            if self.source.ignores(names[-1]) or any(map(is_summary, texts)):
                continue
            continues = number == last_number + 1 and len(row) < shortest
            has_year = re.search(r"\d{4}", label) and is_period(last[block.header.origin])
            if number < last_number or continues or has_year:
                raise InputError(
                    f"{where(self.source, self.sheet)}, row {number}: the row has amounts, but "
                    f"{quote(label) if label else 'a blank'} is not an origin. Correct it, or add "
                    f"{quote(names[-1])} to ignore under [input]."
                )
        if names:
            self.source.rows_read += len(names)
            self.source.leave_out(
                len(names),
                f"rows{self._on_sheet()} that are not origins left out: "
                f"{quote_some(list(dict.fromkeys(names)))}.",
            )
