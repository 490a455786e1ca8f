"""Excel workbooks to grids, one for each sheet."""

import re
import zipfile
import zlib
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from runoff.errors import InputError
from runoff.readers import limits
from runoff.readers.names import same_name
from runoff.readers.opening.markup import markup_of
from runoff.readers.table import (
    ROW,
    Grid,
    Input,
    column_number,
    number_as_text,
    quote,
    quote_some,
    trimmed,
)

if TYPE_CHECKING:
    from fastexcel import ExcelReader


def read_workbook(path: Path, source: Input) -> list[Grid]:
    import fastexcel

    try:
        if zipfile.is_zipfile(path):
            _check_unpacked_size(path, source)
        # From bytes, the format is told by the content and not by the name.
        content = path.read_bytes()
        book = fastexcel.read_excel(content)
        grids = [_read_sheet(book, name, source) for name in _wanted(book.sheet_names, source)]
    except (
        fastexcel.FastExcelError,
        pl.exceptions.PolarsError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise _damaged(source) from error
    except BaseException as error:
        # The parser is written in Rust, and its panics are not Exceptions.
        if type(error).__name__ == "PanicException":
            raise _damaged(source) from error
        raise
    return [
        replace(grid, markup=cache(partial(markup_of, content, grid.sheet or "", source)))
        for grid in grids
        if grid
    ]


def _damaged(source: Input) -> InputError:
    return InputError(
        f"{source.name} cannot be opened as a workbook: it is damaged, or has a password. Open it "
        "in Excel and save it again as xlsx, without a password."
    )


def _check_unpacked_size(path: Path, source: Input) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > limits.WORKBOOK_UNPACKED_BYTES:
            raise InputError(
                f"{source.name} unpacks to {size // limits.MEGABYTE:,} MB; the limit is "
                f"{limits.WORKBOOK_UNPACKED_BYTES // limits.MEGABYTE} MB. Save the data as CSV."
            )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                _check_extent(archive.read(name), source)


def _check_extent(sheet: bytes, source: Input) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away would fill the memory."""
    filled = rb' r="%b"[^>/]*>'
    letters = set(re.findall(filled % rb"([A-Z]{1,3})\d+", sheet))
    rows = max(map(int, set(re.findall(filled % rb"[A-Z]{1,3}(\d{1,9})", sheet))), default=0)
    last = max(letters, key=lambda each: (len(each), each), default=b"")
    columns = column_number(last.decode()) + 1
    if rows * columns > limits.SHEET_CELLS:
        raise InputError(
            f"{source.name}: a sheet reaches to column {last.decode()} and row {rows:,}; the limit "
            f"is {limits.SHEET_CELLS:,} cells. Delete the stray cells beyond the data."
        )


def _wanted(names: list[str], source: Input) -> list[str]:
    blocks = source.settings.blocks
    in_blocks = [block.sheet for block in blocks if block.sheet]
    chosen = in_blocks if blocks and len(in_blocks) == len(blocks) else source.settings.sheets
    if missing := [
        one for one in (*in_blocks, *chosen) if not any(same_name(one, name) for name in names)
    ]:
        raise InputError(
            f"{source.name} has no sheet {quote(missing[0])}; it has {quote_some(names)}. Correct "
            f"{'blocks' if missing[0] in in_blocks else 'sheets'} under [input]."
        )
    wanted = [
        name
        for name in names
        if not source.ignores(name) and (not chosen or any(same_name(name, c) for c in chosen))
    ]
    if others := [name for name in names if name not in wanted]:
        source.remark(f"sheets left out, as the settings ask: {quote_some(others)}.")
    return wanted


def _read_sheet(book: "ExcelReader", name: str, source: Input) -> Grid | None:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if not sheet.width:
        return None
    if sheet.visible != "visible" and not (source.settings.sheets or source.settings.blocks):
        source.remark(f"the hidden sheet {quote(name)} is left out. To read it, set sheets.")
        return None
    batch, errors = sheet.to_arrow_with_errors()
    texts = pl.DataFrame(batch)
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    # Text such as "1.234" converts to a float as well, but only a real number to a boolean.
    is_number = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
    error_rows: dict[int, list[int]] = {}
    for error in errors.errors if errors else []:
        error_rows.setdefault(error.position[1], []).append(error.position[0])
    top = _first_row(texts, error_rows)
    columns = {}
    for index, info in enumerate(sheet.available_columns()):
        frames = {"text": texts, "number": numbers, "is_number": is_number}
        column = pl.DataFrame({key: frame.to_series(index) for key, frame in frames.items()})
        columns[str(info.absolute_index)] = (
            column.select(
                pl.when(pl.col("is_number").is_not_null())
                .then(number_as_text(pl.col("number")))
                .otherwise(trimmed(pl.col("text").str.strip_suffix(" 00:00:00")))
            )
            .to_series()
            .scatter([top + row for row in error_rows.get(index, [])], "#ERROR!")
        )
    return Grid(pl.DataFrame(columns).with_row_index(ROW, 1), name)


def _first_row(texts: pl.DataFrame, error_rows: dict[int, list[int]]) -> int:
    """Errors are placed from the first row in use, but cells from the top of the sheet."""
    filled = texts.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_true()
    top = int(filled[0]) if len(filled) else 0
    places = [(row, column) for column, rows in error_rows.items() for row in rows]
    while top and not all(
        top + row < texts.height and texts.item(top + row, column) is None for row, column in places
    ):
        top -= 1
    return top
