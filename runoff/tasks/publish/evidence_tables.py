"""A stored close's tables of one method, as frames."""

from pathlib import Path

import polars as pl

from runoff.errors import NotApplicableError, SettingsError
from runoff.reports.evidence_frames import evidence_frames
from runoff.reports.stored_evidence import evidence_from_json
from runoff.spelling import suggest
from runoff.sql import connection as warehouse
from runoff.sql import runs
from runoff.tasks.rows import Tables

# These have tables and a section of their own, though they are no methods.
DIAGNOSTICS = ("gross_test", "backtest")


def stored_tables(home: Path, run: str, line: str, method: str | None) -> Tables:
    """With no `method`, the line's selected one."""
    with warehouse.reading(home) as connection:
        lines, methods = runs.read_run(connection, run, ("out_lines", "out_methods")).values()
        name = _known_method(lines, methods, line, method)
        section = name if name in DIAGNOSTICS else f"method:{name}"
        sql = "SELECT evidence FROM out_evidence WHERE run = ? AND line = ? AND section = ?"
        stored = warehouse.scalar(connection, sql, [run, line, section])
    return evidence_frames(evidence_from_json(stored)) if stored else {}


def _known_method(lines: pl.DataFrame, methods: pl.DataFrame, line: str, method: str | None) -> str:
    selected = dict(lines["line", "selected"].rows())
    if line not in selected:
        raise SettingsError(f"This close has no line {line!r}. {suggest(line, selected)}")
    skipped = dict(methods.filter(line=line)["method", "skipped"].rows())
    name: str | None = method or selected[line]
    if name is None or not skipped:
        raise NotApplicableError(f"{line} is blocked in this close, and has no selected method")
    if name not in (known := [*skipped, *DIAGNOSTICS]):
        raise SettingsError(f"This close did not fit {name!r} to {line}. {suggest(name, known)}")
    if skipped.get(name):
        raise NotApplicableError(f"{name} was not fitted to {line}: {skipped[name]}")
    return name
