"""`runoff backup`, `runoff restore` and `runoff repair`. None of them deletes anything."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from runoff.errors import WarehouseBusyError, WarehouseError
from runoff.sql import alterations, chain, definitions, renderings
from runoff.sql import connection as warehouse
from runoff.sql.backups import copy_to
from runoff.sql.connection import FILE_NAME, LOG_NAME, StrayLogError
from runoff.sql.seals import run_number
from runoff.tasks.audit.integrity import check_warehouse


def back_up(home: Path, target: Path) -> dict[str, Any]:
    """Copy the warehouse to one new file, and check the copy."""
    if target.is_dir():
        target = target / f"warehouse-{_stamp()}.duckdb"
    if target.exists():
        raise WarehouseError(f"{target} exists, and a backup never overwrites. Name another file.")
    with warehouse.reading(home):  # Before any folder is made, in case there is nothing to copy.
        pass
    with _draft_in(target.parent, f"No backup was written to {target}") as draft:
        try:
            with warehouse.reading(home) as connection:
                copy_to(connection, draft / FILE_NAME)
        except WarehouseBusyError:
            raise
        except WarehouseError as error:
            raise OSError(_cause(error)) from error
        result = _contents(draft)
        _move_in(draft / FILE_NAME, target)
    return {"backup": str(target), **result}


def restore(source: Path, home: Path) -> dict[str, Any]:
    """Put a backup in the warehouse's place, once it has been read, and set the old one aside."""
    if not source.is_file():
        raise WarehouseError(f"There is no file {source}. Name one that `runoff backup` wrote.")
    with _draft_in(home, f"Nothing was restored to {home}") as draft:
        shutil.copyfile(source, draft / FILE_NAME)
        if (log := Path(f"{source}.wal")).exists():  # As in a copy of a whole home.
            shutil.copyfile(log, draft / LOG_NAME)
        try:
            result = _contents(draft)
        except WarehouseError as error:
            cause = str(error).replace(str(draft.resolve() / FILE_NAME), str(source))
            raise OSError(cause.replace(str(draft / FILE_NAME), str(source))) from error
        if not result["chain_seal"]:
            raise OSError(next(iter(result["problems"]), f"{source} holds nothing"))
        with warehouse.creation_lock(home):
            lost = sorted(_runs_in(home) - set(result["runs"]), key=run_number)
            with warehouse.writing(draft) as connection:
                chain.add_event(connection, "restore", lost[-1] if lost else "", warehouse.now())
                result["chain_seal"] = chain.links_now(connection)[-1].seal
            if (draft / LOG_NAME).exists():
                raise OSError("the disk has no room for it")
            aside = _set_aside(home, FILE_NAME, LOG_NAME)
            _move_in(draft / FILE_NAME, home / FILE_NAME)
    return {"restored": str(source), **result, "lost": lost, "set_aside": aside and str(aside)}


def repair(home: Path) -> dict[str, Any]:
    """Take in or set aside a write-ahead log, and define any changed view again."""
    done, found = [], _log_state(home)
    try:
        with warehouse.reading(home):
            pass
    except StrayLogError:
        done.append(f"A stray log was set aside, in {_set_aside(home, LOG_NAME)}.")
        found = None
        if not warehouse.exists(home):
            return {"done": done, "runs": [], "chain_seal": "", "problems": []}
    with warehouse.writing(home) as connection:
        if not alterations.in_tables(connection):
            done += definitions.define_again(connection)
            if done:
                chain.add_event(connection, "repair", " ".join(done), warehouse.now())
    result = _contents(home)
    if warehouse.log_is_stuck(home):
        raise WarehouseError(f"{home / LOG_NAME} could not be taken in. Make room, and try again.")
    if found and _log_state(home) == found:  # DuckDB passes over a log with no whole entry.
        done.append(f"A log that cannot be read was set aside, in {_set_aside(home, LOG_NAME)}.")
    elif found:
        done.append(f"The log was taken in, so {FILE_NAME} is whole again.")
    return {"done": done, **result}


def _log_state(home: Path) -> tuple[int, int] | None:
    try:
        status = (home / LOG_NAME).stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns


def _contents(home: Path) -> dict[str, Any]:
    problems = [each.text for each in check_warehouse(home)]
    with warehouse.reading(home) as connection:
        if alterations.in_tables(connection):
            return {"runs": [], "chain_seal": "", "problems": problems}
        subjects, links = alterations.stored_subjects(connection), chain.links_now(connection)
    runs = [each.name for each in subjects if each.column == "run"]
    return {"runs": runs, "chain_seal": links[-1].seal if links else "", "problems": problems}


def _runs_in(home: Path) -> set[str]:
    """The names that a home has given out, as far as they can still be found."""
    names = set(renderings.folders(home))
    try:
        with warehouse.reading(home) as connection:
            if not alterations.in_tables(connection):
                names |= {link.subject for link in chain.links(connection)}
    except WarehouseBusyError:
        raise
    except WarehouseError:
        pass  # A warehouse that is missing or ruined is the usual reason to restore.
    return set(filter(run_number, names))


def _set_aside(home: Path, *names: str) -> Path | None:
    """Move files to a new folder, which is itself a home if they make a warehouse."""
    if not (present := [name for name in names if (home / name).exists()]):
        return None
    try:
        folder = Path(tempfile.mkdtemp(prefix=f"set-aside-{_stamp()}-", dir=home))
        shutil.copymode(home, folder)
        for name in present:
            (home / name).replace(folder / name)
    except OSError as error:
        raise WarehouseError(
            f"{home / present[0]} cannot be moved: {error.strerror}. Close any program that has it "
            "open, and check that the folder can be written to."
        ) from error
    return folder


@contextmanager
def _draft_in(folder: Path, failure: str) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
            yield Path(draft)
    except OSError as error:
        raise WarehouseError(f"{failure}: {str(error.strerror or error).rstrip('.')}.") from error


def _move_in(draft: Path, target: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(target)


def _cause(error: WarehouseError) -> str:
    return str(error.__cause__ or error).splitlines()[0]


def _stamp() -> str:
    return f"{warehouse.now():%Y%m%dT%H%M%SZ}"
