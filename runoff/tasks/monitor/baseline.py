"""All that monitoring reads from the warehouse: the book, and what earlier runs stored."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config.settings import Settings
from runoff.errors import WarehouseError
from runoff.models.cells import valuations_of
from runoff.models.monitoring.outlook import Outlook
from runoff.models.monitoring.pooled import MOST_PERIODS
from runoff.models.periods import month_of
from runoff.models.wording import CodedWarning
from runoff.reports.numbers import Style
from runoff.sql import connection as warehouse
from runoff.sql import runs
from runoff.sql.connection import Connection, frame, query
from runoff.tasks.ingest.book import Book, open_book
from runoff.tasks.ingest.load import Delivery
from runoff.tasks.previous import Previous
from runoff.tasks.publish.store import Request
from runoff.tasks.reserve.next_period import read_outlook

USED_SCHEMA = pl.Schema(
    {"line": pl.String(), "role": pl.String(), "used_run": pl.String(), "valuation": pl.Date()}
)


@dataclass(frozen=True)
class StoredClose:
    """A line at its last close, and what has been stored about it since.

    `record` is its row in that close, and `options` each method's as JSON. `outlook` is None if the
    close kept none. `monitored` has the total movements that earlier monitor runs found.
    """

    previous: Previous
    record: Mapping[str, Any]
    options: Mapping[str, str]
    outlook: Outlook | None
    earlier: Sequence[Outlook]
    monitored: Sequence[dict[str, Any]]
    changed_cells: pl.DataFrame

    @property
    def reserve(self) -> float:
        return float(self.previous.origins["reserve"].sum())

    @property
    def style(self) -> Style:
        return Style.for_size(self.reserve, self.record["unit"])


@dataclass(frozen=True)
class MonitorInputs:
    book: Book
    used: pl.DataFrame
    closed: Mapping[str, StoredClose]
    vanished: Sequence[str]


def monitor_inputs(
    connection: Connection,
    named: Collection[str],
    settings: Settings,
    as_of: date | None,
    pinned: Sequence[int],
    used: pl.DataFrame,
) -> MonitorInputs:
    baselines = dict(used.filter(role="baseline").select("line", "used_run").rows())
    book = open_book(connection, named, settings, as_of, pinned, baselines)
    vanished, stored = _vanished(book), _Stored(connection, book)
    wanted = used.filter(pl.col("line").is_in([*book.scope.lines, *vanished]))
    closed = {
        name: _closed(stored, name, book.previous[name], rows)
        for (name,), rows in wanted.partition_by("line", as_dict=True).items()
    }
    return MonitorInputs(_with_warning(book), used, closed, vanished)


def _vanished(book: Book) -> list[str]:
    """Lines of the last close that lack the diagonal which has come for others."""
    valuation = book.scope.valuation
    last_close = max(each.valuation for each in book.previous.values())
    return sorted(
        name
        for name, previous in book.previous.items()
        if previous.valuation == last_close < valuation
        and month_of(valuation) not in valuations_of(book.uncut[name])
    )


def _with_warning(book: Book) -> Book:
    scope = book.scope
    closes = [book.previous[name].valuation for name in scope.lines if name in book.previous]
    if set(closes) != {scope.valuation}:
        return book
    warning = CodedWarning(
        "no_new_diagonal",
        f"There is no new diagonal since the close at {scope.valuation}, so no forecast was "
        "tested. The history was checked for changes.",
    )
    return replace(book, scope=replace(scope, warnings=(*scope.warnings, warning)))


class _Stored:
    """Earlier runs' rows by line. Each table of each run is read once."""

    def __init__(self, connection: Connection, book: Book) -> None:
        self._connection, self._book = connection, book
        self._by_line = cache(self._read_by_line)
        self.changed_cells = cache(self._read_changed_cells)

    def rows(self, run: str, table: str, line: str) -> pl.DataFrame | None:
        return self._by_line(run, table).get((line,))

    def records(self, run: str, table: str, line: str) -> list[dict[str, Any]]:
        rows = self.rows(run, table, line)
        return [] if rows is None else rows.to_dicts()

    def outlook(self, run: str, line: str, with_draws: bool) -> Outlook | None:
        if (rows := self.rows(run, "out_outlooks", line)) is None:
            return None
        [record] = self.records(run, "out_lines", line)
        draws = self.rows(run, "out_next_period", line) if with_draws else None
        return read_outlook(record["valuation"], record["development_grain"], rows, draws)

    def _read_by_line(self, run: str, table: str) -> dict[tuple[Any, ...], pl.DataFrame]:
        rows = runs.read_run(self._connection, run, [table])[table]
        return rows.partition_by("line", as_dict=True)

    def _read_changed_cells(self, since: int, closed: date) -> pl.DataFrame:
        now = {"loads": list(self._book.loads), "valuation": self._book.scope.valuation}
        parameters = now | {"since": since, "closed": closed}
        return frame(self._connection, query("changed_cells"), parameters)


