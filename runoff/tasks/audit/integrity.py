"""Integrity: whether the warehouse, and a run's pages, are still as runoff stored them."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os.path import normpath, relpath
from pathlib import Path

from runoff.errors import WarehouseError
from runoff.models.wording import name_some
from runoff.sql import alterations, chain, definitions, renderings, runs, seals
from runoff.sql import connection as warehouse
from runoff.sql.alterations import Alteration
from runoff.sql.chain import Link
from runoff.sql.connection import Connection
from runoff.sql.seals import Subject, run_number
from runoff.tasks.publish.store import index_path

LIMITS = (
    "The hashes are kept in the warehouse. Someone who can write to it could alter a run and its "
    "hashes together, make every later seal again, or cut off the newest work. To detect that, "
    "keep the chain seal elsewhere, and check it later with `runoff verify RUN --seal SEAL`. No "
    "hash can show that the files were right when they were loaded, or who typed an approval."
)
# Hashing years of large closes takes minutes, and a close waits only so long for the warehouse.
HOLD_SECONDS = 5.0
PAUSE_SECONDS = 0.5


@dataclass(frozen=True)
class Integrity:
    """`seal` is the run's, which never changes. `chain_seal` is that of the newest link.

    `is_sound` is whether the run is unaltered, with all that it rests on, whatever else is not.
    """

    seal: str
    chain_seal: str
    problems: list[str]
    notes: list[str]
    is_sound: bool


def check_warehouse(home: Path) -> list[Alteration]:
    with warehouse.reading(home) as connection:
        if unreadable := alterations.in_tables(connection):
            return unreadable
        found, waiting = _begin_check(connection, None)
    return found + _finish_check(home, waiting)


def _begin_check(
    connection: Connection, only: Sequence[str] | None
) -> tuple[list[Alteration], list[Subject]]:
    """What is found at first, and the runs and loads that there was no time to hash.

    Given names, `only` those runs and loads have their rows hashed again.
    """
    found = [*alterations.in_views(connection), *alterations.in_chain(connection)]
    waiting = [e for e in alterations.stored_subjects(connection) if not only or e.name in only]
    return [*found, *_in_rows(connection, waiting)], waiting


def _finish_check(home: Path, waiting: list[Subject]) -> list[Alteration]:
    found: list[Alteration] = []
    while waiting:
        time.sleep(PAUSE_SECONDS)
        with warehouse.reading(home) as connection:
            found += _in_rows(connection, waiting)
    return found


def check_integrity(home: Path, run: str, whole: bool, kept: Sequence[str] = ()) -> Integrity:
    """`kept` are seals that were printed earlier. Unless `whole`, unrelated runs are not hashed."""
    with warehouse.reading(home) as connection:
        if unreadable := alterations.in_tables(connection):
            return Integrity("", "", [each.text for each in unreadable], [], is_sound=False)
        links = chain.links_now(connection)
        seal = _run_seal(connection, links, run)
        related = [each.name for each in runs.sealed_with(connection, run)]
        related += runs.compared_with(connection, run)
        sql = "SELECT approved_by FROM audit_approvals WHERE run = ? AND seal <> ?"
        signed = connection.execute(sql, [run, seal]).fetchall()
        hashes = renderings.known_hashes(connection, run)
        notes = [*_history(connection, links), *_folders_without_runs(connection, home, links)]
        matched = {each: _vouches_for(connection, links, each, run) for each in kept}
        found, waiting = _begin_check(connection, None if whole else related)
    found += _finish_check(home, waiting)
    altered_files, file_notes = _check_files(index_path(home, run), hashes)
    own = [each.text for each in found if each.subject in (None, *related)]
    own += [f"The seal is not the one that {name} approved." for (name,) in signed]
    own += altered_files
    own += [
        f"No seal in this warehouse is {each}. If it was printed here and is typed right, what it "
        "vouched for has since been altered or removed."
        for each, meaning in matched.items()
        if meaning is None
    ]
    others = [each.text for each in found if each.text not in own]
    notes = [*filter(None, matched.values()), *file_notes, *notes]
    return Integrity(seal, links[-1].seal if links else "", own + others, notes, not own)


def _run_seal(connection: Connection, links: list[Link], run: str) -> str:
    """A run from before the chain keeps the seal that was printed for it then."""
    for link in links:
        if (link.kind, link.subject, link.adopted) == ("run", run, False):
            return link.seal
    return seals.combined_seal(connection, runs.sealed_with(connection, run))


def _in_rows(connection: Connection, waiting: list[Subject]) -> Iterator[Alteration]:
    """It takes as many from those `waiting` as it has time for."""
    deadline = time.monotonic() + HOLD_SECONDS
    while waiting and time.monotonic() < deadline:
        yield from alterations.in_rows(connection, waiting.pop(0))


def _vouches_for(connection: Connection, links: list[Link], kept: str, run: str) -> str | None:
    """What a kept seal covers, or None if this warehouse has no such seal."""
    for position, link in enumerate(links):
        if link.seal.startswith(kept):
            covered = {(each.kind, each.subject) for each in links[: position + 1]}
            later = [each for each in links[position + 1 :] if each.subject == run]
            text = (
                f"The seal {kept[:16]} is link {link.position} of {len(links)}, and vouches for "
                f"all that was stored up to {link.stored_at:%Y-%m-%d %H:%M:%S} UTC."
            )
            if ("run", run) not in covered:
                return f"{text} This run came later, so it is not covered."
            kinds = " and ".join(sorted({f"{each.kind}s" for each in later}))
            return f"{text} It does not cover this run's later {kinds}." if later else text
    stored = {each.name for each in alterations.stored_subjects(connection)}
    for name in (link.subject for link in links if link.adopted and link.kind == "run"):
        if name in stored and _run_seal(connection, links, name).startswith(kept):
            return (
                f"The seal {kept[:16]} is that of {name}. It is from before there was a chain, so "
                "it vouches only for that run and its loads."
            )
    return None


def _history(connection: Connection, links: list[Link]) -> Iterator[str]:
    if adopted := sum(link.adopted for link in links):
        yield (
            f"The first {adopted} links were stored by an earlier release, and were chained as "
            "they stood when this warehouse was upgraded."
        )
    for link in links:
        when = f"{link.stored_at:%Y-%m-%d %H:%M:%S} UTC"
        if link.kind == "repair":
            yield f"The warehouse was repaired at {when}. {link.subject}"
        elif link.kind == "restore":
            lost = f" Runs up to {link.subject} were lost." if link.subject else ""
            yield f"The warehouse was restored from a backup at {when}.{lost}"
    if added := definitions.added_columns(connection):
        yield f"These columns are not runoff's, and were not checked: {', '.join(added)}."


def _folders_without_runs(connection: Connection, home: Path, links: list[Link]) -> Iterator[str]:
    known = {link.subject for link in links if link.kind == "run"}
    known |= {each.name for each in alterations.stored_subjects(connection)}
    for name in renderings.folders(home):
        if run_number(name) and name not in known:
            yield (
                f"There is a report of {name}, but no such run. It was deleted, or an earlier copy "
                "of the warehouse was put back."
            )


def _check_files(index: Path, known: dict[str, set[str]]) -> tuple[list[str], list[str]]:
    folder, problems, notes = index.parent, [], []
    hashes = {Path(normpath(folder / name)): own for name, own in known.items()}
    present = sorted(path for path in {*folder.glob("*"), *hashes} if path.is_file())
    for path in present:
        if path not in hashes and path != index:  # Users keep their own copies here.
            notes.append(f"{path} was not written by runoff.")
        elif _file_hash(path) not in hashes.get(path, ()):
            command = f"report {folder.name}" if path.parent == folder else "compare"
            problems.append(
                f"{path} is not as runoff wrote it. `runoff {command}` writes it again."
            )
    if missing := sorted(hashes.keys() - set(present)):
        notes.append(_gone(missing, folder))
    return problems, notes


def _gone(paths: list[Path], folder: Path) -> str:
    names = name_some([relpath(path, folder) for path in paths])
    verbs = "is gone, so was" if len(paths) == 1 else "are gone, so were"
    return f"{len(paths)} of the report's files {verbs} not checked: {names}."


def _file_hash(path: Path) -> str:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise WarehouseError(
            f"{path} cannot be read, so it cannot be checked: {error.strerror}. Close any program "
            "that has it open, or mend its permissions."
        ) from error
