"""Sealing a load or a run as it is stored, and finding what has changed since."""

import hashlib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from runoff.sql.connection import Connection, insert, quoted
from runoff.sql.digest import rows_digest

ROWS_AT_A_TIME = 512
# A row can hold ten thousand draws, and hashing them makes several copies.
ROWS_OF_DRAWS_AT_A_TIME = 32
SLICES = 16

# Column types, by table and then by column in alphabetical order.
Catalogue = dict[str, dict[str, str]]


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


def run_number(name: str) -> int:
    """The number in a run's name, and 0 for any other text.

    >>> run_number("close-2007-12-31-3"), run_number("load 2")
    (3, 0)
    """
    found = re.fullmatch(r"[a-z]+-\d{4}-\d\d-\d\d-(\d{1,6})", name)
    return int(found[1]) if found else 0


def seal(connection: Connection, subject: Subject, tables: Sequence[str]) -> None:
    types = _column_types(connection)
    columns = {table: list(types[table]) for table in tables}
    digests = _digests(connection, subject, columns, types)
    rows = [[subject.name, table, columns[table], digests[table]] for table in tables]
    schema = ["subject", "table_name", "columns", "sha256"]
    insert(connection, "audit_seals", pl.DataFrame(rows, schema, orient="row"))


def altered_tables(
    connection: Connection, needed: Mapping[Subject, Sequence[str]], but_for: Collection[str] = ()
) -> Iterator[tuple[Subject, str]]:
    """Tables whose rows no longer match their seal, and `needed` ones whose seal is gone."""
    catalogue = _column_types(connection)
    for subject, tables in needed.items():
        seals = [each for each in _seals(connection, subject) if each[0] not in but_for]
        digests = _digests(connection, subject, {t: columns for t, columns, _ in seals}, catalogue)
        altered = {table for table, _, own in seals if digests.get(table) != own}
        unsealed = set(tables) - {table for table, *_ in seals}
        yield from ((subject, table) for table in sorted(altered | unsealed))


def sealed_columns(connection: Connection, subject: Subject) -> dict[str, list[str]]:
    """By table, the columns that there were when the subject was stored."""
    return {table: columns for table, columns, _ in _seals(connection, subject)}


def combined_seal(connection: Connection, subjects: Sequence[Subject]) -> str:
    """One hash over the seals. It was a run's seal in release 0.1.0, which had no chain."""
    seals = [f"{s.name} {t} {own}" for s in subjects for t, _, own in _seals(connection, s)]
    return hashlib.sha256("\n".join(seals).encode()).hexdigest()


def _seals(connection: Connection, subject: Subject) -> list[tuple[str, list[str], str]]:
    sql = "SELECT table_name, columns, sha256 FROM audit_seals WHERE subject = ? ORDER BY ALL"
    return connection.execute(sql, [subject.name]).fetchall()


def _column_types(connection: Connection) -> Catalogue:
    sql = (
        "SELECT table_name, column_name, data_type FROM duckdb_columns() "
        "WHERE schema_name = 'main' ORDER BY ALL"
    )
    catalogue: Catalogue = {}
    for table, column, kind in connection.execute(sql).fetchall():
        catalogue.setdefault(table, {})[column] = kind
    return catalogue


def _digests(
    connection: Connection, subject: Subject, columns: Mapping[str, list[str]], catalogue: Catalogue
) -> dict[str, str]:
    """By table, unless a column is gone. Only names that the catalogue has reach a query."""
    tables = [
        table
        for table, own in columns.items()
        if own and {*own, subject.column} <= catalogue.get(table, {}).keys()
    ]
    filled = _with_rows(connection, subject, tables)
    return {
        table: _digest(connection, subject, table, columns[table], catalogue[table])
        if table in filled
        else rows_digest([])
        for table in tables
    }


def _with_rows(connection: Connection, subject: Subject, tables: list[str]) -> set[str]:
    """Many tables have no rows of a subject, and one query tells which do."""
    if not tables:
        return set()
    parts = (
        f"SELECT {n} FROM {quoted(t)} WHERE {subject.column} = $key" for n, t in enumerate(tables)
    )
    sql = f"SELECT DISTINCT * FROM ({' UNION ALL '.join(parts)})"
    return {tables[n] for (n,) in connection.execute(sql, {"key": subject.key}).fetchall()}


def _digest(
    connection: Connection, subject: Subject, table: str, columns: list[str], types: dict[str, str]
) -> str:
    casts = {name: "::VARCHAR" if types[name].startswith("DECIMAL") else "" for name in columns}
    chosen = ", ".join(f"{quoted(name)}{cast} AS {quoted(name)}" for name, cast in casts.items())
    own = f"FROM {quoted(table)} WHERE {subject.column} = $key"
    leads_with_draws = types[columns[0]] == "FLOAT[]"
    slices = _slices(connection, subject, own, columns[0]) if leads_with_draws else [("", {})]
    return rows_digest(
        batch
        for condition, limits in slices
        for batch in connection.sql(
            f"SELECT {chosen} {own}{condition} ORDER BY ALL", params={"key": subject.key, **limits}
        ).to_arrow_reader(ROWS_OF_DRAWS_AT_A_TIME if leads_with_draws else ROWS_AT_A_TIME)
    )


def _slices(
    connection: Connection, subject: Subject, rows: str, draws: str
) -> Iterator[tuple[str, dict[str, float]]]:
    """Conditions that cut the rows, in order, by their first draw. Each row meets just one.

    Sorting a large book's draws all at once would take more memory than the rest of its close.
    """
    first = f"coalesce({quoted(draws)}[1], 0)::DOUBLE"
    sql = f"SELECT {first} {rows} ORDER BY ALL"
    found = connection.execute(sql, {"key": subject.key}).fetchall()
    size = max(len(found) // SLICES, ROWS_AT_A_TIME)
    for low, high in pairwise([None, *(value for (value,) in found[size::size]), None]):
        limits = {name: v for name, v in (("low", low), ("high", high)) if v is not None}
        tests = {"low": f" AND {first} >= $low", "high": f" AND {first} < $high"}
        yield "".join(tests[name] for name in limits), limits
