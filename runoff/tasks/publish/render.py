"""Rendering a stored run's files from the warehouse."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import polars as pl

from runoff.errors import WarehouseError
from runoff.reports.check_words import EARLIER_FINDINGS
from runoff.sql import connection as warehouse
from runoff.sql import loads, runs
from runoff.tasks.publish.store import index_path
from runoff.tasks.rows import Tables
from runoff.tasks.workers import local_workers
from runoff.version import RELEASE

LINES_AT_A_TIME = 4
NOT_SHOWN = ("out_cells", "out_next_period")


def stored_run(home: Path, wanted: str) -> Tables:
    """A run's tables, with those that describe its loads."""
    with warehouse.reading(home) as connection:
        shown = [name for name in runs.result_tables(connection) if name not in NOT_SHOWN]
        tables = runs.read_run(connection, runs.find_run(connection, wanted), shown)
        pinned = tables["out_runs"]["loads"][0].to_list()
        tables[EARLIER_FINDINGS] = _earlier_findings(connection, tables)
        return tables | {n: loads.load_rows(connection, n, pinned) for n in loads.LOAD_TABLES}


def _earlier_findings(connection: warehouse.Connection, tables: Tables) -> pl.DataFrame:
    """Each line's findings at the close that it is compared with."""
    compared = tables["out_lines"].select("line", run="previous_run").drop_nulls()
    parts = [
        runs.read_run(connection, run, ["out_findings"])["out_findings"]
        for run in compared["run"].unique()
    ]
    found = pl.concat([tables["out_findings"].clear(), *parts])
    return found.join(compared, on=["line", "run"], how="semi")


def render_run(home: Path, wanted: str, processes: int | None = None) -> Path:
    """Write the files aside and move them in, the index last, so none is ever seen half made."""
    tables = stored_run(home, wanted)
    run = tables["out_runs"]["run"][0]
    index = index_path(home, run)
    try:
        index.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=index.parent) as draft:
            hashes = {}
            for name, content in _files(home, tables, processes):
                Path(draft, name).write_bytes(content)
                hashes[name] = hashlib.sha256(content).hexdigest()
            _record(home, run, hashes)
            for name in hashes:
                Path(draft, name).replace(index.parent / name)
    except OSError as error:
        raise WarehouseError(
            f"The run is stored, but its report could not be written to {index.parent}: "
            f"{error.strerror or error}. Mend that, then run `runoff report {run}`."
        ) from error
    return index


def _files(home: Path, tables: Tables, processes: int | None) -> Iterator[tuple[str, bytes]]:
    from runoff.reports.index_pages import DETAIL_NAME
    from runoff.reports.line_workbook.book import line_workbooks
    from runoff.reports.line_workbook.papers import CELLS, TABLES
    from runoff.reports.pages import index_detail_page, index_page, line_pages
    from runoff.reports.workbook import FILE_NAME, render_workbook

    record = tables["out_runs"].row(0, named=True)
    work: list[tuple[Callable[[Tables], dict[str, bytes]], Tables]] = [(line_pages, tables)]
    if record["kind"] == "close":
        with warehouse.reading(home) as connection:
            names = runs.result_views(connection)
            views = {name: runs.read_view(connection, name, record["run"]) for name in names}
            cells = loads.pinned_cells(connection, record["loads"])
        is_own = pl.col("line").is_in(tables["out_lines"]["line"].to_list())
        cells = cells.filter(is_own, pl.col("valuation") <= record["valuation"])
        yield FILE_NAME, render_workbook(tables, views, cells)
        work.append((line_workbooks, {name: tables[name] for name in TABLES} | {CELLS: cells}))
    is_large = len(tables["out_lines"]) > 2 * LINES_AT_A_TIME
    with (
        local_workers(processes, is_large, line_pages.__module__) as workers,
        ThreadPoolExecutor(workers.count) as threads,
    ):
        for render, rows in work:
            for files in threads.map(partial(workers.call, render), _by_few_lines(rows)):
                yield from files.items()
    if record["kind"] == "close":
        yield DETAIL_NAME, index_detail_page(tables)
    yield "index.html", index_page(tables)


def _by_few_lines(tables: Tables) -> Iterator[Tables]:
    """Tables with a few lines' rows, and those that belong to no line."""
    names = tables["out_lines"]["line"].to_list()
    for start in range(0, len(names), LINES_AT_A_TIME):
        is_own = pl.col("line").is_in(names[start : start + LINES_AT_A_TIME]).fill_null(True)
        yield {name: t.filter(is_own) if "line" in t.columns else t for name, t in tables.items()}


def _record(home: Path, run: str, hashes: dict[str, str]) -> None:
    rows = pl.DataFrame({"name": list(hashes), "sha256": list(hashes.values())})
    when = {"release": pl.lit(RELEASE), "rendered_at": pl.lit(warehouse.now())}
    with warehouse.writing(home) as connection:
        warehouse.insert(connection, "audit_files", rows.with_columns(run=pl.lit(run), **when))
