"""The one place that connects to the warehouse, and brings its format up to date."""

import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
from filelock import FileLock

from runoff.errors import WarehouseBusyError, WarehouseError
from runoff.offline import DUCKDB_CONFIG
from runoff.sql import chain
from runoff.version import RELEASE

Connection = duckdb.DuckDBPyConnection

FILE_NAME = "warehouse.duckdb"
# DuckDB commits to this write-ahead log first, and later moves what it holds into the file.
LOG_NAME = f"{FILE_NAME}.wal"
WAIT_SECONDS = 30.0
CONFIG: dict[str, Any] = DUCKDB_CONFIG | {
    # Files stay readable by the older DuckDB that an auditor's own tools may bundle.
    "storage_compatibility_version": "v1.4.0",
    # Our queries are many and small, so more threads only cost time and memory. With one, a view
    # also adds up its figures in the same order every time.
    "threads": 1,
    "async_threads": 0,
    "allocator_bulk_deallocation_flush_threshold": "8MB",
}
# DuckDB's own lock keeps other processes out; this one does the same for threads.
_IN_USE = threading.RLock()
# The size of each log that could not be moved in, so that this is tried and said only once.
_LOGS_LEFT: dict[Path, int] = {}


class StrayLogError(WarehouseError):
    """A write-ahead log that was written for another warehouse, or another copy of this one."""


def exists(home: Path) -> bool:
    return (home / FILE_NAME).exists()


@contextmanager
def reading(home: Path) -> Iterator[Connection]:
    _refuse_lone_log(home)
    if not exists(home):
        raise WarehouseError(
            f"There is no warehouse in {home}. Run `runoff close FILE` first, or give --home."
        )
    _take_in_log(home)
    with _connected(home / FILE_NAME, read_only=True) as connection:
        if not _pending(connection, home / FILE_NAME):
            yield connection
            return
    with writing(home) as connection:
        yield connection


@contextmanager
def writing(home: Path) -> Iterator[Connection]:
    """One transaction: all of it is stored, or none. Hold it briefly, as it locks others out."""
    _create(home)
    with _connected(home / FILE_NAME, read_only=False) as connection:
        _migrate(connection, home / FILE_NAME)
        connection.begin()
        yield connection
        connection.commit()
        _checkpoint(connection, home)


def log_is_stuck(home: Path) -> bool:
    """Whether the log holds work that this process tried, and failed, to move into the file."""
    return _LOGS_LEFT.get(home.resolve()) == _log_size(home)


def creation_lock(home: Path) -> FileLock:
    """Held by whoever puts a warehouse file in place."""
    return FileLock(home / ".creating.lock")


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def query(name: str) -> str:
    return (files("runoff.sql") / "queries" / f"{name}.sql").read_text(encoding="utf-8")


def scalar(connection: Connection, sql: str, parameters: Any = None) -> Any:
    rows = connection.execute(sql, parameters).fetchall()
    return rows[0][0] if rows else None


def frame(connection: Connection, sql: str, parameters: Any = None) -> pl.DataFrame:
    rows: pl.DataFrame = connection.sql(sql, params=parameters).pl()
    return rows


def insert(connection: Connection, table: str, rows: pl.DataFrame) -> None:
    """Append rows by column name. `table` is always one of ours, never a user's text."""
    if len(rows):
        connection.register("new_rows", rows.fill_nan(None))
        connection.execute(f"INSERT INTO {table} BY NAME SELECT * FROM new_rows")
        connection.unregister("new_rows")


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


@cache
def migrations() -> dict[int, str]:
    scripts = sorted((files("runoff.sql") / "migrations").iterdir(), key=lambda each: each.name)
    return {int(each.name[:4]): each.read_text(encoding="utf-8") for each in scripts}


def _stray_log(home: Path) -> StrayLogError:
    return StrayLogError(
        f"{home / LOG_NAME} is a stray log: the {FILE_NAME} that it was written for is no longer "
        "there. Nothing was changed. Put that file back if you have it, as the log may hold its "
        f"last run. Otherwise `runoff repair --home {home}` sets the log aside."
    )


def _refuse_lone_log(home: Path) -> None:
    if (home / LOG_NAME).exists() and not exists(home):
        raise _stray_log(home)


def _log_size(home: Path) -> int:
    try:
        return (home / LOG_NAME).stat().st_size
    except FileNotFoundError:
        return 0


