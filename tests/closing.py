"""Whole closes, with their totals, run as plain functions on a real warehouse."""

from functools import partial

import polars as pl

from runoff.config.settings import parse_settings
from runoff.tasks.plan import work_here
from tests.files import line_rows
from tests.judging import QUICK, closed


def close_book(home, lines, own=None, as_of=None, **tables):
    """`lines` and their `own` settings are by name, and `tables` are the rest of runoff.toml."""
    table = {"simulations": 200, "backtest": {"years": 0}, "lines": own or {}, **tables}
    table["input"] = {"cumulative": True} | tables.get("input", {})
    table["defaults"] = QUICK | tables.get("defaults", {})
    rows = [row for name, line in lines.items() for row in line_rows(line, name)]
    frame = pl.DataFrame(rows, infer_schema_length=None)
    return closed(home, frame, parse_settings(table, "test"), as_of, partial(work_here, "close"))
