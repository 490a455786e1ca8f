"""What in a warehouse is no longer as runoff stored it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from runoff.models.wording import sentence_case
from runoff.sql import chain, definitions, loads, seals
from runoff.sql.chain import Entry, Link
from runoff.sql.connection import Connection
from runoff.sql.files import stored_hash
from runoff.sql.seals import Subject

# What each kind of link stands for, given its subject and its time.
IN_WORDS = {
    "load": "{}",
    "run": "run {}",
    "report": "the record of the report files of {}, written at {:%Y-%m-%d %H:%M:%S} UTC,",
    "approval": "the approval of {} at {:%Y-%m-%d %H:%M:%S} UTC",
}
RUN_TABLES = ("out_runs", "out_lines")


@dataclass(frozen=True)
class Alteration:
    """`subject` is the run or load that it bears on, and None if it bears on all."""

    subject: str | None
    text: str


def in_tables(connection: Connection) -> list[Alteration]:
    """While there are any of these, the rows cannot be read to check them."""
    return [
        Alteration(None, f"The table {table} is gone, or its columns have been changed.")
        for table in definitions.changed_tables(connection)
    ]


def in_views(connection: Connection) -> list[Alteration]:
    texts = [
        f"The view {view} is not as runoff defines it, so it may show false figures."
        for view in definitions.changed_views(connection)
    ]
    texts += [
        f"A macro has taken the place of the function {name}, so views may show false figures."
        for name in definitions.replaced_functions(connection)
    ]
    return [Alteration(None, f"{text} `runoff repair` mends that.") for text in texts]


def in_chain(connection: Connection) -> list[Alteration]:
    links = chain.links(connection)
    found = [
        Alteration(link.subject, f"The chain of seals is broken at link {link.position}.")
        for before, link in pairwise([None, *links])
        if link and not link.follows(before)
    ]
    return [*found, *_against_chain(links, chain.entries(connection)), *_gone(connection, links)]


def stored_subjects(connection: Connection) -> list[Subject]:
    runs = connection.execute("SELECT run FROM out_runs ORDER BY number").fetchall()
    return [*map(Subject.load, loads.load_ids(connection)), *(Subject.run(run) for (run,) in runs)]


def in_rows(
    connection: Connection, subject: Subject, but_for: Collection[str] = ()
) -> list[Alteration]:
    """Hash a load's or a run's tables again, and a load's source files."""
    is_run = subject.column == "run"
    needed = {subject: RUN_TABLES if is_run else loads.SEALED_TABLES}
    texts = [
        f"The rows of {subject.name} in {table} do not match their hash."
        for _, table in seals.altered_tables(connection, needed, but_for)
    ]
    texts += [
        f"{subject.name} has values in {table} that were not stored with it."
        for table in _added_later(connection, subject)
    ]
    if not is_run:
        sql = "SELECT DISTINCT name, sha256 FROM raw_sources WHERE load_id = ? ORDER BY ALL"
        texts += [
            f"The stored copy of {name} does not match its hash."
            for name, sha256 in connection.execute(sql, [subject.key]).fetchall()
            if stored_hash(connection, sha256) != sha256
        ]
    return [Alteration(subject.name, text) for text in texts]


def _against_chain(links: Sequence[Link], entries: Sequence[Entry]) -> Iterator[Alteration]:
    def said(entry: Entry, what: str) -> Alteration:
        name = IN_WORDS[entry.kind].format(entry.subject, entry.stored_at)
        return Alteration(entry.subject, f"{sentence_case(name)} {what}.")

    unlinked = {entry.key: entry for entry in entries}
    for linked in (link.entry for link in links if link.kind in IN_WORDS):
        if (now := unlinked.pop(linked.key, None)) is None:
            yield said(linked, "has been deleted")
        elif now != linked:
            yield said(linked, "has been changed since it was sealed")
    for entry in unlinked.values():
        yield said(entry, "is not in the chain of seals, so runoff did not store it")


def _gone(connection: Connection, links: Sequence[Link]) -> Iterator[Alteration]:
    """Runs and loads that the chain does not know, but that have left a gap or some rows behind."""
    known = {link.subject for link in links} | {each.name for each in stored_subjects(connection)}
    named = ["SELECT subject FROM audit_seals", "SELECT previous_run FROM out_lines"]
    for table, columns in definitions.expected().tables.items():
        named += [f"SELECT run FROM {table}"] if "run" in columns else []
        named += [f"SELECT 'load ' || load_id FROM {table}"] if "load_id" in columns else []
    rows = connection.execute(f"{' UNION '.join(named)} ORDER BY 1").fetchall()
    strays = [name for (name,) in rows if name is not None and name not in known]
    for name in strays:
        yield Alteration(name, f"Some rows name {name}, which has been deleted or never existed.")
    # Before there was a chain, runs were numbered without gaps.
    adopted = {seals.run_number(link.subject) for link in links if link.adopted}
    missing = set(range(1, max(adopted, default=0))) - adopted - set(map(seals.run_number, strays))
    for number in sorted(missing):
        yield Alteration(f"run {number}", f"Run number {number} has been deleted.")


def _added_later(connection: Connection, subject: Subject) -> list[str]:
    """No hash covers the tables and columns of a later format, so it must have nothing in them."""
    sealed, parts = seals.sealed_columns(connection, subject), []
    for table, columns in definitions.expected().tables.items():
        if subject.column not in columns or table.startswith("audit_") or not sealed:
            continue
        filled = [
            f'"{name}" IS DISTINCT FROM {column.default or "NULL"}'
            for name, column in columns.items()
            if name not in sealed.get(table, ())
        ]
        if filled:
            own = f"{subject.column} = $key AND ({' OR '.join(filled)})"
            parts.append(f"SELECT DISTINCT '{table}' FROM {table} WHERE {own}")
    if not parts:
        return []
    rows = connection.execute(" UNION ALL ".join(parts), {"key": subject.key}).fetchall()
    return sorted(table for (table,) in rows)
