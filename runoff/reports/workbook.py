"""A close as an Excel workbook: results, triangles, factors and tables for finance.

It holds no formula.
"""

import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

import polars as pl
import xlsxwriter

from runoff.models.periods import month_of, period_label
from runoff.models.wording import name_some
from runoff.reports.development_tables import SheetRow, development_sheets
from runoff.reports.excel_sheet import QuickSheet

FILE_NAME = "close.xlsx"
EXCEL_ROWS = 1_048_576
# The Summary's figures. New ones go last, as programs read the sheet.
OWN_FIGURES = ("paid", "incurred", "reserve", "ibnr", "ultimate", "std_error", "p05", "p95", "p995")
CALIBRATED_FIGURES = tuple(f"calibrated_{name}" for name in ("std_error", "p05", "p95", "p995"))
WHICH_RANGE = (
    "The pages report the calibrated columns, where a line has them. "
    "The columns std_error, p05, p95 and p995 are the method's own."
)


def render_workbook(
    tables: Mapping[str, pl.DataFrame], views: Mapping[str, pl.DataFrame], cells: pl.DataFrame
) -> bytes:
    """`views` become a sheet each; `cells` are the run's own, up to its valuation."""
    record, content = tables["out_runs"].row(0, named=True), io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as workbook:
        # The run's own time, so that rendering again gives the same bytes.
        workbook.set_properties({"title": record["run"], "created": record["finished_at"]})
        sheets = _Sheets(workbook)
        sheets.add("Summary", _summary(record, tables, views["reserves"]))
        sheets.add("Triangles", _triangles(cells, tables["out_lines"]))
        sheets.add("Factors", _factors(tables["out_methods"]))
        for name, rows in views.items():
            if len(rows):
                sheets.add(
                    name.replace("_", " ").capitalize(), _plain(rows.drop("run")), is_list=True
                )
        for name, layout in development_sheets(tables, views).items():
            sheets.add(name, layout, first_width=46)
    return content.getvalue()


class _Sheets:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._bold = workbook.add_format({"bold": True})
        self._date = workbook.add_format({"num_format": "yyyy-mm-dd"})
        self._large = workbook.add_format({"num_format": "#,##0"})
        self._small = workbook.add_format({"num_format": "0.000"})

    def add(
        self, name: str, rows: Iterable[SheetRow], is_list: bool = False, first_width: int = 26
    ) -> None:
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


def _plain(rows: pl.DataFrame) -> Iterator[SheetRow]:
    yield True, rows.columns
    yield from ((False, row) for row in rows.iter_rows())


def _summary(
    record: dict[str, Any], tables: Mapping[str, pl.DataFrame], reserves: pl.DataFrame
) -> Iterator[SheetRow]:
    yield True, [f"Reserves at {record['valuation']}"]
    about = f"Run {record['run']}, by runoff {record['release']}. Amounts are not rounded."
    is_calibrated = tables["out_totals"]["calibrated_p05"].is_not_null().any()
    yield False, [f"{about} {WHICH_RANGE}" if is_calibrated else about]
    unknown = reserves.filter("selected", pl.col("std_error").is_null())["line"].sort().to_list()
    text = f"The error is unknown for {name_some(unknown)}: a blank error or range is not zero."
    yield False, [text] if unknown else []
    selected = reserves.filter("selected").select("line", "method", "basis", *OWN_FIGURES)
    calibrated = tables["out_totals"].select("line", "method", *CALIBRATED_FIGURES)
    parts = (
        selected.join(calibrated, on=["line", "method"], how="left"),
        tables["out_bookings"].select("line", "booked", "claims_handling"),
    )
    rows = tables["out_lines"].select("line", "status", "reinsurance", "unit")
    for part in parts:
        rows = rows.join(part, on="line", how="left", maintain_order="left")
    yield from _plain(rows)


def _triangles(cells: pl.DataFrame, lines: pl.DataFrame) -> Iterator[SheetRow]:
    grains = dict(lines.select("line", "origin_grain").rows())
    for (line, measure), triangle in cells.group_by("line", "measure", maintain_order=True):
        by_origin: dict[str, dict[int, float]] = {}
        for origin, valuation, amount in triangle.select("origin", "valuation", "amount").rows():
            row = by_origin.setdefault(period_label(month_of(origin), grains[line]), {})
            row[month_of(valuation) - month_of(origin) + 1] = amount
        ages = sorted({age for row in by_origin.values() for age in row})
        yield True, [line, f"Cumulative {measure} as loaded, by age in months"]
        yield True, ["Origin", *ages]
        yield from ((False, [label, *map(row.get, ages)]) for label, row in by_origin.items())
        yield False, []


def _factors(methods: pl.DataFrame) -> Iterator[SheetRow]:
    """Whatever a method recorded for each development step, where it has factors."""
    for line, title, text in methods.select("line", "title", "parameters").drop_nulls().rows():
        parameters = json.loads(text)
        if isinstance(factors := parameters.get("factors"), list):
            yield True, [line, title, "A factor from the last age is the tail."]
            for name, values in parameters.items():
                if isinstance(values, list) and len(values) == len(factors):
                    yield False, [name.replace("_", " ").capitalize(), *values]
            yield False, []
