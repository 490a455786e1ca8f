"""Delimited text to a grid. Nothing is typed here: every field stays text."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path

import polars as pl

from runoff.errors import InputError
from runoff.readers import limits
from runoff.readers.names import role_of
from runoff.readers.opening.plain_tables import aligned, as_delimited
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import ROW, Grid, Input, trimmed

# Up to this size a file is read whole by the csv module, which forgives more than polars does.
WHOLE_BYTES = 8 * limits.MEGABYTE
BATCH_CHARACTERS = 16 * limits.MEGABYTE
HEAD_CHARACTERS = 2**17
# In order of preference: commas also stand inside amounts, and the others seldom do.
DELIMITERS = "\t;|,"
_OTHER_ENCODINGS = either("encoding", "cp932", "gb18030", "cp1251", "cp1250", "cp1252")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, source: Input) -> Grid:
    encoding = _encoding(path, source)
    is_whole = path.stat().st_size <= WHOLE_BYTES
    head = next(_pieces(path, encoding, WHOLE_BYTES if is_whole else HEAD_CHARACTERS, source), "")
    if "\0" in head:
        raise InputError(
            f"{source.name} is not text, a workbook, Parquet or DuckDB, or it is damaged. Save it "
            "again as CSV or xlsx."
        )
    delimiter = source.settings.delimiter
    if is_whole and not delimiter:
        head, delimiter = as_delimited(head)
    delimiter = source.delimiter = delimiter or _delimiter(head)
    cells = _split(head, delimiter, source)
    if is_whole:
        return Grid(cells)

    def rest() -> Iterator[pl.DataFrame]:
        row = cells.height + 1
        for piece in _pieces(path, encoding, BATCH_CHARACTERS, source, skip=len(head)):
            batch = _split_quickly(piece, delimiter, cells.width - 1, row, source)
            row += batch.height
            yield batch

    return Grid(cells, rest=rest)


def _encoding(path: Path, source: Input) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    if marked := next((name for mark, name in _MARKS.items() if start.startswith(mark)), None):
        return marked
    if source.settings.encoding:
        return source.settings.encoding
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        with path.open(encoding="utf-8") as file:
            while file.read(BATCH_CHARACTERS):
                pass
    except UnicodeDecodeError:
        _check_western(path, source)
        source.remark(
            "the text is not UTF-8, and is read as Windows-1252. If names look wrong, set "
            "encoding under [input]."
        )
        return "cp1252"
    return "utf-8"


def _check_western(path: Path, source: Input) -> None:
    """In Western text, letters beyond ASCII stand alone. Elsewhere they come in runs."""
    with path.open("rb") as file:
        head = file.read(WHOLE_BYTES)
    is_other = re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][^\s,;|]){3}", head)
    is_mixed = re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]", head)
    if (found := is_other or is_mixed) and b"\0" not in head:
        row = head.count(b"\n", 0, found.start()) + 1
        raise RefusalError(
            f"{source.name}, row {row}: the text is neither all UTF-8 nor Windows-1252. Save it "
            "again as UTF-8, or give its encoding.",
            *_OTHER_ENCODINGS,
        )


def _pieces(path: Path, encoding: str, size: int, source: Input, skip: int = 0) -> Iterator[str]:
    """The text in pieces of about `size` characters, each ending outside any quotes."""
    try:
        with path.open(encoding=encoding) as file:
            file.read(skip)
            while piece := file.read(size):
                lines = [piece, file.readline(size)]
                quotes = piece.count('"') + lines[1].count('"')
                while quotes % 2 and len(lines) < 1000 and (line := file.readline(size)):
                    lines.append(line)
                    quotes += line.count('"')
                yield "".join(lines)
    except UnicodeError:
        raise RefusalError(
            f"{source.name} cannot be read as {encoding} text. Save it again as UTF-8, or give "
            "its encoding.",
            *_OTHER_ENCODINGS,
        ) from None


def _delimiter(text: str) -> str:
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', _without_delimiters, line) for line in islice(_lines(text), 200)]
    for line in lines[:20]:
        for each in DELIMITERS:
            fields = line.split(each)
            if len(fields) > 2 and any((role_of(f) or "-")[0] == "origin" for f in fields[:50]):
                return each
    counts = {each: sum(each in line for line in lines) for each in DELIMITERS}
    most = max(counts.values())
    return next(each for each in DELIMITERS if 2 * counts[each] >= most) if most else " "


def _lines(text: str) -> Iterator[str]:
    return (line for line in io.StringIO(text[:HEAD_CHARACTERS]) if line.strip())


def _without_delimiters(quoted: re.Match[str]) -> str:
    return re.sub(f"[{DELIMITERS}]", " ", quoted[0])


def _split(text: str, delimiter: str, source: Input, row: int = 1) -> pl.DataFrame:
    # Padding after a closing quote is harmless, but an unclosed quote would swallow rows.
    if delimiter != " ":
        text = re.sub(f'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    try:
        rows.extend(reader)
    except csv.Error as error:
        raise InputError(
            f"{source.name}, row {len(rows) + row}: the quotes do not pair up, or a field is far "
            f"too long ({error}). Correct the row."
        ) from None
    if row == 1:
        rows = aligned(rows, delimiter)
    width = max(map(len, rows), default=0)
    if width > limits.COLUMNS or width * len(rows) > limits.SHEET_CELLS:
        raise InputError(
            f"{source.name} has {len(rows):,} rows of up to {width:,} columns; the limits are "
            f"{limits.COLUMNS:,} columns and {limits.SHEET_CELLS:,} cells. Check its line ends."
        )
    columns = {str(index): column for index, column in enumerate(zip_longest(*rows))}
    cells = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
    return cells.select(trimmed(pl.all())).with_row_index(ROW, row)


def _split_quickly(text: str, delimiter: str, width: int, row: int, source: Input) -> pl.DataFrame:
    try:
        cells = pl.read_csv(
            text.encode(),
            has_header=False,
            separator=delimiter,
            schema={str(index): pl.String for index in range(width)},
            missing_columns="insert",
            raise_if_empty=False,
        )
    except (pl.exceptions.PolarsError, ValueError):
        # The csv module finds the row, and reads what is merely untidy.
        cells = _split(text, delimiter, source, row)
        beyond = [column for column in cells.columns[1:] if int(column) >= width]
        filled = cells.filter(pl.any_horizontal(False, *(pl.col(c).is_not_null() for c in beyond)))
        if filled.height:
            raise InputError(
                f"{source.name}, row {filled[ROW][0]}: there are more fields than headings. Put "
                "quotes round any field that holds the delimiter."
            ) from None
        blank = pl.DataFrame(schema={ROW: pl.UInt32} | {str(i): pl.String for i in range(width)})
        return pl.concat([blank, cells.drop(beyond)], how="diagonal")
    return cells.with_row_index(ROW, row)
