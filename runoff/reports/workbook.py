"""A close as an Excel workbook: results, triangles, factors and tables for finance.

It holds no formula.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from runoff.models.periods import month_of, period_label
from runoff.models.wording import name_some
from runoff.reports.development_tables import development_sheets
from runoff.reports.plain_workbook import PlainSheet, SheetRow

FILE_NAME = "close.xlsx"
# The Summary's figures. New ones go last, as programs read the sheet.
OWN_FIGURES = ("paid", "incurred", "reserve", "ibnr", "ultimate", "std_error", "p05", "p95", "p995")
CALIBRATED_FIGURES = tuple(f"calibrated_{name}" for name in ("std_error", "p05", "p95", "p995"))
WHICH_RANGE = (
    "The pages report the calibrated columns, where a line has them. "
    "The columns std_error, p05, p95 and p995 are the method's own."
)


def close_sheets(
    tables: Mapping[str, pl.DataFrame], views: Mapping[str, pl.DataFrame], cells: pl.DataFrame
) -> Iterator[PlainSheet]:
    """`views` become a sheet each; `cells` are the run's own, up to its valuation."""
    record = tables["out_runs"].row(0, named=True)
    yield PlainSheet("Summary", _summary(record, tables, views["reserves"]))
    yield PlainSheet("Triangles", _triangles(cells, tables["out_lines"]))
    yield PlainSheet("Factors", _factors(tables["out_methods"]))
    for name, rows in views.items():
        if len(rows):
            title = name.replace("_", " ").capitalize()
            yield PlainSheet(title, _plain(rows.drop("run")), is_list=True)
    for name, layout in development_sheets(tables, views).items():
        yield PlainSheet(name, layout, first_width=46)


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
