"""Rendering a stored run's files from the warehouse."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import polars as pl

from runoff.errors import WarehouseError
from runoff.reports.check_words import EARLIER_FINDINGS
from runoff.reports.plain_workbook import PlainSheet, write_sheets
from runoff.reports.workbook import FILE_NAME, close_sheets
from runoff.sql import connection as warehouse
from runoff.sql import definitions, loads, runs
from runoff.tasks.publish.report_files import File, publish_files
from runoff.tasks.publish.store import index_path
from runoff.tasks.rows import Tables
from runoff.tasks.workers import Others, cores, local_workers, other_processes

LINES_AT_A_TIME = 4
MOST_LINES_UNSHARED = 2 * LINES_AT_A_TIME
# From this many lines, the charts and workbooks repay a process of their own.
LINES_WORTH_A_HELPER = 3
# Named and not imported, as commands that render nothing load this module.
PAGES = "runoff.reports.pages"
NOT_SHOWN = ("out_cells", "out_next_period")

Render = Callable[[Tables], dict[str, bytes]]
ByLines = Callable[[Render, Tables], Iterable[dict[str, bytes]]]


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


@contextmanager
def report_helper(lines: int, processes: int | None) -> Iterator[Others | None]:
    """A process that draws charts and writes workbooks. It needs no tables, and so is small.

    There is none for a large book, whose lines are shared out whole.
    """
    if not LINES_WORTH_A_HELPER <= lines <= MOST_LINES_UNSHARED or (processes or cores()) == 1:
        yield None
        return
    from runoff.reports import vega

    with other_processes(1, vega.__name__) as helper:
        helper.begin(vega.start_engine)
        yield helper


def get_ready_to_render() -> None:
    """What can be done before there are any results, for a process that has time to spare."""
    import runoff.reports.line_workbook.book  # noqa: F401
    from runoff.reports.pages import environment

    definitions.expected()
    for name in environment().list_templates(["html"]):
        environment().get_template(name)


def render_run(
    home: Path, wanted: str, processes: int | None = None, helper: Others | None = None
) -> Path:
    """`helper` is from a caller that has started `report_helper` ahead. It serves only once."""
    tables = stored_run(home, wanted)
    run, lines = tables["out_runs"]["run"][0], len(tables["out_lines"])
    index = index_path(home, run)
    try:
        with nullcontext(helper) if helper else report_helper(lines, processes) as drawer:
            files = (
                _with_helper(home, tables, drawer)
                if drawer
                else _by_shares(home, tables, processes)
            )
            publish_files(home, [run], index.parent, files)
    except OSError as error:
        raise WarehouseError(
            f"The run is stored, but its report could not be written to {index.parent}: "
            f"{error.strerror or error}. Mend that, then run `runoff report {run}`."
        ) from error
    return index


def _by_shares(home: Path, tables: Tables, processes: int | None) -> Iterator[File]:
    """The index comes last."""
    lines = len(tables["out_lines"])
    is_large = lines > MOST_LINES_UNSHARED
    with (
        local_workers(processes, is_large, PAGES, most=-(-lines // LINES_AT_A_TIME)) as workers,
        ThreadPoolExecutor(workers.count) as threads,
    ):

        def shared(render: Render, rows: Tables) -> Iterator[dict[str, bytes]]:
            return threads.map(partial(workers.call, render), _by_few_lines(rows))

        if _is_close(tables):
            from runoff.reports.line_workbook.book import line_workbooks

            sheets, papers = _for_workbooks(home, tables)
            yield FILE_NAME, _writing(sheets, tables)()
            for files in shared(line_workbooks, papers):
                yield from files.items()
        yield from _pages(tables, shared)


def _with_helper(home: Path, tables: Tables, helper: Others) -> Iterator[File]:
    """The helper draws the charts, and writes such workbooks as it has time for.

    The index comes last.
    """
    from runoff.reports.drawing import charts_drawn_by
    from runoff.reports.line_workbook.book import laid_out_workbooks

    with charts_drawn_by(helper.begin) as fill:
        pages = list(_pages(tables, lambda render, rows: [render(rows)]))
    if _is_close(tables):
        sheets, papers = _for_workbooks(home, tables)
        listed = [each._replace(rows=list(each.rows)) for each in sheets]
        last = helper.begin(_writing(listed, tables))
        yield FILE_NAME, last.result
        for position, (name, write) in enumerate(laid_out_workbooks(papers), start=1):
            # After the last, this process has the seals to check.
            if last.done() or position == len(tables["out_lines"]):
                yield name, (last := helper.begin(write)).result
            else:
                yield name, write()
    yield from ((name, partial(fill, page)) for name, page in pages)


def _is_close(tables: Tables) -> bool:
    return bool(tables["out_runs"]["kind"][0] == "close")


def _pages(tables: Tables, by_lines: ByLines) -> Iterator[tuple[str, bytes]]:
    from runoff.reports.index_pages import DETAIL_NAME
    from runoff.reports.pages import index_detail_page, index_page, line_pages

    for files in by_lines(line_pages, tables):
        yield from files.items()
    if _is_close(tables):
        yield DETAIL_NAME, index_detail_page(tables)
    yield "index.html", index_page(tables)


def _for_workbooks(home: Path, tables: Tables) -> tuple[Iterable[PlainSheet], Tables]:
    """The sheets of the book's workbook, and the tables of its lines' workbooks."""
    from runoff.reports.line_workbook.papers import CELLS, TABLES

    record = tables["out_runs"].row(0, named=True)
    with warehouse.reading(home) as connection:
        names = runs.result_views(connection)
        views = {name: runs.read_view(connection, name, record["run"]) for name in names}
        cells = loads.pinned_cells(connection, record["loads"])
    is_own = pl.col("line").is_in(tables["out_lines"]["line"].to_list())
    cells = cells.filter(is_own, pl.col("valuation") <= record["valuation"])
    papers = {name: tables[name] for name in TABLES} | {CELLS: cells}
    return close_sheets(tables, views, cells), papers


def _writing(sheets: Iterable[PlainSheet], tables: Tables) -> Callable[[], bytes]:
    record = tables["out_runs"].row(0, named=True)
    return partial(write_sheets, sheets, record["run"], record["finished_at"])


def _by_few_lines(tables: Tables) -> Iterator[Tables]:
    """Tables with a few lines' rows, and those that belong to no line."""
    names = tables["out_lines"]["line"].to_list()
    for start in range(0, len(names), LINES_AT_A_TIME):
        is_own = pl.col("line").is_in(names[start : start + LINES_AT_A_TIME]).fill_null(True)
        yield {name: t.filter(is_own) if "line" in t.columns else t for name, t in tables.items()}
