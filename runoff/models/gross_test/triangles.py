"""What the test reads: yearly triangles, real or simulated, and the predictors beside them.

Shorter origin periods are grouped into years that end with the latest one, so that every year
is whole. Valuations are those a whole number of years before the line's own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.exposure import exposure_measure, full_period_exposure
from runoff.models.forecast import Forecast
from runoff.models.gross_test.options import GrossOptions, months_named
from runoff.models.late_start import require_whole_history, with_comparable_incurred
from runoff.models.line import Line
from runoff.models.periods import GRAIN_NAMES, month_of, month_start
from runoff.models.regular import regular_line
from runoff.models.wording import name_some


@dataclass(frozen=True)
class History:
    """`paid` and `incurred` are stacks of triangles, (triangles, origins, ages), on `line`'s grid.

    The real history is a stack of one. The other predictors are the same for the whole stack.
    """

    line: Line
    paid: Floats
    incurred: Floats | None
    premium: Floats | None  # (origins,)
    measures: Mapping[str, Floats]  # each (origins, ages)
    index: Floats | None  # (origins, ages), at the time of each cell's payments

    @property
    def payments(self) -> Floats:
        return np.diff(self.paid, axis=-1, prepend=0.0)

    def latest(self, stack: Floats) -> Floats:
        """The latest diagonals, (triangles, origins)."""
        return stack[:, np.arange(len(self.line.origins)), self.line.latest_columns]

    def part(self, triangles: slice) -> "History":
        incurred = None if self.incurred is None else self.incurred[triangles]
        return replace(self, paid=self.paid[triangles], incurred=incurred)


def read_history(line: Line, options: GrossOptions) -> tuple[History, tuple[str, ...]]:
    """The line's history by years, with notes on what it lacks."""
    line.latest("paid")
    require_whole_history(line)
    line = with_comparable_incurred(line)
    yearly, notes = yearly_line(line)
    try:
        premium = by_origin_year(line, yearly, full_period_exposure(line))
        if exposure_measure(line) != "premium":
            notes += ("Exposure stands in for premium.",)
    except NotApplicableError as reason:
        premium = None
        notes += (
            f"Premium is not a predictor, and Bornhuetter-Ferguson is not tested: it {reason}.",
        )
    incurred = yearly.triangles.get("incurred")
    if incurred is None:
        notes += (
            "There are no incurred losses, so case reserves are not a predictor and the incurred "
            "chain ladder is not tested.",
        )
    measures = {
        name: yearly.triangles[name] for name in options.predictors if name in line.triangles
    }
    notes += tuple(
        f"The line has no {name}, so it is not a predictor."
        for name in options.predictors
        if name not in measures
    )
    index, index_notes = index_by_cell(yearly, options.index) if options.index else (None, ())
    history = History(
        line=yearly,
        paid=yearly.cumulative("paid")[None],
        incurred=None if incurred is None else incurred[None],
        premium=premium,
        measures=measures,
        index=index,
    )
    return history, notes + index_notes


def yearly_line(line: Line) -> tuple[Line, tuple[str, ...]]:
    """The line by years, with notes on what was done to it."""
    line, notes, warnings = regular_line(line)
    notes += warnings
    if line.origin_grain == line.development_grain == 12:
        return line, notes
    span = 12 - line.origin_grain
    starts = np.unique(_year_starts(line))
    starts = starts[starts >= line.origin_months[0]]
    ages = line.ages[((line.ages - line.current_ages[-1] - span) % 12 == 0) & (line.ages > span)]
    if len(starts) < 3 or len(ages) < 2:
        raise NotApplicableError("needs at least three origin years and two yearly valuations")
    observed = starts[:, None] + ages - 1 <= month_of(line.valuation)
    origin_ages = ages - (line.origin_months - _year_starts(line))[:, None]
    columns = np.searchsorted(line.ages, origin_ages)
    triangles = {}
    for measure, values in line.triangles.items():
        cells = np.take_along_axis(values, columns, axis=1)
        cells = np.where(line.ages[columns] == origin_ages, cells, np.nan)
        triangles[measure] = np.where(observed, _sum_by_year(line, starts, cells), np.nan)
    yearly = replace(
        line,
        origins=tuple(map(month_start, starts)),
        origin_grain=12,
        ages=ages,
        development_grain=12,
        triangles=triangles,
    )
    notes += (
        f"The test runs on years: origins {yearly.origin_labels[0]} to {yearly.origin_labels[-1]}, "
        f"at {ages[0]}, {ages[1]}, ... months.",
    )
    if (early := line.origin_months < starts[0]).any():
        notes += (
            f"The first {GRAIN_NAMES[line.origin_grain]}s ({line.name_origins(early)}) make no "
            "whole year and are left out.",
        )
    return yearly, notes


def by_origin_year(line: Line, yearly: Line, values: Floats) -> Floats:
    """Values by origin of `line`, summed to the origins of `yearly`."""
    return _sum_by_year(line, yearly.origin_months, values)


def yearly_payments(forecast: Forecast, yearly: Line) -> Floats:
    """A forecast's payments up to its last age, summed to the future cells of the yearly line."""
    line = forecast.line
    cells = forecast.cells[:, : len(line.ages)]
    years_ahead = -(-line.calendar_periods * line.development_grain // 12)
    payments = np.full(yearly.shape, np.nan)
    for year in range(1, yearly.calendar_periods.max() + 1):
        paid = by_origin_year(line, yearly, cells.sum(axis=1, where=years_ahead == year))
        payments = np.where(yearly.calendar_periods == year, paid[:, None], payments)
    return payments


def _year_starts(line: Line) -> Integers:
    """The first month of the year that each origin belongs to."""
    end = line.origin_months[-1] + line.origin_grain
    starts: Integers = line.origin_months - (line.origin_months - end) % 12
    return starts


def _sum_by_year(line: Line, starts: Integers, values: Floats) -> Floats:
    years = _year_starts(line)
    return np.array([values[years == start].sum(axis=0) for start in starts])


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
