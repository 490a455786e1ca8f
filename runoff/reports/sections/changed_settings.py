"""How a setting differs between two closes, in words."""

import json
from collections.abc import Sequence
from typing import Any

from runoff.models.judgement.overrides import Override
from runoff.reports.sections.overrides import describe
from runoff.reports.stored_evidence import to_json

LONGEST_VALUE = 80


def describe_values(first: Any, second: Any) -> str:
    """Of a table, only the keys that differ.

    >>> describe_values({"tail": 1.0, "sigma": 2}, {"tail": 1.05, "sigma": 2})
    'tail from 1.0 to 1.05'
    """
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return f"from {_shown(first)} to {_shown(second)}"
    changed = [key for key in first | second if first.get(key) != second.get(key)]
    return "; ".join(f"{key} {describe_values(first.get(key), second.get(key))}" for key in changed)


def describe_judgement(first: Sequence[Override], second: Sequence[Override]) -> str:
    """Entries of one kind. Those that read the same are told apart by their values."""
    gone = [each for each in first if each not in second]
    sentences = []
    for new in (each for each in second if each not in first):
        if old := next((each for each in gone if describe(each) == describe(new)), None):
            gone.remove(old)
            change = describe_values(*(json.loads(to_json(each)) for each in (old, new)))
            sentences.append(f"{describe(new)}: {change}.")
        else:
            sentences.append(f"{describe(new)} (new, for the reason “{new.reason.rstrip('.')}”).")
    sentences += [f"{describe(old)} (dropped)." for old in gone]
    return " ".join(sentences) or "The same entries, in another order."


def _shown(value: Any) -> str:
    if value in (None, ""):
        return "not set"
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}…"
