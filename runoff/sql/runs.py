"""Runs: storing one whole, finding one, and reading it back."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl

from runoff.errors import WarehouseError
from runoff.sql.connection import Connection, frame, insert, query, scalar
from runoff.sql.seals import Subject, seal


def add_run(
    connection: Connection, record: Mapping[str, Any], parts: Iterable[Mapping[str, pl.DataFrame]]
) -> str:
    """Store a finished run, and return its name."""
    number = scalar(connection, "SELECT coalesce(max(number), 0) + 1 FROM out_runs")
    run = f"{record['kind']}-{record['valuation']}-{number}"
    insert(connection, "out_runs", pl.DataFrame([{**record, "run": run, "number": number}]))
    for table, rows in (each for part in parts for each in part.items()):
        if len(rows):
            insert(connection, table, rows.with_columns(run=pl.lit(run)))
    seal(connection, Subject.run(run), result_tables(connection))
    return run


def find_run(connection: Connection, wanted: str) -> str:
    """The name of a run given by its name, its number or `latest`."""
    sql = "SELECT arg_max(run, number) FROM out_runs WHERE ? IN (run, number::VARCHAR, 'latest')"
    run: str | None = scalar(connection, sql, [wanted])
    if run is None:
        raise WarehouseError(f"There is no run {wanted!r}. `runoff history` lists them.")
    return run


def result_tables(connection: Connection) -> list[str]:
    sql = "SELECT table_name FROM duckdb_tables() WHERE starts_with(table_name, 'out_') ORDER BY 1"
    return [row[0] for row in connection.execute(sql).fetchall()]


def result_views(connection: Connection) -> list[str]:
    """The documented views that have rows by run."""
    rows = connection.execute(query("result_views")).fetchall()
    return [row[0] for row in rows]


def read_run(
    connection: Connection, run: str, tables: Sequence[str] | None = None
) -> dict[str, pl.DataFrame]:
    """A run's rows by table, in the order in which they were written."""
    return {
        table: frame(connection, f"SELECT * FROM {table} WHERE run = ? ORDER BY rowid", [run])
        for table in tables or result_tables(connection)
    }


def read_view(connection: Connection, view: str, run: str) -> pl.DataFrame:
    return frame(connection, f"SELECT * FROM {view} WHERE run = ? ORDER BY ALL", [run])


def history(connection: Connection) -> pl.DataFrame:
    return frame(connection, query("history"))


def previous_closes(connection: Connection, valuation: date) -> dict[str, str]:
    """The run to compare with, by line."""
    return dict(connection.execute(query("previous_closes"), {"valuation": valuation}).fetchall())
