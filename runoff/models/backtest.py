"""Scoring a past forecast against what happened next.

Only cells whose origin and age both exist in the cut triangle are scored, so that every method
answers the same question and none is judged on a tail.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.forecast import Forecast, cells_ahead
from runoff.models.line import Line
from runoff.models.periods import month_of
from runoff.models.simulation import cell_draws, crps_of_sorted, percentile_of, quantile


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
    rows = later.origin_months.searchsorted(cut.origin_months).clip(max=len(later.origins) - 1)
    columns = later.ages.searchsorted(cut.ages).clip(max=len(later.ages) - 1)
    is_there = np.outer(
        later.origin_months[rows] == cut.origin_months, later.ages[columns] == cut.ages
    )
    return np.where(is_there, later.cumulative(measure)[rows[:, None], columns], np.nan)


def held_out(cut: Line, later: Line) -> Floats:
    """What was paid in each cell that lay ahead at the cut, (origins, ages); NaN elsewhere."""
    increments = np.diff(known_later(cut, later, cut.measure), axis=1, prepend=0.0)
    return np.where(cells_ahead(cut), increments, np.nan)


def score_forecast(
    forecast: Forecast, later: Line, generator: np.random.Generator, count: int
) -> list[Score]:
    """A score for each year after the cut, then one for them all; none if no cell is known."""
    line = forecast.line
    outcomes = held_out(line, later)
    if not (is_scored := ~np.isnan(outcomes)).any():
        return []
    cells = np.nonzero(is_scored)
    near = cells_ahead(line) & np.logical_or.accumulate(is_scored[:, ::-1], axis=1)[:, ::-1]
    years = -((month_of(line.valuation) - line.valuation_months[cells]) // 12)
    groups: dict[int | None, Mask] = {year: years == year for year in sorted(set(years.tolist()))}
    groups[None] = np.ones(len(years), dtype=bool)
    actual, expected = outcomes[cells], forecast.cells[cells]
    below, batches = np.zeros(len(actual)), []
    for batch in cell_draws(forecast, generator, count, near):
        drawn = batch[is_scored[near]]
        below += (
            (drawn < actual[:, None]).sum(axis=1) + (drawn <= actual[:, None]).sum(axis=1)
        ) / 2
        batches.append([drawn[members].sum(axis=0) for members in groups.values()])
    inside = np.abs(below / count - 0.5) <= 0.45
    ordered = np.sort(np.hstack(batches), axis=1)
    ranges = np.transpose([quantile(ordered, 0.05), quantile(ordered, 0.95)]).tolist()
    scores = []
    for (horizon, members), draws, (low, high) in zip(groups.items(), ordered, ranges, strict=True):
        outcome = float(actual[members].sum())
        counts = int(members.sum()), int(inside[members].sum())
        fit = percentile_of(draws, outcome), crps_of_sorted(draws, outcome)
        scores.append(
            Score(horizon, *counts, outcome, float(expected[members].sum()), low, high, *fit)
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
