"""Runs: storing one whole, finding one, and reading it back."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl

from runoff.errors import WarehouseError
from runoff.sql import chain, definitions
from runoff.sql.connection import Connection, frame, insert, query, scalar
from runoff.sql.seals import Subject, run_number, seal


def add_run(
    connection: Connection,
    record: Mapping[str, Any],
    parts: Iterable[Mapping[str, pl.DataFrame]],
    taken: Iterable[str] = (),
) -> str:
    """Store a finished run, and return its name. `taken` are names that are in use elsewhere."""
    number = max([last_number(connection), *map(run_number, taken)]) + 1
    run = f"{record['kind']}-{record['valuation']}-{number}"
    insert(connection, "out_runs", pl.DataFrame([{**record, "run": run, "number": number}]))
    for table, rows in (each for part in parts for each in part.items()):
        if len(rows):
            insert(connection, table, rows.with_columns(run=pl.lit(run)))
    seal(connection, Subject.run(run), result_tables(connection))
    chain.add(connection, "run", run, record["finished_at"])
    return run


def last_number(connection: Connection) -> int:
    """The highest that a run has ever had here, even one that was deleted or lost in a restore."""
    names = connection.execute(query("run_names")).fetchall()
    return max((run_number(name) for (name,) in names), default=0)


def sealed_with(connection: Connection, run: str) -> list[Subject]:
    """The loads that a run was made from, and then the run itself."""
    pinned = scalar(connection, "SELECT loads FROM out_runs WHERE run = ?", [run])
    return [*map(Subject.load, pinned), Subject.run(run)]


def compared_with(connection: Connection, run: str) -> list[str]:
    """The earlier runs whose results this one read."""
    return [name for (name,) in connection.execute(query("compared_with"), {"run": run}).fetchall()]


def find_run(connection: Connection, wanted: str) -> str:
    """The name of a run given by its name, its number or `latest`."""
    sql = "SELECT arg_max(run, number) FROM out_runs WHERE ? IN (run, number::VARCHAR, 'latest')"
    run: str | None = scalar(connection, sql, [wanted])
    if run is None:
        linked = (link.subject for link in chain.links(connection) if link.kind == "run")
        if gone := next((each for each in linked if wanted in (each, str(run_number(each)))), None):
            raise _deleted(gone)
        raise WarehouseError(f"There is no run {wanted!r}. `runoff history` lists them.")
    return run


def _deleted(run: str) -> WarehouseError:
    return WarehouseError(f"{run} has been deleted. `runoff restore` brings back a backup.")


def result_tables(connection: Connection) -> list[str]:
    sql = "SELECT table_name FROM duckdb_tables() WHERE starts_with(table_name, 'out_') ORDER BY 1"
    return [row[0] for row in connection.execute(sql).fetchall()]


def result_views(connection: Connection) -> list[str]:
    """The documented views that have rows by run."""
    rows = connection.execute(query("result_views")).fetchall()
    return [view for (view,) in rows if view in definitions.expected().views]


def read_run(
    connection: Connection, run: str, tables: Sequence[str] | None = None
) -> dict[str, pl.DataFrame]:
    """A run's rows by table, in the order in which they were written, which DuckDB keeps."""
    found = {
        table: frame(connection, f"SELECT * FROM {table} WHERE run = ?", [run])
        for table in tables or result_tables(connection)
    }
    if "out_runs" in found and not len(found["out_runs"]):
        raise _deleted(run)
    return found


def read_view(connection: Connection, view: str, run: str) -> pl.DataFrame:
    return frame(connection, f"SELECT * FROM {view} WHERE run = ? ORDER BY ALL", [run])


def history(connection: Connection) -> pl.DataFrame:
    return frame(connection, query("history"))


def previous_closes(connection: Connection, valuation: date) -> dict[str, str]:
    """The run to compare with, by line."""
    return dict(connection.execute(query("previous_closes"), {"valuation": valuation}).fetchall())
