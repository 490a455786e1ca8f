"""Recomputation: redoing a run from the warehouse alone, and comparing the figures."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from runoff.config.settings import stored_settings
from runoff.errors import RunoffError, WarehouseBusyError, WarehouseError
from runoff.models import gross_test, monitoring
from runoff.models.registry import METHODS
from runoff.sql import connection as warehouse
from runoff.sql import runs, seals
from runoff.sql.seals import Subject
from runoff.tasks.audit.reopen import book_of_run
from runoff.tasks.audit.sharing import share
from runoff.tasks.job import make_jobs
from runoff.tasks.monitor.step import recompute
from runoff.tasks.plan import work_here
from runoff.tasks.publish.store import package_versions
from runoff.tasks.rows import Tables, merge
from runoff.tasks.validate.suite import validate
from runoff.tasks.workers import Others
from runoff.version import RELEASE

Status = Literal["matches", "differs", "other_version"]

# Relative. A figure near zero may also differ by a billionth of its column's largest.
TOLERANCE = 1e-6
# Wording may differ between releases. These texts, and every number and date, may not.
COMPARED_TEXT = ("line", "method", "status", "selected")
NOT_COMPARED = ("out_runs", "out_methods", "out_diagnostics", "out_warnings")


@dataclass(frozen=True)
class Recomputation:
    status: Status
    figures: int
    problems: list[str]
    notes: list[str]


def recompute_run(
    home: Path,
    run: str,
    helper: Others | None = None,
    is_altered: Callable[[], bool] = lambda: False,
) -> Recomputation:
    """`is_altered` checks the hashes, once. That is done while the helper works on a line."""
    try:
        return _recompute(home, run, partial(share, helper=helper, first=is_altered))
    except Exception as error:
        # Altered rows can break any step, in any way. With sound ones it is a fault of ours.
        if isinstance(error, WarehouseBusyError) or not is_altered():
            raise
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        problem = f"The run could not be redone from the altered warehouse ({cause})."
        return Recomputation("differs", 0, [problem], [])


def _recompute(home: Path, run: str, spread: Callable[..., None]) -> Recomputation:
    with warehouse.reading(home) as connection:
        tables = [name for name in runs.result_tables(connection) if name != "out_evidence"]
        stored = runs.read_run(connection, run, tables)
        sealed = seals.sealed_columns(connection, Subject.run(run))
    record = stored["out_runs"].row(0, named=True)
    changed = _changed_methods(stored)
    notes = _changed_packages(record["packages"])
    if changed or record["release"] != RELEASE:
        notes.append(f"To recompute it exactly as it was made, install runoff {record['release']}.")
    try:
        fresh = _redo(home, stored, spread)
    except WarehouseBusyError:
        raise
    except RunoffError as error:
        problem = f"The run could not be redone: {error}"
        if changed and not isinstance(error, WarehouseError):
            return Recomputation("other_version", 0, [], [problem, *changed.values(), *notes])
        return Recomputation("differs", 0, [problem], notes)
    # A run is not asked for the tables and columns that came after it.
    known = {
        name: rows.select(column for column in rows.columns if column in sealed[name])
        for name, rows in stored.items()
        if name in sealed and name not in NOT_COMPARED
    }
    figures, problems = _compare_all(known, fresh, stored, set())
    if not problems:
        return Recomputation("matches", figures, [], notes)
    if changed:
        figures, problems = _compare_all(known, fresh, stored, set(changed))
    status: Status = "differs" if problems else "other_version"
    return Recomputation(status, figures, problems, [*changed.values(), *notes])


def _compare_all(
    known: Tables, fresh: Tables, stored: Tables, changed: set[str]
) -> tuple[int, list[str]]:
    figures, problems = 0, []
    for table in sorted(known):
        old, new = (_comparable(each.get(table), stored, changed) for each in (known, fresh))
        count, found = _compare(table, old, new)
        figures += count
        problems += found
    return figures, problems


def _redo(home: Path, stored: Tables, spread: Callable[..., None]) -> Tables:
    record = stored["out_runs"].row(0, named=True)
    settings = stored_settings(record["settings"])
    as_then = settings.model_copy(update={"checks": settings.checks.as_in(record["release"])})
    with warehouse.reading(home) as connection:
        for earlier in runs.compared_with(connection, record["run"]):
            runs.read_run(connection, earlier, ["out_runs"])  # It says if one has been deleted.
        if record["kind"] == "monitor":
            return recompute(connection, stored, as_then)
        book = book_of_run(connection, stored, settings)
    jobs = make_jobs(book, settings, validate(book.scope, as_then, plainly=True))
    jobs = [replace(job, figures_only=True) for job in jobs]  # Nothing else is compared.
    return merge(work_here(record["kind"], jobs, settings, spread).parts())


def _changed_methods(stored: Tables) -> dict[str, str]:
    current = {name: method.version for name, method in METHODS.items()}
    current |= {"gross_test": gross_test.VERSION, "monitoring": monitoring.VERSION}
    used = stored["out_methods"]["method", "version"].rows()
    used += stored["out_diagnostics"]["diagnostic", "version"].rows()
    changed = {}
    if not used and (release := stored["out_runs"]["release"][0]) != RELEASE:
        changed["release"] = (
            f"Release {release} fitted no line of this run, and this one may. That is a change in "
            "runoff, and no sign of tampering."
        )
    for name, then in sorted(set(used)):
        now = current.get(name, then)
        if now != then:
            changed[name] = (
                f"{name} was version {then} and is now version {now}, so what depends on it was "
                "not compared. That is a change in runoff, and no sign of tampering."
            )
    return changed


def _changed_packages(stored: str) -> list[str]:
    then, now = json.loads(stored), package_versions()
    moved = [
        f"{name} {then[name]} is now {now[name]}"
        for name in now
        if then.get(name, now[name]) != now[name]
    ]
    return [f"Other libraries can give other random draws: {', '.join(moved)}."] if moved else []


def _comparable(rows: pl.DataFrame | None, stored: Tables, changed: set[str]) -> pl.DataFrame:
    """Without methods that have changed or are newer than the run, nor what rests on them."""
    if rows is None or not len(rows):
        return pl.DataFrame()
    if "method" not in rows.columns:
        return pl.DataFrame() if changed else rows
    fitted = set(stored["out_methods"]["method"])
    if changed:
        return rows.filter(pl.col("method").is_in(list(fitted & METHODS.keys() - changed)))
    newer = list(METHODS.keys() - fitted) if fitted else []
    return rows.filter(pl.col("method").cast(str).is_in(newer).not_().fill_null(True))


def _compare(table: str, old: pl.DataFrame, new: pl.DataFrame) -> tuple[int, list[str]]:
    if len(old) != len(new):
        return 0, [f"{table} has {len(old):,} stored rows, but {len(new):,} when recomputed."]
    figures, problems = 0, []
    for name in (each for each in old.columns if each in new.columns):
        if old[name].dtype.is_numeric():
            figures += old[name].count()
            agree = _close(old[name], new[name])
        elif name in COMPARED_TEXT or old[name].dtype == pl.Date:
            agree = old[name].eq_missing(new[name].cast(old[name].dtype))
        else:
            continue
        if not agree.all():
            row = agree.not_().arg_true()[0]
            where = ", ".join(
                str(old[key][row]) for key in ("line", "method", "label") if key in old
            )
            problems.append(
                f"{table}.{name} differs in {agree.not_().sum():,} rows. The first ({where}) is "
                f"stored as {old[name][row]} and recomputed as {new[name][row]}."
            )
    return figures, problems


def _close(old: pl.Series, new: pl.Series) -> pl.Series:
    then, now = (each.cast(pl.Float64).to_numpy() for each in (old, new))
    floor = TOLERANCE * np.abs(then[np.isfinite(then)]).max(initial=0) / 1_000
    return pl.Series(np.isclose(now, then, rtol=TOLERANCE, atol=floor, equal_nan=True))
