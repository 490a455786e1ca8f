"""Loads: adding one, and reading back the cells that a set of them gives."""

from collections.abc import Sequence

import polars as pl

from runoff.sql import chain
from runoff.sql.connection import Connection, frame, insert, now, query, scalar
from runoff.sql.seals import Subject, seal
from runoff.version import RELEASE

LOAD_TABLES = ("raw_loads", "raw_sources", "raw_remarks", "core_lines")
SEALED_TABLES = (*LOAD_TABLES, "core_cells")


def load_ids(connection: Connection) -> list[int]:
    rows = connection.execute("SELECT load_id FROM raw_loads ORDER BY load_id").fetchall()
    return [row[0] for row in rows]


def current_load(connection: Connection, fingerprint: str, cells: pl.DataFrame) -> int | None:
    """An earlier load of the same input whose cells still stand, which makes another needless."""
    sql = "SELECT max(load_id) FROM raw_loads WHERE fingerprint = ?"
    load_id: int | None = scalar(connection, sql, [fingerprint])
    return None if load_id is None or _unmatched(connection, cells) else load_id


def add_load(
    connection: Connection,
    fingerprint: str,
    input_settings: str,
    cells: pl.DataFrame,
    details: dict[str, pl.DataFrame],
) -> int:
    """Store the cells and the rows that describe them, and check that every cell arrived."""
    load_id, when = _next_load(connection), now()
    connection.execute(
        "INSERT INTO raw_loads VALUES (?, ?, ?, ?, ?)",
        [load_id, when, fingerprint, input_settings, RELEASE],
    )
    for table, rows in details.items():
        if len(rows):
            insert(connection, table, rows.with_columns(load_id=load_id))
    connection.register("incoming", cells)
    added = scalar(connection, query("add_cells"), {"load_id": load_id})
    if added != len(cells) or _unmatched(connection, cells):
        raise RuntimeError("The stored cells do not reconcile to those that were read.")
    seal(connection, Subject.load(load_id), SEALED_TABLES)
    chain.add(connection, "load", Subject.load(load_id).name, when)
    return load_id


def pinned_cells(connection: Connection, loads: Sequence[int]) -> pl.DataFrame:
    return frame(connection, query("pinned_cells"), {"loads": list(loads)})


def pinned_restatements(connection: Connection, loads: Sequence[int]) -> pl.DataFrame:
    return frame(connection, query("pinned_restatements"), {"loads": list(loads)})


def load_rows(connection: Connection, table: str, loads: Sequence[int]) -> pl.DataFrame:
    sql = f"SELECT * FROM {table} WHERE list_contains(?, load_id) ORDER BY ALL"
    return frame(connection, sql, [list(loads)])


def _next_load(connection: Connection) -> int:
    """A deleted load's number is not given again."""
    sql = "SELECT subject FROM audit_chain UNION SELECT subject FROM audit_seals"
    names = [name.partition("load ")[2] for (name,) in connection.execute(sql).fetchall()]
    return max([0, *load_ids(connection), *(int(each) for each in names if each.isdecimal())]) + 1


def _unmatched(connection: Connection, cells: pl.DataFrame) -> int:
    connection.register("incoming", cells)
    return int(scalar(connection, query("unmatched_cells")))
