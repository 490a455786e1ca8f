"""The hashes of a run's report files, recorded each time that they are written."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from runoff.errors import WarehouseError
from runoff.sql import alterations, chain, runs
from runoff.sql import connection as warehouse
from runoff.sql.connection import Connection
from runoff.version import RELEASE

# The largest table by far, and no report shows it.
DRAWS = ("out_next_period",)


def record(home: Path, run: str, hashes: Mapping[str, str]) -> None:
    """Vouch for files that are about to be moved in. The names are relative to the run's folder."""
    rows = pl.DataFrame({"name": list(hashes), "sha256": list(hashes.values())})
    with warehouse.writing(home) as connection:
        when = warehouse.now()
        keys = {"run": pl.lit(run), "release": pl.lit(RELEASE), "rendered_at": pl.lit(when)}
        warehouse.insert(connection, "audit_files", rows.with_columns(**keys))
        chain.add(connection, "report", run, when)


def known_hashes(connection: Connection, run: str) -> dict[str, set[str]]:
    """By file name. Another release may draw the same results differently, so there are several."""
    known: dict[str, set[str]] = {}
    sql = "SELECT name, sha256 FROM audit_files WHERE run = ?"
    for name, sha256 in connection.execute(sql, [run]).fetchall():
        known.setdefault(name, set()).add(sha256)
    return known


def folders(home: Path) -> list[str]:
    """Their names outlast a run that was deleted, or lost when an older warehouse was put back."""
    return sorted(path.name for path in (home / "reports").glob("*") if path.is_dir())


def require_unaltered(home: Path, run: str) -> None:
    """For when a report's rows have been read, and before its files are vouched for.

    Otherwise a figure could be changed, rendered and changed back, and leave a sealed false page.
    """
    with warehouse.reading(home) as connection:
        found = alterations.in_tables(connection) or [
            *alterations.in_views(connection),
            *(
                each
                for subject in runs.sealed_with(connection, run)
                for each in alterations.in_rows(connection, subject, but_for=DRAWS)
            ),
        ]
    if found:
        raise WarehouseError(
            f"{run} is stored, but no report was written, as the warehouse has been altered. "
            f"{found[0].text} `runoff verify {run}` lists all that has changed."
        )
