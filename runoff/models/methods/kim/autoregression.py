"""Fitting the autoregression, carrying its means and shocks forward, and testing its residuals.

It rests on Kim's auxiliary observations: the triangle completed by link ratios, and starting lags.
To see whether the residuals are white noise, he tests each origin and each age as a series.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask, ratio
from runoff.models.forecast import cells_ahead
from runoff.models.line import Line
from runoff.models.loglinear.observations import ROUNDING
from runoff.models.loglinear.predictive import Lognormal
from runoff.models.loglinear.regression import Regression, regress, require_estimable, require_noise
from runoff.models.loglinear.two_way import TwoWay

LATEST_RATIOS = 5
MOST_LAGS = 3
TESTED_LAGS = 4
FEWEST_RESIDUALS = 5


@dataclass(frozen=True, eq=False)
class Rectangle:
    """Arrays are (the origins in `rows`, ages and tail). Dormant origins are left out.

    `logs` is of amounts over exposure. Where a cell is not `positive`, it has no logarithm, and
    the two-way model's stands in so that its neighbours have a lag. `used` cells were observed.
    """

    rows: Integers
    logs: Floats
    positive: Mask
    used: Mask
    future: Mask
    ultimates: Floats

    def padded(self, lags: int) -> Floats:
        """With `lags` earlier origins and one earlier age, from straight lines through the rest."""
        padded = np.zeros(np.add(self.logs.shape, (lags, 1)))
        padded[lags:, 1:] = self.logs
        padded[:lags, 1:] = _backcast(self.logs, lags)
        padded[lags:, :1] = _backcast(self.logs.T, 1).T
        return padded


def complete(layout: TwoWay, tail_periods: int) -> Rectangle:
    observations, line = layout.observations, layout.observations.line
    rows = np.flatnonzero(~observations.dormant)
    future = cells_ahead(line, len(line.ages) + tail_periods)
    factors = np.r_[1.0, development_factors(line, tail_periods)]
    cumulative = line.latest(line.measure)[:, None] * np.where(future, factors, 1.0).cumprod(axis=1)
    seen = np.pad(observations.amounts, ((0, 0), (0, tail_periods)))
    amounts = np.where(future, np.diff(cumulative, axis=1, prepend=0.0), seen)
    positive = amounts > ROUNDING * np.abs(cumulative) * future
    every = np.nonzero(np.ones(future.shape, dtype=bool))
    logs = (layout.design(*every) @ layout.least_squares.estimates).reshape(future.shape)
    logs[positive] = np.log((amounts / observations.exposure[:, None])[positive])
    masks = positive[rows], (positive & ~future)[rows], future[rows]
    return Rectangle(rows, logs[rows], *masks, cumulative[rows, -1])


def development_factors(line: Line, tail_periods: int) -> Floats:
    """Simple averages of the latest link ratios. In the tail, each adds half what the last did."""
    cumulative = line.cumulative(line.measure)
    start, end = cumulative[:, :-1], cumulative[:, 1:]
    known = (start > 0) & ~np.isnan(end)
    if not known.any(axis=0).all():
        age = line.ages[known.any(axis=0).argmin()]
        raise NotApplicableError(f"there is no link ratio from a positive amount at {age} months")
    latest = known & (np.cumsum(known[::-1], axis=0)[::-1] <= LATEST_RATIOS)
    factors = ratio(ratio(end, start).sum(axis=0, where=latest), latest.sum(axis=0))
    tail = 1 + (factors[-1] - 1) * 0.5 ** np.arange(1, tail_periods + 1)
    return np.concatenate([factors, tail])


def _backcast(values: Floats, count: int) -> Floats:
    """The `count` rows before the first, from a straight line through each column."""
    intercepts, slopes = np.polynomial.polynomial.polyfit(np.arange(len(values)), values, 1)
    earlier: Floats = intercepts + np.outer(np.arange(-count, 0), slopes)
    return earlier


@dataclass(frozen=True, eq=False)
class Autoregression:
    """Terms are the origin lags, the development lag, then the constant.

    The regression's residuals, and so its variance and errors, are of the observed cells alone:
    projected cells are smooth by construction, and are no evidence of precision.
    """

    rectangle: Rectangle
    lags: int
    regression: Regression

    @property
    def residuals(self) -> Floats:
        """Laid out like the rectangle; NaN where no positive amount was observed."""
        laid_out = np.full(self.rectangle.used.shape, np.nan)
        laid_out[self.rectangle.used] = self.regression.residuals
        return laid_out


def term_names(lags: int) -> list[str]:
    return [*(f"origin lag {lag + 1}" for lag in range(lags)), "development lag", "constant"]


def lagged(rectangle: Rectangle, lags: int) -> Floats:
    """Every cell's terms, (origins, ages, terms)."""
    padded = rectangle.padded(lags)
    origins = [padded[lags - lag : -lag, 1:] for lag in range(1, lags + 1)]
    return np.dstack([*origins, padded[lags:, :-1], np.ones(rectangle.logs.shape)])


