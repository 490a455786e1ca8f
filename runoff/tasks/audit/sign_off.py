"""`runoff verify` and `runoff approve`."""

import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from runoff.errors import SettingsError, WarehouseError
from runoff.sql import chain, definitions, runs
from runoff.sql import connection as warehouse
from runoff.tasks.audit.sharing import helper_for

if TYPE_CHECKING:
    from runoff.tasks.audit.integrity import Integrity

FEWEST_SEAL_DIGITS = 32


def verify(home: Path, wanted: str, seals: Sequence[str] = ()) -> dict[str, Any]:
    """Integrity and recomputation, reported apart. `seals` were printed earlier, and kept."""
    kept = [_as_seal(each) for each in seals]
    run, lines = _find(home, wanted)
    with helper_for(run, lines) as helper:  # First, so that both load their libraries at once.
        from runoff.tasks.audit.integrity import check_integrity
        from runoff.tasks.audit.recomputation import TOLERANCE, recompute_run

        integrity = cache(partial(check_integrity, home, run, whole=True, kept=kept))
        redone = recompute_run(home, run, helper, lambda: bool(integrity().problems))
    recomputation = asdict(redone) | {"tolerance": TOLERANCE}
    return _standing(home, run, integrity()) | {"recomputation": recomputation}


def approve(home: Path, wanted: str, by: str | None, comment: str) -> dict[str, Any]:
    """Record a sign-off, unless the run, or anything that it rests on, has been altered."""
    from runoff.tasks.audit.integrity import check_integrity
    from runoff.tasks.publish.store import user_name

    if by is not None and not by.strip():
        raise SettingsError("--by needs a name.")
    run, _ = _find(home, wanted)
    if not run.startswith("close-"):
        raise WarehouseError(f"{run} is not a close, and only a close can be approved.")
    integrity = check_integrity(home, run, whole=False)
    if integrity.is_sound:
        with warehouse.writing(home) as connection:
            when = warehouse.now()
            row = [run, by or user_name(), user_name(), when, comment, integrity.seal]
            connection.execute("INSERT INTO audit_approvals VALUES (?, ?, ?, ?, ?, ?)", row)
            chain.add(connection, "approval", run, when)
            integrity = replace(integrity, chain_seal=chain.links_now(connection)[-1].seal)
    return _standing(home, run, integrity) | {"approved": integrity.is_sound}


def _find(home: Path, wanted: str) -> tuple[str, int]:
    """The run's name, and how many lines it has."""
    with warehouse.reading(home) as connection:
        try:
            run = runs.find_run(connection, wanted)
            sql = "SELECT count(*) FROM out_lines WHERE run = ?"
            return run, warehouse.scalar(connection, sql, [run])
        except (duckdb.CatalogException, duckdb.BinderException) as error:
            raise WarehouseError(
                f"A table of runs in {home} is gone, or its columns have been changed. "
                "`runoff restore` brings back a backup."
            ) from error


def _as_seal(text: str) -> str:
    digits = "".join(text.lower().split())
    if not re.fullmatch(f"[0-9a-f]{{{FEWEST_SEAL_DIGITS},64}}", digits):
        raise SettingsError(
            f"--seal {text!r} is no seal. Give all 64 of its digits and letters, or at least the "
            f"first {FEWEST_SEAL_DIGITS}."
        )
    return digits


def _standing(home: Path, run: str, integrity: "Integrity") -> dict[str, Any]:
    from runoff.tasks.audit.integrity import LIMITS

    approvals = []
    with warehouse.reading(home) as connection:
        if "audit_approvals" not in definitions.changed_tables(connection):
            rows = runs.read_view(connection, "audit_approvals", run)
            approvals = rows.sort("approved_at").drop("run").to_dicts()
    shown = {key: value for key, value in asdict(integrity).items() if key != "is_sound"}
    status = "altered" if integrity.problems else "intact"
    return {
        "run": run,
        "integrity": {"status": status, **shown, "limits": LIMITS},
        "approvals": [
            row | {"approved_at": f"{row['approved_at']:%Y-%m-%dT%H:%M:%SZ}"} for row in approvals
        ],
    }
