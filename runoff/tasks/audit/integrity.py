"""Integrity: whether a run's data, results and pages still match their hashes."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from runoff.sql import loads, seals
from runoff.sql.connection import Connection, scalar
from runoff.sql.files import stored_hash
from runoff.sql.seals import Subject
from runoff.tasks.publish.store import index_path

LIMITS = (
    "The hashes are kept in the warehouse. Someone who can write to it could alter a run and its "
    "hashes together, or delete a whole run. To detect that, keep the seal elsewhere and compare "
    "it. No hash can show that the files were right when they were loaded."
)


@dataclass(frozen=True)
class Integrity:
    seal: str
    problems: list[str]
    notes: list[str]


def check_integrity(connection: Connection, home: Path, run: str) -> Integrity:
    pinned = scalar(connection, "SELECT loads FROM out_runs WHERE run = ?", [run])
    subjects: dict[Subject, tuple[str, ...]] = {
        Subject.load(each): loads.SEALED_TABLES for each in pinned
    }
    subjects[Subject.run(run)] = ("out_runs", "out_lines")
    problems = [
        f"The rows of {subject.name} in {table} do not match their hash."
        for subject, table in seals.altered_tables(connection, subjects)
    ]
    sources = loads.load_rows(connection, "raw_sources", pinned).select("name", "sha256")
    problems += [
        f"The stored copy of {name} does not match its hash."
        for name, sha256 in sources.unique(maintain_order=True).rows()
        if stored_hash(connection, sha256) != sha256
    ]
    seal = seals.combined_seal(connection, list(subjects))
    sql = "SELECT approved_by FROM approvals WHERE run = ? AND seal <> ?"
    for (name,) in connection.execute(sql, [run, seal]).fetchall():
        problems.append(f"The seal is not the one that {name} approved.")
    altered, notes = _check_files(connection, index_path(home, run).parent, run)
    return Integrity(seal, problems + altered, notes)


def _check_files(connection: Connection, folder: Path, run: str) -> tuple[list[str], list[str]]:
    sql = "SELECT name, list(sha256) FROM audit_files WHERE run = ? GROUP BY name"
    known = dict(connection.execute(sql, [run]).fetchall())
    present = sorted(path for path in folder.glob("*") if path.is_file())
    problems = [
        f"{path} is not as runoff wrote it. `runoff report {run}` writes it again."
        for path in present
        if path.name in known
        and hashlib.sha256(path.read_bytes()).hexdigest() not in known[path.name]
    ]
    notes = [f"{path} was not written by runoff." for path in present if path.name not in known]
    if missing := len(known.keys() - {path.name for path in present}):
        notes.append(f"{missing} of the report's files are gone, so were not checked.")
    return problems, notes
