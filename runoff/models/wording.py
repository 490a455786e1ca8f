"""Amounts, counts and lists as they stand in a sentence, and warnings with their codes."""

import math
from collections.abc import Iterable
from typing import Self

MOST_DECIMALS = 6


def amount_decimals(size: float) -> int:
    """Decimals that leave an amount of this size about three significant digits or more."""
    return min(max(2 - math.floor(math.log10(abs(size))), 0), MOST_DECIMALS) if size else 0


def format_amount(value: float, decimals: int = 0) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def count_of(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def name_some(names: list[str], most: int = 12) -> str:
    """A list for a sentence, cut short where it would swamp it.

    >>> name_some(["a", "b", "c"], most=2)
    'a, b and 1 more'
    """
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def name_ages(ages: Iterable[int], most: int = 12) -> str:
    return name_some([str(age) for age in ages], most)


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(parts: list[str]) -> str:
    """
    >>> listed(["a", "b", "c"]), listed(["a"])
    ('a, b and c', 'a')
    """
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def rate(mean: float, std_error: float) -> str:
    """
    >>> rate(0.1, 0.021), rate(-0.05, 0)
    ('10.0% ± 2.1% a year', '-5.0% a year')
    """
    return f"{mean:.1%} ± {std_error:.1%} a year" if std_error else f"{mean:.1%} a year"


def chance(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def amount_text(value: float) -> str:
    """An amount for a sentence: whole units, with decimals where it needs them for three digits.

    >>> [amount_text(each) for each in (1234.5, 0.3, -12.34, 1e-12)]
    ['1,234', '0.300', '-12.3', '0']
    """
    if not math.isfinite(value):
        return str(value)
    return format_amount(value, amount_decimals(round(value, MOST_DECIMALS)))


class CodedWarning(str):
    """A sentence that needs a person, with a code that stays when its words change.

    docs/reference/warnings.md lists the codes.
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        warning = super().__new__(cls, text)
        warning.code = code
        return warning

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))


def exact(amount: float) -> str:
    """An amount as the user's file has it, so that it can be looked up there."""
    return f"{amount:,.4f}".rstrip("0").rstrip(".")
