"""Publishing: storing a run whole."""

import getpass
import platform
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from runoff.config.settings import Settings
from runoff.reports.stored_evidence import to_json
from runoff.sql import connection as warehouse
from runoff.sql import renderings, runs
from runoff.tasks.ingest.book import Book
from runoff.tasks.rows import Rows, Tables
from runoff.version import RELEASE

PACKAGES = ("numpy", "scipy", "polars", "duckdb", "great-expectations", "prefect", "fastexcel")


@dataclass(frozen=True)
class Request:
    """What a run was asked to do."""

    kind: str
    home: Path
    settings: Settings
    as_of: date | None
    reports: bool
    started_at: datetime


def store_run(request: Request, book: Book, parts: Iterable[Tables], flow_run: str | None) -> str:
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
        "settings": to_json(request.settings.as_stored()),
        "release": RELEASE,
        "packages": to_json(package_versions()),
        "flow_run": flow_run,
        "warnings": list(map(str, book.scope.warnings)),
    }
    rows = Rows()
    rows.add_warnings("run", book.scope.warnings, None)
    taken = renderings.folders(request.home)
    with warehouse.writing(request.home) as connection:
        return runs.add_run(connection, record, chain([rows.tables()], parts), taken)


def index_path(home: Path, run: str) -> Path:
    return home.resolve() / "reports" / run / "index.html"


@cache
def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}


def user_name() -> str:
    try:
        return getpass.getuser()
    except (ImportError, KeyError, OSError):  # The first is Windows', with no USERNAME.
        return "unknown"  # A container may run under an id that has no account.
