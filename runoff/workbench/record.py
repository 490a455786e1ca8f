"""How a rule or a method would have done on the line's own past.

The line is cut at each recent diagonal and estimated again, and the movements that this expects on
the next diagonal are set against those that came. As in a back-test, only averages are followed:
exclusions, picks and tails were chosen with those diagonals in view.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from runoff.config.lines import LineTable
from runoff.models.arrays import Floats, Mask
from runoff.models.cells import cut_line, valuations_of
from runoff.models.development.selection import steps_within
from runoff.models.judgement.overrides import Average, Judgement
from runoff.models.line import Line
from runoff.tasks.reserve.estimate import estimate_each

MOST_DIAGONALS = 8
# A cut with fewer diagonals than this has one ratio to average, so every rule would tie.
FEWEST_KNOWN = 3
CHAIN_LADDERS = {"paid": "mack_paid", "incurred": "mack_incurred"}


@dataclass(frozen=True)
class Diagonal:
    label: str
    actual: float
    expected: float
    default: float

    @property
    def gain(self) -> float:
        """How much nearer than the default it came. Averages of one ratio differ by rounding."""
        if math.isclose(self.expected, self.default):
            return 0.0
        return abs(self.default - self.actual) - abs(self.expected - self.actual)


@dataclass(frozen=True)
class Record:
    """A miss adds up each cell's error whatever its sign, and a bias lets them offset.

    Both are shares of the actual movements, again whatever their signs.
    """

    diagonals: list[Diagonal]
    miss: float
    bias: float
    default_miss: float
    default_bias: float

    @property
    def closer(self) -> int:
        """On how many diagonals its total was nearer than the default's."""
        return sum(each.gain > 0 for each in self.diagonals)

    @property
    def further(self) -> int:
        return sum(each.gain < 0 for each in self.diagonals)


def average_record(
    line: Line, measure: str, rules: tuple[Average, ...], months: str
) -> Record | None:
    """Of the chain ladder with these averages, beside the volume-weighted one."""
    method = CHAIN_LADDERS[measure]
    expected, default = (_expected(line, measure, method, each) for each in (rules, ()))
    return _record(line, measure, expected, default, np.r_[False, steps_within(line, months)])


def method_record(line: Line, method: str, rules: tuple[Average, ...]) -> Record | None:
    """Of a method at its usual options, beside the volume-weighted chain ladder."""
    measure = line.measure
    expected = _expected(line, measure, method, rules)
    default = _expected(line, measure, CHAIN_LADDERS[measure], ())
    return _record(line, measure, expected, default, np.ones(len(line.ages), dtype=bool))


def _record(
    line: Line, measure: str, expected: Floats, default: Floats, ages: Mask
) -> Record | None:
    actual = line.increments(measure)
    tested = ~np.isnan(actual + expected + default) & ages
    if not (size := np.abs(actual[tested]).sum()):
        return None
    diagonals = []
    for period in np.unique(line.calendar_periods[tested]).tolist():
        cells = tested & (line.calendar_periods == period)
        totals = (float(each[cells].sum()) for each in (actual, expected, default))
        diagonals.append(Diagonal(line.calendar_label(period), *totals))
    errors = [(each - actual)[tested] / size for each in (expected, default)]
    return Record(diagonals, *(float(f) for e in errors for f in (np.abs(e).sum(), e.sum())))


@lru_cache(maxsize=512)
def _expected(line: Line, measure: str, method: str, rules: tuple[Average, ...]) -> Floats:
    """Each recent cell's movement as expected one diagonal before; NaN where it was not."""
    settings = LineTable().changed(judgement=Judgement(average=rules))
    expected = np.full(line.shape, np.nan)
    for cut in _cuts(line):
        forecast = estimate_each(cut, settings, [method], check=False).forecasts.get(method)
        if forecast is None or measure not in forecast.expected:
            continue
        then = forecast.line
        rows, columns = np.nonzero(forecast.periods[:, : len(then.ages)] == 1)
        # After a gap in the valuations, a cut may have other ages than the line.
        if then.development_grain == line.development_grain and {*then.ages} <= {*line.ages}:
            cells = (
                np.searchsorted(line.origin_months, then.origin_months[rows]),
                np.searchsorted(line.ages, then.ages[columns]),
            )
            expected[cells] = forecast.expected[measure][rows, columns]
    return expected


@lru_cache(maxsize=32)
def _cuts(line: Line) -> list[Line]:
    months = valuations_of(line)[FEWEST_KNOWN - 1 : -1][-MOST_DIAGONALS:]
    return [cut_line(line, month) for month in months.tolist()]
