"""What every reserving method returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.exhibits import Evidence
from runoff.models.line import Line
from runoff.models.ranges.spread import Errors, Spread
from runoff.models.wording import CodedWarning

if TYPE_CHECKING:
    from runoff.models.simulation import Draws

# Given a generator and a count, joint draws of the future cells: (future cells, count), the cells
# in the order of `array[forecast.future]`, that is, origin by origin.
Sampler = Callable[[np.random.Generator, int], Floats]


@dataclass(frozen=True)
class Stoppable:
    """A sampler that can also stop early, as back-tests and next period need only the near cells.

    The third argument of `draw` is None, or marks the cells to be drawn, (origins, ages). They are
    each origin's first future ones, and have the distribution that they would among all the rest.
    """

    draw: Callable[[np.random.Generator, int, Mask | None], Floats]

    def __call__(self, generator: np.random.Generator, count: int) -> Floats:
        return self.draw(generator, count, None)


@dataclass(frozen=True)
class Residuals:
    """Standardized residuals and their fitted amounts, each (origins, ages); NaN where unused."""

    measure: str
    standardized: Floats
    fitted: Floats


@dataclass(frozen=True, eq=False)
class Forecast:
    """A method's view of a line's future.

    `expected` holds future increments by measure, each (origins, columns) and zero outside
    `future`. It must hold `line.measure`, to which the sampler and the covariance also refer.
    The first columns are the line's ages. Further ones lie beyond the last age, one development
    period each: a tail, or case reserves still open. Where the first of those holds many periods'
    amounts, `tail_timing` has by measure their shares, (origins, periods from that column's on).

    `covariance` is that of the origins' reserves, process and parameter error together. It is
    None for a method with no formula, whose errors then come from its draws.

    `notes` say what was assumed or left out; `warnings`, what needs a person. `parameters` is the
    JSON-ready record of constants and of whatever the fit resolved. `evidence` is deferred, as
    only a close shows it and back-tests refit many times. `next_revision` draws the moves in the
    origins' ultimates over one period, for a method that new payments alone would not move.
    `model` is the method's own fit, where other code that knows the method can use it.

    `levels` are the origins' ultimates at the rate that the method expects of what is still to
    come, which is the cost of accidents yet to occur. Without them, they are read from the
    future cells by the line's own pattern. A method `is_additive` if its errors are added to what
    is expected, and do not multiply an origin's amount to date.

    `unknown_error` says why no error can be estimated, where none can. There is then no
    covariance, and the sampler declines.

    `errors` are what a calibrated range is made of. Such a range has floors, so where the cells
    change it is made again, by `with_errors`, and not shifted. `between_readings` is the standard
    deviation, as a share of the reserve, between readings of the data that the method averages.
    The blend knows nothing of that doubt, so a calibrated range adds it.

    `checks` gives the warnings that need refits. Like `evidence` it is deferred, and whatever
    reports a forecast reads `all_warnings`. `records` only saves time: it is the part of the
    evidence that has all its records, for a method whose exhibits take long to make.
    So does `evidence_from_draws`: it is the evidence, given draws of the reserve for what has
    occurred, for a method whose exhibits would otherwise make their own.
    """

    line: Line
    expected: Mapping[str, Floats]
    covariance: Floats | None
    sampler: Sampler
    residuals: Residuals | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[CodedWarning, ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    evidence: Callable[[np.random.Generator], Evidence] | None = None
    next_revision: Sampler | None = None
    model: object = None
    levels: Floats | None = None
    is_additive: bool = False
    tail_timing: Mapping[str, Floats] = field(default_factory=dict)
    unknown_error: str | None = None
    errors: Errors | None = None
    between_readings: float = 0.0
    checks: Callable[[], tuple[CodedWarning, ...]] = tuple
    records: Callable[[], Evidence] | None = None
    evidence_from_draws: Callable[[np.random.Generator, "Draws"], Evidence] | None = None

    @property
    def all_warnings(self) -> tuple[CodedWarning, ...]:
        return (*self.warnings, *self.checks())

    @property
    def cells(self) -> Floats:
        """Expected future payments; for a line with incurred alone, future incurred."""
        return self.expected[self.line.measure]

    @cached_property
    def periods(self) -> Integers:
        """The future calendar period of each cell, from 1; 0 or less for the past."""
        return future_periods(self.line, self.cells.shape[1])

    @cached_property
    def future(self) -> Mask:
        return self.periods > 0

    @cached_property
    def by_origin(self) -> Floats:
        reserves: Floats = self.cells.sum(axis=1)
        return reserves

    @cached_property
    def by_period(self) -> Floats:
        cells = self.timed(self.line.measure)
        periods = future_periods(self.line, cells.shape[1])
        return np.bincount(periods[periods > 0] - 1, weights=cells[periods > 0]).astype(float)

    def timed(self, measure: str) -> Floats:
        """The expected increments with a column for each period of the tail."""
        cells, first = self.expected[measure], len(self.line.ages)
        if (shares := self.tail_timing.get(measure)) is None:
            return cells
        end = first + shares.shape[1]
        timed = np.pad(cells, [(0, 0), (0, max(end - cells.shape[1], 0))])
        timed[:, first] = 0.0
        timed[:, first:end] += cells[:, first, None] * shares
        return timed

    @property
    def beyond_last_age(self) -> Floats:
        """The part of each origin's reserve that no back-test can score."""
        amounts: Floats = self.cells[:, len(self.line.ages) :].sum(axis=1)
        return amounts

    @property
    def ultimates(self) -> Floats:
        return self.line.latest(self.line.measure) + self.by_origin

    @property
    def reserve(self) -> float:
        """Ultimate less paid to date; IBNR for a line with incurred alone."""
        return float(self.by_origin.sum())

    @property
    def std_error(self) -> float | None:
        if self.covariance is None:
            return None
        return float(np.sqrt(max(self.covariance.sum(), 0.0)))


def with_errors(forecast: Forecast, errors: Errors) -> Forecast:
    """The same expected cells, with the range that these errors give them."""
    spread = Spread(forecast.line, forecast.cells, errors)
    return replace(
        forecast, errors=errors, covariance=spread.covariance, sampler=Stoppable(spread.draw)
    )


def future_periods(line: Line, columns: int) -> Integers:
    """Development periods from each origin's latest cell to each column, (origins, columns)."""
    return np.arange(columns) - line.latest_columns[:, None]


def sums_by_origin(draws: Floats, future: Mask) -> Floats:
    """From draws of the `future` cells, (cells, draws), to those of origins, (origins, draws)."""
    blocks = np.split(draws, np.cumsum(future.sum(axis=1))[:-1])
    return np.array([block.sum(axis=0) for block in blocks])


def cells_ahead(line: Line, columns: int | None = None) -> Mask:
    """The cells after the latest diagonal, (origins, columns)."""
    return future_periods(line, columns or len(line.ages)) > 0


def steps_ahead(line: Line, steps: int | None = None) -> Mask:
    """Which steps each origin has still to take, (origins, steps). A tail is one step more."""
    return cells_ahead(line, None if steps is None else steps + 1)[:, 1:]


def among(near: Mask, cells: Mask) -> Mask:
    """Which of the marked `cells`, row by row, are also `near`, which may have fewer columns."""
    marks = np.zeros(cells.shape, dtype=bool)
    marks[:, : near.shape[1]] = near
    return marks[cells]
