"""Sealing a load or a run as it is stored, and finding what has changed since."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from runoff.sql.connection import Connection
from runoff.sql.digest import rows_digest

ROWS_AT_A_TIME = 2_048


@dataclass(frozen=True)
class Subject:
    """The rows, in any table, whose `column` holds `key`."""

    name: str
    column: str
    key: str | int

    @classmethod
    def run(cls, run: str) -> "Subject":
        return cls(run, "run", run)

    @classmethod
    def load(cls, load_id: int) -> "Subject":
        return cls(f"load {load_id}", "load_id", load_id)


def seal(connection: Connection, subject: Subject, tables: Sequence[str]) -> None:
    for table in tables:
        columns = list(_column_types(connection, table))
        row = [subject.name, table, columns, _digest(connection, subject, table, columns)]
        connection.execute("INSERT INTO audit_seals VALUES (?, ?, ?, ?)", row)


def altered_tables(connection: Connection, subject: Subject, needed: Sequence[str]) -> list[str]:
    """Tables whose rows no longer match their seal, and `needed` ones whose seal is gone."""
    seals = _seals(connection, subject)
    altered = [t for t, columns, own in seals if _digest(connection, subject, t, columns) != own]
    return sorted({*altered, *needed} - {table for table, *_ in seals if table not in altered})


def combined_seal(connection: Connection, subjects: Sequence[Subject]) -> str:
    """One hash over the seals, short enough to keep somewhere else."""
    seals = [f"{s.name} {t} {own}" for s in subjects for t, _, own in _seals(connection, s)]
    return hashlib.sha256("\n".join(seals).encode()).hexdigest()


def _seals(connection: Connection, subject: Subject) -> list[tuple[str, list[str], str]]:
    sql = "SELECT table_name, columns, sha256 FROM audit_seals WHERE subject = ? ORDER BY ALL"
    return connection.execute(sql, [subject.name]).fetchall()


def _column_types(connection: Connection, table: str) -> dict[str, str]:
    sql = "SELECT column_name, data_type FROM duckdb_columns() WHERE table_name = ? ORDER BY 1"
    return dict(connection.execute(sql, [table]).fetchall())


def _digest(connection: Connection, subject: Subject, table: str, columns: list[str]) -> str | None:
    """None if a column is gone. Only names that the catalogue has reach the query."""
    types = _column_types(connection, table)
    if not columns or not {*columns, subject.column} <= types.keys():
        return None
    casts = {name: "::VARCHAR" if types[name].startswith("DECIMAL") else "" for name in columns}
    chosen = ", ".join(f"{_quoted(name)}{cast} AS {_quoted(name)}" for name, cast in casts.items())
    sql = f"SELECT {chosen} FROM {_quoted(table)} WHERE {subject.column} = ? ORDER BY ALL"
    return rows_digest(connection.sql(sql, params=[subject.key]).to_arrow_reader(ROWS_AT_A_TIME))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
