"""`runoff verify` and `runoff approve`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from runoff.errors import SettingsError, WarehouseError
from runoff.sql import connection as warehouse
from runoff.sql import runs
from runoff.sql.connection import Connection
from runoff.tasks.audit.integrity import LIMITS, Integrity, check_integrity
from runoff.tasks.publish.store import user_name


def verify(home: Path, wanted: str) -> dict[str, Any]:
    """Integrity and recomputation, reported apart."""
    from runoff.tasks.audit.recomputation import TOLERANCE, recompute_run

    with warehouse.reading(home) as connection:
        run = runs.find_run(connection, wanted)
        result = _standing(connection, run, check_integrity(connection, home, run))
    return result | {"recomputation": asdict(recompute_run(home, run)) | {"tolerance": TOLERANCE}}


def approve(home: Path, wanted: str, by: str | None, comment: str) -> dict[str, Any]:
    """Record a sign-off, unless the run has been altered."""
    if by is not None and not by.strip():
        raise SettingsError("--by needs a name.")
    with warehouse.reading(home) as connection:
        run = runs.find_run(connection, wanted)
    with warehouse.writing(home) as connection:
        if warehouse.scalar(connection, "SELECT kind FROM runs WHERE run = ?", [run]) != "close":
            raise WarehouseError(f"{run} is not a close, and only a close can be approved.")
        integrity = check_integrity(connection, home, run)
        if not integrity.problems:
            row = [run, by or user_name(), user_name(), warehouse.now(), comment, integrity.seal]
            connection.execute("INSERT INTO audit_approvals VALUES (?, ?, ?, ?, ?, ?)", row)
        return _standing(connection, run, integrity)


def _standing(connection: Connection, run: str, integrity: Integrity) -> dict[str, Any]:
    approvals = runs.read_view(connection, "approvals", run).sort("approved_at").drop("run")
    status = "altered" if integrity.problems else "intact"
    return {
        "run": run,
        "integrity": {"status": status, **asdict(integrity), "limits": LIMITS},
        "approvals": [
            row | {"approved_at": f"{row['approved_at']:%Y-%m-%dT%H:%M:%SZ}"}
            for row in approvals.to_dicts()
        ],
    }
