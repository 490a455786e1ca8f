"""The chain: a link for each thing that is stored, each sealed together with the link before it.

Seals are kept outside the warehouse and checked years later, so what is hashed here never changes.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from itertools import groupby
from typing import Any

from duckdb import DuckDBPyConnection as Connection

TABLE = "audit_chain"
FIRST_FORMAT = 12

# By kind, in the order in which they come about: a subject, a time, and the rest of its rows.
# A load's and a run's rows are those of their hashes, which stand in turn for their tables.
_HASHES = "table_name, columns, sha256"
ROWS = {
    "load": f"SELECT 'load ' || load_id AS subject, loaded_at AS stored_at, {_HASHES} "
    "FROM raw_loads LEFT JOIN audit_seals ON subject = 'load ' || load_id",
    "run": f"SELECT run AS subject, finished_at AS stored_at, {_HASHES} "
    "FROM out_runs LEFT JOIN audit_seals ON subject = run",
    "report": "SELECT run AS subject, rendered_at AS stored_at, name, sha256, release "
    "FROM audit_files",
    "approval": "SELECT run AS subject, approved_at AS stored_at, approved_by, account, comment, "
    "seal FROM audit_approvals",
}


@dataclass(frozen=True)
class Entry:
    """Something that was stored, with the hash of its rows."""

    kind: str
    subject: str
    stored_at: datetime
    sha256: str

    @property
    def key(self) -> tuple[str, str, datetime]:
        return self.kind, self.subject, self.stored_at


@dataclass(frozen=True)
class Link:
    position: int
    kind: str
    subject: str
    stored_at: datetime
    adopted: bool
    sha256: str
    seal: str

    @property
    def entry(self) -> Entry:
        return Entry(self.kind, self.subject, self.stored_at, self.sha256)

    def follows(self, before: "Link | None") -> bool:
        return self == _next_link(before, self.entry, self.adopted)


def links(connection: Connection) -> list[Link]:
    columns = "position, kind, subject, stored_at, adopted, sha256, seal"
    rows = connection.execute(f"SELECT {columns} FROM {TABLE} ORDER BY ALL").fetchall()
    return [Link(*row) for row in rows]


def links_now(connection: Connection) -> list[Link]:
    """With each seal worked out again from the rows. An alteration changes all that follow it."""
    now, found = {entry.key: entry for entry in entries(connection)}, list[Link]()
    for link in links(connection):
        entry = now.get(link.entry.key, replace(link.entry, sha256=_hash([])))
        found.append(_next_link(found[-1] if found else None, entry, link.adopted))
    return found


def entries(connection: Connection) -> list[Entry]:
    """All that the warehouse holds now, whether it is linked or not."""
    return [entry for kind in ROWS for entry in _entries(connection, kind)]


def add(connection: Connection, kind: str, subject: str, stored_at: datetime) -> None:
    """Link rows that this transaction has just stored."""
    [entry] = _entries(connection, kind, "WHERE subject = ? AND stored_at = ?", subject, stored_at)
    _append(connection, [entry], adopted=False)


def add_event(connection: Connection, kind: str, text: str, when: datetime) -> None:
    """Link something that has no rows of its own, such as a repair."""
    _append(connection, [Entry(kind, text, when, _hash([]))], adopted=False)


def begin(connection: Connection) -> None:
    """Link what earlier formats stored, as it stands."""
    found = sorted(entries(connection), key=lambda entry: entry.stored_at)
    _append(connection, found, adopted=True)


def _entries(connection: Connection, kind: str, where: str = "", *values: Any) -> list[Entry]:
    sql = f"SELECT * FROM ({ROWS[kind]}) {where} ORDER BY ALL"
    rows = connection.execute(sql, values).fetchall()
    return [
        Entry(kind, subject, stored_at, _hash([row[2:] for row in own]))
        for (subject, stored_at), own in groupby(rows, key=lambda row: row[:2])
    ]


def _append(connection: Connection, new: Iterable[Entry], adopted: bool) -> None:
    last = next(reversed(links(connection)), None)
    for entry in new:
        last = _next_link(last, entry, adopted)
        connection.execute(f"INSERT INTO {TABLE} VALUES (?, ?, ?, ?, ?, ?, ?)", astuple(last))


def _next_link(before: Link | None, entry: Entry, adopted: bool) -> Link:
    position, when = before.position + 1 if before else 1, entry.stored_at
    fields = [position, entry.kind, entry.subject, f"{when:%Y-%m-%dT%H:%M:%S.%f}", adopted]
    seal = _hash([before.seal if before else "", *fields, entry.sha256])
    return Link(position, entry.kind, entry.subject, when, adopted, entry.sha256, seal)


def _hash(values: Sequence[Any]) -> str:
    return hashlib.sha256(json.dumps(values, separators=(",", ":")).encode()).hexdigest()
