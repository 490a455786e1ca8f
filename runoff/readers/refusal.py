"""A refusal that a setting may settle. `remedies/` tries each before a user is told of it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from runoff.errors import InputError

# Settings for one file, as they would stand under [input].
Change = Mapping[str, Any]


class RefusalError(InputError):
    """`problem` names no setting. The `fallbacks` are tried only if none of the `changes` reads."""

    def __init__(self, problem: str, *changes: Change, fallbacks: Sequence[Change] = ()) -> None:
        # A file of large losses or of factors is refused with no trial, by this text.
        choices = ", or ".join(in_words(change, "input") for change in changes[:2])
        super().__init__(f"{problem} Set {choices}." if changes else problem)
        self.problem, self.changes, self.fallbacks = problem, changes, fallbacks


def either(setting: str, *values: object) -> list[Change]:
    return [{setting: value} for value in values]


def in_words(change: Change, table: str) -> str:
    """
    >>> in_words({"decimal": ",", "columns": {"paid": "Net"}}, "input")
    'decimal = "," under [input] and paid = "Net" under [input.columns]'
    """
    tables = {
        table: {key: value for key, value in change.items() if key != "columns"},
        f"{table}.columns": change.get("columns", {}),
    }
    return " and ".join(
        " and ".join(f"{key} = {as_toml(value)}" for key, value in own.items()) + f" under [{name}]"
        for name, own in tables.items()
        if own
    )


def as_toml(value: object) -> str:
    """JSON's strings and numbers are TOML's too, once what is unprintable is escaped."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"

    def escaped(character: str) -> str:
        is_surrogate = 0xD800 <= ord(character) <= 0xDFFF
        return "?" if is_surrogate else f"\\U{ord(character):08X}"

    text = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else escaped(each) for each in text)