def _take_in_log(home: Path) -> None:
    """Finish what a killed command left, so that the file alone is whole again."""
    if not _log_size(home) or log_is_stuck(home):
        return
    try:
        # A log beside a warehouse that is held is in use, and its holder will move it in.
        with suppress(WarehouseBusyError), _connected(home / FILE_NAME, False, 0) as connection:
            _checkpoint(connection, home)
    except StrayLogError:
        raise
    except WarehouseError as error:  # As in a read-only home, where it can still be read.
        _leave_log(home, error.__cause__ or error)


def _checkpoint(connection: Connection, home: Path) -> None:
    """Closing the connection would do the same, but would fail in silence on a full disk."""
    try:
        connection.execute("CHECKPOINT")
        _LOGS_LEFT.pop(home.resolve(), None)
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        _leave_log(home, error)


def _leave_log(home: Path, cause: BaseException) -> None:
    _LOGS_LEFT[home.resolve()] = _log_size(home)
    logging.getLogger("runoff").warning(
        f"The latest work is stored, but only in {home / LOG_NAME}, so a copy of {FILE_NAME} alone "
        "would lack it. Do not delete the log. Make room on the disk and run `runoff repair`, or "
        f"run `runoff backup` to another disk. ({str(cause).splitlines()[0]})"
    )


@contextmanager
def _connected(path: Path, read_only: bool, wait: float | None = None) -> Iterator[Connection]:
    with _IN_USE:
        try:
            with _connect(path, read_only, WAIT_SECONDS if wait is None else wait) as connection:
                yield connection
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            cause = str(error).splitlines()[0]
            raise WarehouseError(f"{path} cannot be used, and is as it was: {cause}") from error


def _connect(path: Path, read_only: bool, wait: float) -> Connection:
    deadline = time.monotonic() + wait
    while True:
        try:
            return duckdb.connect(path.resolve(), read_only=read_only, config=CONFIG)
        except duckdb.ConnectionException as error:
            raise WarehouseError(
                f"{path} is open elsewhere in this program. Close that connection first."
            ) from error
        except duckdb.IOException as error:
            if re.search("WAL (checkpoint iteration )?does not match", str(error)):
                raise _stray_log(path.parent) from error
            if not re.search("Could not set lock|already open in", str(error)):
                raise
            if time.monotonic() >= deadline:
                holder = re.search(r"(?:held|open) in\s+(.*?\(PID \d+\))", str(error), re.DOTALL)
                raise WarehouseBusyError(
                    f"{path} is held by {holder[1] if holder else 'another program'}. "
                    "Let it finish, or close it, and try again."
                ) from error
            time.sleep(0.2)


def _create(home: Path) -> None:
    """Build a new warehouse aside and move it in, so that a half-made one is never seen."""
    if exists(home):
        return
    _refuse_lone_log(home)
    draft = home / f"new-{FILE_NAME}"
    try:
        home.mkdir(parents=True, exist_ok=True)
        with creation_lock(home):
            if exists(home):
                return
            for leftover in home.glob(f"{draft.name}*"):
                leftover.unlink()
            _build(draft)
            draft.replace(home / FILE_NAME)
    except OSError as error:
        raise WarehouseError(f"Cannot make a warehouse in {home}: {error.strerror}.") from error


def _build(draft: Path) -> None:
    with _connected(draft, read_only=False) as connection:
        connection.execute(
            "CREATE TABLE format_versions "
            "(version INTEGER PRIMARY KEY, release VARCHAR, applied_at TIMESTAMP)"
        )
        _migrate(connection, draft)
        connection.execute("CHECKPOINT")  # The draft's log would not move with it.


def _pending(connection: Connection, path: Path) -> dict[int, str]:
    try:
        applied = dict(
            connection.execute("SELECT version, release FROM format_versions").fetchall()
        )
    except duckdb.CatalogException as error:
        raise WarehouseError(f"{path} is not a runoff warehouse. Give another --home.") from error
    known = migrations()
    if newer := applied.keys() - known.keys():
        raise WarehouseError(
            f"{path} has format {max(newer)}, from runoff {applied[max(newer)]}. This is runoff "
            f"{RELEASE}, which knows formats up to {max(known)}. Upgrade runoff to open it."
        )
    return {version: script for version, script in known.items() if version not in applied}


def _migrate(connection: Connection, path: Path) -> None:
    for version, script in _pending(connection, path).items():
        connection.begin()
        connection.execute(script)
        if version == chain.FIRST_FORMAT:
            chain.begin(connection)
        connection.execute(
            "INSERT INTO format_versions VALUES (?, ?, ?)", [version, RELEASE, now()]
        )
        connection.commit()