def _closed(stored: _Stored, name: str, previous: Previous, used: pl.DataFrame) -> StoredClose:
    run = previous.run
    closes = used.filter(role="earlier_close")["used_run"]
    earlier = [stored.outlook(each, name, with_draws=False) for each in closes]
    monitors = used.filter(role="earlier_monitor").select("used_run", "valuation").rows()
    changed = stored.changed_cells(previous.last_load, previous.valuation)
    return StoredClose(
        previous=previous,
        record=stored.records(run, "out_lines", name)[0],
        options={row["method"]: row["options"] for row in stored.records(run, "out_methods", name)},
        outlook=stored.outlook(run, name, with_draws=True),
        earlier=[each for each in earlier if each],
        monitored=[
            row | {"valuation": valuation}
            for monitor, valuation in monitors
            for row in stored.records(monitor, "out_movements", name)
            if row["origin"] is None
        ],
        changed_cells=changed.filter(line=name).drop("line"),
    )


def require_close(home: Path, valuation: date | None = None) -> None:
    """Refuse unless some close is valued by this date, or at all if no date is given."""
    if warehouse.exists(home):
        with warehouse.reading(home) as connection:
            if runs.previous_closes(connection, _after(valuation) if valuation else date.max):
                return
    when = f" at or before {valuation}" if valuation else ""
    raise WarehouseError(
        f"There is no close{when} in {home}, so no forecast to test against. Run `runoff close "
        "FILE` on the earlier data first (--as-of cuts a file at a date), or give --home."
    )


def choose_runs(connection: Connection, valuation: date) -> pl.DataFrame:
    """The rows of `out_runs_used`. A close at this very valuation is a baseline too."""
    valued = dict(runs.history(connection).select("run", "valuation").rows())
    closes_before = cache(lambda day: runs.previous_closes(connection, day))
    baselines, used = closes_before(_after(valuation)), []
    for line, run in baselines.items():
        used.append((line, "baseline", run, valued[run]))
        for _ in range(MOST_PERIODS - 1):
            if not (run := closes_before(valued[run]).get(line, "")):
                break
            used.append((line, "earlier_close", run, valued[run]))
    sql = warehouse.query("earlier_monitors")
    for line, baseline, run, day in connection.execute(sql, {"valuation": valuation}).fetchall():
        if baselines.get(line) == baseline:
            used.append((line, "earlier_monitor", run, day))
    return pl.DataFrame(used, USED_SCHEMA, orient="row").sort("line", "valuation")


def _after(day: date) -> date:
    return day + timedelta(days=1)


def read_closes(loaded: Book, delivery: Delivery, request: Request) -> MonitorInputs:
    named, settings = delivery.named_lines, request.settings
    with warehouse.reading(request.home) as connection:
        used = choose_runs(connection, loaded.scope.valuation)
        return monitor_inputs(connection, named, settings, request.as_of, loaded.loads, used)
