"""What a close keeps of its forecast, so that later diagonals can be tested with no refit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.forecast import Forecast
from runoff.models.next_period import NextPeriodView
from runoff.models.periods import month_of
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