def fit_autoregression(rectangle: Rectangle, lags: int, completed: bool) -> Autoregression:
    terms, logs, used = lagged(rectangle, lags), rectangle.logs, rectangle.used
    require_estimable(terms[used], term_names(lags))
    fit = regress(terms[used], logs[used], np.ones(used.sum()))
    if completed:
        cells = rectangle.positive
        estimates = regress(terms[cells], logs[cells], np.ones(cells.sum())).estimates
        fit = replace(fit, estimates=estimates, residuals=logs[used] - terms[used] @ estimates)
    require_noise(fit)
    return Autoregression(rectangle, lags, fit)


def project(model: Autoregression) -> Lognormal:
    """The logarithms of the future cells, origin by origin. The link ratios' own are discarded.

    Each is a sum of the future shocks before it, with exact weights, so the shocks are loadings
    and there is no separate noise. Errors in the coefficients are carried to first order.
    """
    rectangle, lags, fit = model.rectangle, model.lags, model.regression
    logs, cells = rectangle.padded(lags), np.argwhere(rectangle.future) + np.array([lags, 1])
    numbers = np.full(logs.shape, -1)
    numbers[*cells.T] = np.arange(len(cells))
    # The last row stays zero, and serves the lags that are known.
    loadings = np.zeros((len(cells) + 1, len(cells) + len(fit.estimates)))
    behind = np.array([*((lag + 1, 0) for lag in range(lags)), (0, 1)])
    for number, cell in enumerate(cells):
        earlier = tuple((cell - behind).T)
        terms = np.append(logs[earlier], 1.0)
        logs[*cell] = terms @ fit.estimates
        loadings[number] = fit.estimates[:-1] @ loadings[numbers[earlier]]
        loadings[number, number] = np.sqrt(fit.variance)
        loadings[number, len(cells) :] += fit.loadings(terms)
    return Lognormal(logs[*cells.T], loadings[:-1], np.zeros(len(cells)))


@dataclass(frozen=True, eq=False)
class SeriesTest:
    """Ljung and Box's statistic, and Durbin's partial autocorrelations with their 5% limit."""

    count: int
    statistic: float
    p_value: float
    partials: Floats

    @property
    def limit(self) -> float:
        return float(1.96 / np.sqrt(self.count))


def check_series(residuals: Floats) -> SeriesTest | None:
    """Residuals are taken about zero, as in the paper, so a run on one side counts against them.

    A gap, marked NaN, keeps its place and adds nothing.
    """
    from scipy.special import chdtrc

    count, series = int(np.isfinite(residuals).sum()), np.nan_to_num(residuals)
    if count < FEWEST_RESIDUALS or not series.any():
        return None
    lags = np.arange(1, min(TESTED_LAGS, count - 2) + 1)
    correlations = np.array([series[lag:] @ series[:-lag] for lag in lags]) / (series @ series)
    statistic = float(count * (count + 2) * np.sum(correlations**2 / (count - lags)))
    return SeriesTest(
        count, statistic, float(chdtrc(len(lags), statistic)), _partials(correlations)
    )


def _partials(correlations: Floats) -> Floats:
    partials, weights = [], np.zeros(0)
    for lag, correlation in enumerate(correlations):
        earlier = correlations[:lag]
        partials.append((correlation - weights @ earlier[::-1]) / (1 - weights @ earlier))
        weights = np.append(weights - partials[-1] * weights[::-1], partials[-1])
    return np.array(partials)
