"""Publishing: storing a run whole, and rendering its pages from the warehouse."""

import getpass
import os
import platform
import shutil
import tempfile
from dataclasses import dataclass
from datetime import date, datetime
from importlib.metadata import version
from pathlib import Path

from runoff.config.settings import Settings
from runoff.errors import WarehouseError
from runoff.reports.stored_evidence import to_json
from runoff.sql import connection as warehouse
from runoff.sql import loads, runs
from runoff.tasks.book import Book
from runoff.tasks.rows import Tables
from runoff.version import RELEASE

PACKAGES = ("numpy", "scipy", "polars", "duckdb", "great-expectations", "prefect", "fastexcel")
NOT_SHOWN = ("out_cells", "out_next_period")


@dataclass(frozen=True)
class Request:
    """What a run was asked to do."""

    kind: str
    home: Path
    settings: Settings
    as_of: date | None
    reports: bool
    started_at: datetime


def store_run(request: Request, book: Book, tables: Tables, flow_run: str | None) -> str:
    packages = {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    record = {
        "kind": request.kind,
        "valuation": book.scope.valuation,
        "as_of": request.as_of,
        "started_at": request.started_at,
        "finished_at": warehouse.now(),
        "run_by": user_name(),
        "loads": list(book.loads),
        "seed": request.settings.seed,
        "simulations": request.settings.simulations,
        # The server's address can hold a password, and has no bearing on any figure.
        "settings": to_json({key: value for key, value in request.settings if key != "prefect"}),
        "release": RELEASE,
        "packages": to_json(packages),
        "flow_run": flow_run,
        "warnings": list(book.scope.warnings),
    }
    with warehouse.writing(request.home) as connection:
        return runs.add_run(connection, record, tables)


def stored_run(home: Path, wanted: str) -> Tables:
    """A run's tables, with those that describe its loads."""
    with warehouse.reading(home) as connection:
        shown = [name for name in runs.result_tables(connection) if name not in NOT_SHOWN]
        tables = runs.read_run(connection, runs.find_run(connection, wanted), shown)
        return tables | loads.load_details(connection, tables["out_runs"]["loads"][0].to_list())


def index_path(home: Path, run: str) -> Path:
    return home.resolve() / "reports" / run / "index.html"


def render_run(home: Path, wanted: str) -> Path:
    """Write a run's pages aside and move them in, so that no report is ever seen half made."""
    from runoff.reports.pages import render_pages

    tables = stored_run(home, wanted)
    index = index_path(home, tables["out_runs"]["run"][0])
    try:
        index.parent.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=index.parent.parent) as scratch:
            draft = Path(scratch, "pages")
            draft.mkdir()
            for name, html in render_pages(tables):
                (draft / name).write_bytes(html.encode())
            shutil.copytree(draft, index.parent, copy_function=os.replace, dirs_exist_ok=True)
    except OSError as error:
        raise WarehouseError(
            f"The run is stored, but its pages could not be written to {index.parent}: "
            f"{error.strerror or error}. Then run `runoff report {index.parent.name}`."
        ) from error
    return index


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"  # A container may run under an id that has no account.
