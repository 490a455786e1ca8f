"""The field's words in seven languages, from the files beside this one.

english.toml says what each list is for. Everything is in small letters, without accents.
"""

import tomllib
from importlib.resources import files
from typing import Any

LANGUAGES = ("english", "french", "german", "spanish", "italian", "portuguese", "dutch")


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8"))


_LISTS = {language: _load(language) for language in LANGUAGES}
NEVER_IN_NAMES = frozenset(_load("line_names")["never_in_names"].split())


def word_set(*kinds: str, languages: tuple[str, ...] = LANGUAGES) -> frozenset[str]:
    return frozenset(
        word
        for language in languages
        for kind in kinds
        for word in _LISTS[language]["words"].get(kind, "").split()
    )


def any_of(*kinds: str) -> str:
    """The words as a pattern, the longest first."""
    return "|".join(sorted(word_set(*kinds), key=lambda word: (-len(word), word)))


def heading_pattern(kind: str) -> str:
    return "|".join(
        pattern.replace("PERIOD", f"(?:{own['headings']['period']})")
        for own in _LISTS.values()
        for pattern in own["headings"].get(kind, ())
    )


def phrases() -> list[tuple[str, str]]:
    """Patterns of several words, each with the words that it is read as."""
    return [pair for own in _LISTS.values() for pair in own["phrases"].items()]


def numbered(kind: str) -> dict[str, int]:
    """Words by their place in a list, from 1. A slash parts the spellings of one word."""
    return {
        word: number
        for own in _LISTS.values()
        for number, spellings in enumerate(own["words"][kind].split(), 1)
        for word in spellings.split("/")
    }
