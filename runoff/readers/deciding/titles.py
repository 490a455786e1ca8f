"""What the words around a table say that it holds."""

from dataclasses import dataclass, replace

from runoff.readers.deciding.plan import Plan
from runoff.readers.labels import mapped
from runoff.readers.names import (
    ROLES,
    Kind,
    Meaning,
    has_word,
    is_note,
    meaning_of_title,
    role_of,
    terms,
)
from runoff.readers.table import Input


@dataclass(frozen=True)
class Said:
    """`title` is the nearest text that names a measure, or failing that a `kind` of figure.

    It `is_own` if it stands by this table, and is not the name of a sheet that others share.
    """

    measure: str | None = None
    kind: Kind | None = None
    title: str = ""
    is_own: bool = False
    cumulative: bool | None = None
    is_working: bool = False
    # Its words for gross, net and the like.
    basis: frozenset[str] = frozenset()


def meaning(text: str, source: Input) -> Meaning:
    found, given = meaning_of_title(text), mapped(text, source.settings)
    if given and given not in ROLES:
        return replace(found, mentions=given, kind=None, rest="", core="")
    if has_word(text, "method") and not found.mentions and found.kind:
        # As in "Chain ladder with simple averages", which says how and not what.
        return replace(found, kind="result" if found.kind == "other" else found.kind)
    if not found.kind and not found.mentions and has_word(text, "ultimate"):
        return replace(found, kind="result")
    # Schedule P gives the bulk reserves that are within its incurred losses.
    if {"bulk", "containment"} <= terms(text):
        return replace(found, mentions="bulk", kind=None)
    return found


def own_titles(plan: Plan) -> list[str]:
    """The nearest first. A corner or a heading that is no usual one may be a title too."""
    table = plan.table
    corner = plan.heading(plan.origin)
    is_title = corner and table.across and not role_of(corner)
    nearest = [corner] if is_title else [plan.amount_heading] if plan.amount_heading else []
    return nearest + [text for text in reversed(table.titles) if not is_note(text)]


def all_titles(plan: Plan) -> list[str]:
    return own_titles(plan) + ([plan.table.sheet] if plan.table.sheet else [])


def said_of(plan: Plan) -> Said:
    source, own, titles = plan.table.input, own_titles(plan), all_titles(plan)
    stated = (meaning(text, source).cumulative for text in titles)
    said = Said(
        cumulative=next((each for each in stated if each is not None), None),
        is_working=any(has_word(text, "method") for text in titles),
        basis=frozenset(word for text in titles for word in terms(text) if has_word(word, "basis")),
    )
    for text in titles:
        found = meaning(text, source)
        if found.kind and said.kind in (None, "several"):
            said = replace(said, kind=found.kind, title=text, is_own=text in own)
        if found.kind == "other" and said.kind == "other":
            return said
        if found.mentions:
            kind = None if said.kind == "several" else said.kind
            return replace(
                said,
                measure=found.mentions,
                kind=kind,
                title=said.title if kind else text,
                is_own=said.is_own or text in own,
            )
    notes = [text for text in reversed(plan.table.titles) if is_note(text)]
    for text in notes if not said.kind else ():
        if measure := meaning(text, source).measure:
            return replace(said, measure=measure, title=text)
    return said
