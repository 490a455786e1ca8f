"""Help for a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches


def nearest(name: str, known: Iterable[str]) -> str | None:
    folded = {each.casefold(): each for each in known}
    matches = get_close_matches(name.casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str], most: int = 25) -> str:
    """A sentence that offers the nearest right name, or else the choices."""
    choices = sorted(known)
    if match := nearest(name, choices):
        return f"Did you mean {match!r}?"
    more = ", ..." if len(choices) > most else ""
    return f"The choices are: {', '.join(choices[:most]) or 'none'}{more}."
