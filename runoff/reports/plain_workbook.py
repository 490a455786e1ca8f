"""Writing rows of plain values as an Excel workbook. A process that does this loads little else."""

import io
import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

import xlsxwriter

from runoff.reports.excel_sheet import QuickSheet

EXCEL_ROWS = 1_048_576

# Whether it is a heading, and its values.
SheetRow = tuple[bool, Sequence[Any]]


class PlainSheet(NamedTuple):
    name: str
    rows: Iterable[SheetRow]
    is_list: bool = False
    first_width: int = 26


def write_sheets(sheets: Iterable[PlainSheet], title: str, created: datetime) -> bytes:
    """`created` is the run's own time, so that rendering again gives the same bytes."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as workbook:
        workbook.set_properties({"title": title, "created": created})
        writer = _Writer(workbook)
        for sheet in sheets:
            writer.add(*sheet)
    return content.getvalue()


class _Writer:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._bold = workbook.add_format({"bold": True})
        self._date = workbook.add_format({"num_format": "yyyy-mm-dd"})
        self._large = workbook.add_format({"num_format": "#,##0"})
        self._small = workbook.add_format({"num_format": "0.000"})

    def add(self, name: str, rows: Iterable[SheetRow], is_list: bool, first_width: int) -> None:
        """Rows that Excel has no room for go on in a further sheet."""
        for number, (is_heading, values) in enumerate(rows):
            part, row = divmod(number, EXCEL_ROWS)
            if row == 0:
                sheet = self._workbook.add_worksheet(
                    f"{name[:27]} {part + 1}" if part else name[:31], QuickSheet
                )
                sheet.set_column(0, 0, first_width)
                sheet.set_column(1, 40, 14)
                sheet.freeze_panes(int(is_list), 1)
            for column, value in enumerate(values):
                self._write(sheet, (row, column), value, self._bold if is_heading else None)

    def _write(self, sheet: Any, place: tuple[int, int], value: Any, style: Any) -> None:
        """Never `write`, which makes a formula or a link of text that looks like one."""
        if isinstance(value, float):
            if math.isfinite(value):
                sheet.write_number(*place, value, self._large if abs(value) >= 100 else self._small)
        elif isinstance(value, bool):
            sheet.write_boolean(*place, value)
        elif isinstance(value, date):
            sheet.write_datetime(*place, value, self._date)
        elif isinstance(value, int):
            sheet.write_number(*place, value, style)
        elif value is not None:
            sheet.write_string(*place, str(value), style)
