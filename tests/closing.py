"""Whole closes, with their totals, run as plain functions on a real warehouse."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from runoff.config.settings import parse_settings
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.job import make_jobs
from runoff.tasks.plan import work_here
from runoff.tasks.publish.store import Request, store_run
from tests.files import line_rows
from tests.judging import QUICK, Closed


def close_book(home, lines, own=None, as_of=None, **tables):
    """`lines` and their `own` settings are by name, and `tables` are the rest of runoff.toml."""
    table = {"simulations": 200, "backtest": {"years": 0}, "lines": own or {}, **tables}
    table["input"] = {"cumulative": True} | tables.get("input", {})
    table["defaults"] = QUICK | tables.get("defaults", {})
    request = Request("close", home, parse_settings(table, "test"), as_of, False, datetime.now())
    rows = [row for name, line in lines.items() for row in line_rows(line, name)]
    delivery = prepare([pl.DataFrame(rows, infer_schema_length=None)], request, print)
    request = replace(request, settings=delivery.settings)
    book = ingest(delivery, request, print)
    jobs = make_jobs(book, request.settings, {name: [] for name in book.scope.lines})
    results = work_here("close", jobs, request.settings)
    return Closed(home, store_run(request, book, results.parts(), None))
