"""Scoring a past forecast against what happened next.

Only cells whose origin and age both exist in the cut triangle are scored, so that every method
answers the same question and none is judged on a tail.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from runoff.models.arrays import Floats, Integers
from runoff.models.forecast import Forecast, cells_ahead
from runoff.models.line import Line
from runoff.models.periods import month_of
from runoff.models.simulation import cell_draws, crps, percentile_of, range_90


@dataclass(frozen=True)
class Score:
    """The held-out total of one year after the cut, or of all of them (horizon None)."""

    horizon: int | None
    cells: int
    cells_inside_90: int
    actual: float
    expected: float
    p05: float
    p95: float
    percentile: float
    crps: float


def known_later(cut: Line, later: Line, measure: str) -> Floats:
    """The later line's cumulative amounts on the cut line's grid; NaN where it has none."""
    values = np.full(cut.shape, np.nan)
    _, rows, later_rows = np.intersect1d(
        cut.origin_months, later.origin_months, return_indices=True
    )
    _, columns, later_columns = np.intersect1d(cut.ages, later.ages, return_indices=True)
    values[np.ix_(rows, columns)] = later.cumulative(measure)[np.ix_(later_rows, later_columns)]
    return values


def held_out(cut: Line, later: Line) -> Floats:
    """What was paid in each cell that lay ahead at the cut, (origins, ages); NaN elsewhere."""
    increments = np.diff(known_later(cut, later, cut.measure), axis=1, prepend=0.0)
    return np.where(cells_ahead(cut), increments, np.nan)


def score_forecast(
    forecast: Forecast, later: Line, generator: np.random.Generator, count: int
) -> list[Score]:
    """A score for each year after the cut, then one for them all; none if no cell is known."""
    line = forecast.line
    beyond = [(0, 0), (0, forecast.cells.shape[1] - len(line.ages))]
    outcomes = np.pad(held_out(line, later), beyond, constant_values=np.nan)[forecast.future]
    scored = ~np.isnan(outcomes)
    if not scored.any():
        return []
    years = -((month_of(line.valuation) - line.valuation_months) // 12)
    horizons = np.pad(years, beyond)[forecast.future][scored]
    actual, expected = outcomes[scored], forecast.cells[forecast.future][scored]
    groups = {int(year): horizons == year for year in np.unique(horizons)}
    totals: dict[int | None, list[Floats]] = {year: [] for year in (*groups, None)}
    below = np.zeros(len(actual))
    for batch in cell_draws(forecast, generator, count):
        drawn = batch[scored]
        below += (
            (drawn < actual[:, None]).sum(axis=1) + (drawn <= actual[:, None]).sum(axis=1)
        ) / 2
        totals[None].append(drawn.sum(axis=0))
        for year, cells in groups.items():
            totals[year].append(drawn[cells].sum(axis=0))
    inside = np.abs(below / count - 0.5) <= 0.45
    scores = []
    for horizon, batches in totals.items():
        cells = np.ones_like(inside) if horizon is None else groups[horizon]
        draws, outcome = np.concatenate(batches), float(actual[cells].sum())
        low, high = range_90(draws).tolist()
        counts = int(cells.sum()), int(inside[cells].sum())
        fit = percentile_of(draws, outcome), crps(draws, outcome)
        scores.append(
            Score(horizon, *counts, outcome, float(expected[cells].sum()), low, high, *fit)
        )
    return scores


def re_estimate(forecast: Forecast, earliest: Line) -> float:
    """The earliest cut's reserve to its own last age, as this later forecast sees it.

    Cuts differ in origins and last age, so their plain reserves cannot be compared. This is what
    has since been paid on the same cells, plus what is still expected. NaN if the ages differ.
    """
    line, measure = forecast.line, earliest.measure
    if earliest.ages[-1] not in line.ages or measure not in forecast.expected:
        return np.nan
    column = int(np.searchsorted(line.ages, earliest.ages[-1]))
    rows: Integers = np.searchsorted(line.origin_months, earliest.origin_months)
    projected = line.diagonal(measure) + forecast.expected[measure][:, : column + 1].sum(axis=1)
    at_age = np.where(line.observed[:, column], line.cumulative(measure)[:, column], projected)
    return float(at_age[rows].sum() - earliest.diagonal(measure).sum())


@dataclass
class Backtest:
    """`scores` are rows of `out_backtests`. `re_estimates` are by method, then by valuation."""

    scores: list[dict[str, Any]] = field(default_factory=list)
    re_estimates: dict[str, dict[date, float]] = field(default_factory=dict)
    skipped: dict[str, dict[date, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
