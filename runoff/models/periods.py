"""Calendar arithmetic in whole months.

A month is numbered `12 * year + month - 1`. An origin is known by its first day and a valuation
by the last day of its month, so a cell's age is `valuation - origin + 1` months. A grain is the
length of a period in months.
"""

import calendar
from datetime import date

import numpy as np
from numpy.typing import NDArray

from runoff.models.arrays import Integers

GRAINS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
GRAIN_NAMES = {months: name for name, months in GRAINS.items()}
# numpy counts from January 1970.
EPOCH = 12 * 1970


def month_of(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_start(month: int) -> date:
    return date(int(month) // 12, int(month) % 12 + 1, 1)


def month_end(month: int) -> date:
    first = month_start(month)
    return first.replace(day=calendar.monthrange(first.year, first.month)[1])


def months_of(days: NDArray[np.datetime64]) -> Integers:
    return days.astype("datetime64[M]").astype(np.int64) + EPOCH


def month_starts(months: Integers) -> NDArray[np.datetime64]:
    return (months - EPOCH).astype("datetime64[M]").astype("datetime64[D]")


def last_month_ended(day: date) -> int:
    """The latest month that is over by the end of `day`."""
    month = month_of(day)
    return month if day == month_end(month) else month - 1


def period_label(start: int, grain: int) -> str:
    """The usual name of the period of `grain` months that begins in month `start`.

    >>> july = month_of(date(2020, 7, 1))
    >>> [period_label(july, grain) for grain in (1, 3, 6, 12)], period_label(july - 6, 12)
    (['2020-07', '2020Q3', '2020H2', '2020/21'], '2020')
    """
    year, month = divmod(int(start), 12)
    if grain == 12:
        return f"{year}/{(year + 1) % 100:02d}" if month else str(year)
    if grain == 1 or month % grain:
        return f"{year}-{month + 1:02d}"
    return f"{year}{'Q' if grain == 3 else 'H'}{month // grain + 1}"


def calendar_label(end: int, grain: int) -> str:
    """The name of the calendar period of `grain` months whose last month is `end`."""
    return period_label(end - grain + 1, grain)
