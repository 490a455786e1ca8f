"""An index by calendar period, laid on the cells of a yearly line."""

import re
from collections.abc import Mapping

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.line import Line
from runoff.models.periods import month_of, period_label
from runoff.models.wording import name_some


def months_named(label: str) -> range:
    """The months of a period, named as reports name it.

    >>> [len(months_named(label)) for label in ("2020", "2020H2", "2020Q3", "2020-07")]
    [12, 6, 3, 1]
    """
    if re.match(r"[0-9]{4}", label):
        january = 12 * int(label[:4])
        for grain in (1, 3, 6, 12):
            for start in range(january, january + 12, grain):
                if period_label(start, grain) == label:
                    return range(start, start + grain)
    raise ValueError(f'"{label}" is not a calendar period such as 2020, 2020H2, 2020Q3 or 2020-07')


def index_by_cell(line: Line, index: Mapping[str, float]) -> tuple[Floats, tuple[str, ...]]:
    """The index's mean over the year in which each cell is paid, (origins, ages), with notes.

    Years after the last one given continue at the index's average growth. Other gaps are NaN.
    """
    by_month: dict[int, float] = {}
    for label in sorted(index, key=lambda label: -len(months_named(label))):
        by_month |= dict.fromkeys(months_named(label), index[label])
    periods = np.arange(line.calendar_periods.min(), line.calendar_periods.max() + 1)
    ends = month_of(line.valuation) + 12 * periods
    values = np.array([[by_month.get(end - k, np.nan) for k in range(12)] for end in ends]).mean(1)
    given = np.flatnonzero(~np.isnan(values))
    notes = []
    if len(given) > 1 and given[-1] < len(values) - 1:
        first, last = given[0], given[-1]
        growth = (values[last] / values[first]) ** (1 / (last - first))
        values[last:] = values[last] * growth ** np.arange(len(values) - last)
        notes.append(
            f"After {line.calendar_label(periods[last])} the index is continued at its average "
            f"growth, {growth - 1:.1%} a year."
        )
    # The first period holds one payment, at the first age, which no regression explains.
    if gaps := [line.calendar_label(period) for period in periods[1:][np.isnan(values[1:])]]:
        notes.append(
            f"The index does not cover {name_some(gaps)}, so it is left out of the regressions "
            "that involve payments made then."
        )
    return values[line.calendar_periods - periods[0]], tuple(notes)
