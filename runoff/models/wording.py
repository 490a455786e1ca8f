"""Amounts, counts and lists as they stand in a sentence, and warnings with their codes."""

import math


def amount_decimals(size: float) -> int:
    """Decimals that leave an amount of this size about three significant digits or more."""
    return min(max(2 - math.floor(math.log10(abs(size))), 0), 6) if size else 0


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


def rate(mean: float, std_error: float) -> str:
    """
    >>> rate(0.1, 0.021), rate(-0.05, 0)
    ('10.0% ± 2.1% a year', '-5.0% a year')
    """
    return f"{mean:.1%} ± {std_error:.1%} a year" if std_error else f"{mean:.1%} a year"


def chance(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
