"""Numbers as they are typed into a cell. What could be read two ways is refused."""

import re
from decimal import Decimal

from runoff.errors import SettingsError

PLAIN = r"-?(\d{1,18}(\.\d{0,18})?|\.\d{1,18})"
GROUPED = r"-?[1-9]\d{0,2}(,\d{3}){1,5}(\.\d{0,18})?"


def _number(text: str, pattern: str, wanted: str) -> Decimal:
    cleaned = text.strip().replace("−", "-")
    if not re.fullmatch(pattern, cleaned, re.ASCII):
        raise SettingsError(f"“{text.strip()}” is not {wanted}.")
    return Decimal(cleaned.replace(",", "").rstrip("% "))


def amount(text: str) -> float:
    return float(_number(text, f"{PLAIN}|{GROUPED}", "an amount. Type one such as 12,500.5"))


def factor(text: str) -> float:
    value = _number(text, PLAIN, "a factor. Type one such as 1.05, with a point")
    if value <= 0:
        raise SettingsError("A factor must be above zero.")
    return float(value)


def months(text: str) -> int:
    return int(_number(text, r"\d{1,4}", "an age. Type whole months, such as 36"))


def share(text: str, largest_fraction: float = 1) -> float:
    """65, 65% and 0.65 are the same. With no sign, a number up to `largest_fraction` is one."""
    value = _number(text, f"{PLAIN} ?%?", "a percentage. Type one such as 65 or 65%")
    if value < 0:
        raise SettingsError("A percentage cannot be negative here.")
    return float(value / 100 if "%" in text or value > largest_fraction else value)
