"""What a close keeps of its forecast, and today's data laid on that close's grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.cells import Cells, build_line, cells_of
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.next_period import NextPeriodView
from runoff.models.periods import month_end, month_of
from runoff.models.regular import regular_line
from runoff.models.simulation import cell_draws

# A total keeps every draw, as alerts need its far tail. An origin keeps the first of them.
MOST_DRAWS_BY_ORIGIN = 2_000
WIDENING_DRAWS = 1_000


@dataclass(frozen=True)
class JointDraws:
    """`by_origin` is (origins, draws), and adds up to the first draws of `total`."""

    by_origin: Floats
    total: Floats


@dataclass(frozen=True)
class Outlook:
    """A forecast of whole origin periods, up to the last age. Dates are month numbers.

    `expected` holds movements by measure, each (origins, periods ahead). `draws` are those of the
    next period, by measure and for the move in the "ultimate". `widening` is the variance of the
    movement up to the end of each period, relative to the first; its last row is the total's.
    """

    valuation: int
    grain: int
    origins: Integers
    expected: Mapping[str, Floats]
    draws: Mapping[str, JointDraws]
    widening: Floats
    ultimates: Floats


def look_ahead(forecast: Forecast, view: NextPeriodView, generator: np.random.Generator) -> Outlook:
    """`forecast` is of whole origin periods, and `view` is its own."""
    line = forecast.line
    expected = {
        measure: _by_period_ahead(forecast, forecast.expected[measure])
        if measure in forecast.expected
        else draws.mean(axis=1, keepdims=True)
        for measure, draws in view.increments.items()
    }
    return Outlook(
        valuation=month_of(line.valuation),
        grain=line.development_grain,
        origins=line.origin_months,
        expected=expected,
        draws={
            quantity: JointDraws(draws[:, :MOST_DRAWS_BY_ORIGIN], draws.sum(axis=0))
            for quantity, draws in {**view.increments, "ultimate": view.ultimate_moves}.items()
            if draws.size
        },
        widening=_widening(forecast, generator),
        ultimates=forecast.ultimates,
    )


def _by_period_ahead(forecast: Forecast, cells: Floats) -> Floats:
    ages = len(forecast.line.ages)
    rows, columns = np.nonzero(forecast.future[:, :ages])
    ahead = np.zeros((len(cells), ages - 1))
    ahead[rows, forecast.periods[rows, columns] - 1] = cells[rows, columns]
    return ahead


def _widening(forecast: Forecast, generator: np.random.Generator) -> Floats:
    lengths, periods = forecast.future.sum(axis=1), len(forecast.line.ages) - 1
    steps = periods - forecast.line.latest_columns
    draws = np.hstack(list(cell_draws(forecast, generator, WIDENING_DRAWS)))
    total, variances = np.zeros((periods, WIDENING_DRAWS)), []
    for cells, count in zip(np.split(draws, np.cumsum(lengths)[:-1]), steps, strict=True):
        moved = np.vstack([cells[:count], np.zeros((periods - count, WIDENING_DRAWS))]).cumsum(0)
        total += moved
        variances.append(moved.var(axis=1))
    stacked = np.array([*variances, total.var(axis=1)])
    return ratio(stacked, stacked[:, :1], otherwise=1.0)


def as_closed(line: Line, outlook: Outlook) -> Line:
    """The close's origins and ages at the close's valuation, with any restated amounts."""
    past = _known_at_close(line, outlook, 1)
    if past.development_grain < outlook.grain:  # finer history has been loaded since
        past = _known_at_close(line, outlook, outlook.grain)
    past = regular_line(past)[0]
    periods = outlook.widening.shape[1]
    same_steps = past.development_grain == outlook.grain and len(past.ages) == periods + 1
    if not (same_steps and np.array_equal(past.origin_months, outlook.origins)):
        raise NotApplicableError("its history no longer has the origins and ages that were closed")
    return past


def _known_at_close(line: Line, outlook: Outlook, months_apart: int) -> Line:
    known = {}
    for measure, cells in cells_of(line).items():
        before = outlook.valuation - cells.valuations
        kept = (before >= 0) & (before % months_apart == 0)
        kept &= np.isin(cells.origins, outlook.origins)
        known[measure] = Cells(cells.origins[kept], cells.valuations[kept], cells.amounts[kept])
    if "paid" not in outlook.expected:  # the close had incurred alone, and fitted that
        known.pop("paid", None)
    if not any(known[measure].amounts.size for measure in outlook.expected):
        raise NotApplicableError("it has no amounts up to the close")
    return build_line(line.name, line.origin_grain, known, line.terms)


def amounts_at(line: Line, measure: str, origins: Integers, valuations: Integers) -> Floats:
    """Cumulative amounts by month of origin and of valuation, which broadcast; NaN if unknown."""
    ages = valuations - origins + 1
    rows = np.searchsorted(line.origin_months, origins).clip(max=len(line.origins) - 1)
    columns = np.searchsorted(line.ages, ages).clip(max=len(line.ages) - 1)
    found = (line.origin_months[rows] == origins) & (line.ages[columns] == ages)
    return np.where(found, line.cumulative(measure)[rows, columns], np.nan)


def with_new_diagonals(past: Line, line: Line, month: int) -> Line:
    """`past` carried on to `month`. It gains no origin and no age."""
    origins, months = past.origin_months[:, None], past.valuation_months
    arrived = (months <= month) & ~past.observed
    triangles = {
        measure: np.where(arrived, amounts_at(line, measure, origins, months), values)
        for measure, values in past.triangles.items()
    }
    return replace(past, valuation=month_end(month), triangles=triangles)
