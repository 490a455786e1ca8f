"""Development labels to months: ages from lags, and valuations from dates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from runoff.errors import InputError
from runoff.models.periods import GRAIN_NAMES, GRAINS, month_end
from runoff.readers.cells.origins import as_grain, common_grain
from runoff.readers.dates import Labels, Period, read_number, worded_lag
from runoff.readers.names import has_word, unit_in
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import Input, quote


@dataclass(frozen=True, order=True)
class Fit:
    """How well rows end on one diagonal: the cells that they lack, and the rows that miss it."""

    missing: float
    off_diagonal: int


def fit(reach: Mapping[int, float], unit: int) -> Fit:
    """`reach` is each origin's highest label, by the origin's first month."""
    latest = max(origin + unit * last for origin, last in reach.items())
    highest = max(reach.values())
    due = {origin: (latest - origin) / unit for origin in reach}
    return Fit(
        sum(min(highest, due[origin]) - last for origin, last in reach.items()),
        sum(due[origin] != last for origin, last in reach.items()),
    )


def read_numbers(labels: Labels) -> dict[str, float] | None:
    """The labels as ages or lags, or None if they are dates."""
    numbers = {label: read_number(label) for label in labels.values}
    odd = [label for label, number in numbers.items() if number is None]
    if 2 * len(odd) > len(numbers):
        return None
    if odd:
        raise InputError(
            f"{labels.place(odd[0])}: {quote(odd[0])} is not an age or a lag, as the others are. "
            "Correct it."
        )
    if min(filter(None, numbers.values()), default=0) == 2 and all(
        has_word(t, "later") for t in numbers
    ):
        # With no row for the end of the year itself, "after one year" is that row.
        return {label: (number or 0) - 1 for label, number in numbers.items()}
    return {label: number or 0.0 for label, number in numbers.items()}


def stated_unit(numbers: dict[str, float], labels: Labels, source: Input) -> int | None:
    """The unit of the ages in months, where a setting, the labels or their steps give it."""
    if source.settings.development_unit:
        return GRAINS[source.settings.development_unit]
    if any(number % 1 for number in numbers.values()):
        return 12
    if worded_lag(labels.values[0]):
        return 12
    return unit_in(labels.values[0]) or (1 if unit_in(labels.heading) == 1 else None)


def look_like_months(numbers: dict[str, float]) -> bool:
    values = sorted(set(numbers.values()))
    steps = [later - earlier for earlier, later in pairwise(values)]
    if not steps:
        return values[0] >= 3
    if values[0] >= 3 and {12, 24} <= set(values) and 13 not in values:
        return True
    return values[-1] >= 6 and 2 * steps.count(1) <= len(steps) and steps.count(2) < len(steps) / 2


def unit_from_shape(
    numbers: dict[str, float],
    labels: Labels,
    reach: Mapping[int, float],
    grain: int,
    is_padded: bool,
) -> int:
    """The usual unit, unless the rows would end on one diagonal in another.

    Where the square `is_padded` with zeros, another unit would also drop cells. One row that falls
    to zero, in a closed book, is no evidence for that.
    """
    usual = 1 if look_like_months(numbers) else unit_in(labels.heading) or grain
    lowest = min(numbers.values())
    spacing = math.gcd(*(int(number - lowest) for number in numbers.values())) or 1
    units = [usual, *(unit for unit in GRAIN_NAMES if 12 % (unit * spacing) == 0)]
    fits = {unit: fit(reach, unit) for unit in units}
    best = min(fits, key=fits.__getitem__)
    own, other = fits[usual], fits[best]
    is_neater = other.missing <= own.missing and other.off_diagonal < own.off_diagonal
    if best == usual or not (is_neater or 2 * other.missing < own.missing):
        return usual
    highest = max(reach.values())
    short = sum(last < highest for last in reach.values())
    if is_padded and short < 2 and len(reach) - short >= 3:
        return usual
    is_clear = len(reach) - other.off_diagonal >= 3 or (
        len(reach) >= 4 and 4 * other.missing < own.missing
    )
    is_clear &= not is_padded or len(reach) - other.off_diagonal >= 3
    if is_clear and best <= grain:
        return best
    raise RefusalError(
        f"{labels.place(labels.values[0])}: the ages could count {GRAIN_NAMES[usual]}s, but the "
        f"rows end on one diagonal only if they count {GRAIN_NAMES[best]}s.",
        *either("development_unit", GRAIN_NAMES[usual], GRAIN_NAMES[best]),
    )


def ages_in_months(
    numbers: dict[str, float], unit: int, from_zero: bool, labels: Labels, source: Input
) -> dict[str, int]:
    values = sorted(set(numbers.values()))
    step = 1.0
    if unit == 1 and look_like_months(numbers) and len(values) > 1:
        step = min(later - earlier for earlier, later in pairwise(values))
    ages = {label: (number + step * from_zero) * unit for label, number in numbers.items()}
    if odd := next((label for label, age in ages.items() if abs(age - round(age)) > 0.05), None):
        raise InputError(
            f"{labels.place(odd)}: the age {quote(odd)} is not a whole number of months. Give "
            "ages in months, or as lags 1, 2, 3."
        )
    if unit > 1 or from_zero or not look_like_months(numbers):
        first = min(numbers, key=numbers.__getitem__)
        source.remark(
            f"development is counted in {GRAIN_NAMES[unit]}s, and {quote(first)} is read as an "
            f"age of {round(ages[first])} months."
        )
    return {label: round(age) for label, age in ages.items()}


def valuation_months(
    periods: dict[str, Period], origins: set[int], grain: int, source: Input
) -> dict[str, int]:
    """The month at whose end each label is valued."""
    months = {label: period.last for label, period in periods.items()}
    label, period = min(periods.items(), key=lambda item: item[1].last)
    step = as_grain(common_grain(months.values()) or grain)
    are_starts = step > 1 and all(
        each.months == 1 and each.day in (None, 1) and (each.first - min(origins)) % step == 0
        for each in periods.values()
    )
    if are_starts and period.first == min(origins):
        # As pandas and chainladder write them: a period goes by its first day.
        months = {label: month + step - 1 for label, month in months.items()}
    elif are_starts and period.day == 1:
        months = {label: month - 1 for label, month in months.items()}
    if months[label] != period.last or not all(
        each.day is None or each.is_month_end for each in periods.values()
    ):
        label = next(label for label, each in periods.items() if not each.is_month_end)
        source.remark(
            f"valuations are moved to month ends, as {quote(label)} to "
            f"{month_end(months[label])}. If that is wrong, write the last day of each period."
        )
    return months
