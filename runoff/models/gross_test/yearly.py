"""Coarsening a line, and a forecast of it, to yearly origins and yearly steps.

Shorter origin periods are grouped into years that end with the latest one, so that every year
is whole. Valuations are those a whole number of years before the line's own.
"""

from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.periods import GRAIN_NAMES, month_of, month_start
from runoff.models.regular import regular_line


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
    own_ages = ages - (line.origin_months - _year_starts(line))[:, None]
    columns = np.searchsorted(line.ages, own_ages)
    triangles = {}
    for measure, values in line.triangles.items():
        cells = np.take_along_axis(values, columns, axis=1)
        cells = np.where(line.ages[columns] == own_ages, cells, np.nan)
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
    own = _year_starts(line)
    return np.array([values[own == start].sum(axis=0) for start in starts])
