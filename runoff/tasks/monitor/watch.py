"""All that monitoring reads from the warehouse: the book, and what earlier runs stored."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Any

import polars as pl

from runoff.config.settings import Settings
from runoff.models.cells import valuations_of
from runoff.models.monitoring.outlook import Outlook
from runoff.models.periods import month_of
from runoff.reports.numbers import Style
from runoff.sql import runs
from runoff.sql.connection import Connection, frame, query
from runoff.tasks.book import Book, Previous, open_book
from runoff.tasks.stored_outlook import read_outlook


@dataclass(frozen=True)
class Closed:
    """A line at its last close, and what has been stored about it since.

    `record` is its row in that close, and `options` each method's as JSON. `outlook` is None if the
    close kept none. `monitored` has the total movements that earlier monitor runs found.
    """

    previous: Previous
    record: Mapping[str, Any]
    options: Mapping[str, str]
    outlook: Outlook | None
    earlier: Sequence[Outlook]
    monitored: Sequence[Mapping[str, Any]]
    changed_cells: pl.DataFrame

    @property
    def reserve(self) -> float:
        return float(self.previous.origins["reserve"].sum())

    @property
    def style(self) -> Style:
        return Style.for_size(self.reserve, self.record["unit"])


@dataclass(frozen=True)
class Watch:
    book: Book
    used: pl.DataFrame
    closed: Mapping[str, Closed]
    vanished: Sequence[str]


def open_watch(
    connection: Connection,
    named: Collection[str],
    settings: Settings,
    as_of: date | None,
    pinned: Sequence[int],
    used: pl.DataFrame,
) -> Watch:
    baselines = dict(used.filter(role="baseline").select("line", "used_run").rows())
    book = open_book(connection, named, settings, as_of, pinned, baselines)
    vanished, stored = _vanished(book), _Stored(connection, book)
    wanted = used.filter(pl.col("line").is_in([*book.scope.lines, *vanished]))
    closed = {
        name: _closed(stored, name, book.previous[name], own)
        for (name,), own in wanted.partition_by("line", as_dict=True).items()
    }
    return Watch(_with_warning(book), used, closed, vanished)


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
    warning = (
        f"There is no new diagonal since the close at {scope.valuation}, so no forecast was "
        "tested. The history was checked for changes."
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


def _closed(stored: _Stored, name: str, previous: Previous, used: pl.DataFrame) -> Closed:
    run = previous.run
    closes = used.filter(role="earlier_close")["used_run"]
    earlier = [stored.outlook(each, name, with_draws=False) for each in closes]
    monitors = used.filter(role="earlier_monitor").select("used_run", "valuation").rows()
    changed = stored.changed_cells(previous.last_load, previous.valuation)
    return Closed(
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
