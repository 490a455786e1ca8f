"""Figures as a reader should see them."""

import math
from dataclasses import dataclass
from datetime import date

from runoff.models.exhibits import Format, Value
from runoff.models.wording import amount_decimals, format_amount

SCALES = {1: "", 1_000: "thousands", 1_000_000: "millions", 1_000_000_000: "billions"}
# A reserve is never known to more digits than these, so larger amounts are shown scaled.
MOST_DIGITS = 7
UNKNOWN = "unknown"


def format_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


@dataclass(frozen=True)
class Style:
    """How one page shows amounts: all at one scale, which the page states."""

    unit: str = ""
    scale: int = 1
    decimals: int = 0

    @classmethod
    def for_size(cls, size: float, unit: str = "") -> "Style":
        fitting = (scale for scale in SCALES if abs(size) / scale < 10**MOST_DIGITS)
        scale = next(fitting, max(SCALES))
        return cls(unit, scale, amount_decimals(size / scale))

    @property
    def unit_label(self) -> str:
        unit = self.unit or "the data's units"
        return f"{SCALES[self.scale]} of {unit}" if self.scale > 1 else unit

    @property
    def statement(self) -> str:
        if self.scale == 1:
            return f"Amounts are in {self.unit_label}."
        return f"Tables and charts are in {self.unit_label}. Amounts in sentences are not scaled."

    def amount(self, value: float | None) -> str:
        return self.show(value, "amount")

    def factor(self, value: float | None, decimals: int = 3) -> str:
        """A large factor gives up decimals, so that it fits its column."""
        if value is None:
            return ""
        digits = len(f"{abs(value):.0f}")
        return f"{value:.{max(decimals - max(digits - 2, 0), 0)}f}".replace("-", "−")

    def or_unknown(self, value: float | None) -> str:
        return UNKNOWN if value is None else self.amount(value)

    def span(self, low: float | None, high: float | None) -> str:
        return UNKNOWN if low is None else f"{self.amount(low)} to {self.amount(high)}"

    def in_words(self, value: float) -> str:
        """An amount for a sentence, which may be read away from the page's statement of scale."""
        if self.scale == 1:
            return self.amount(value)
        if abs(value) < 1e6:
            return Style().amount(value)
        return f"{self.show(value / 1e6, 'number')} million"

    def show(self, value: Value, kind: Format) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        if not math.isfinite(value):
            return ""
        return self._number(value, kind).replace("-", "−")

    def _number(self, value: float, kind: Format) -> str:
        if kind == "amount":
            return format_amount(value / self.scale, self.decimals)
        if kind == "percent":
            return f"{format_amount(100 * value, 1)}%"
        if kind == "text":
            return f"{value:g}"
        decimals = {"factor": 3, "integer": 0, "number": amount_decimals(value)}
        return format_amount(value, decimals[kind])
