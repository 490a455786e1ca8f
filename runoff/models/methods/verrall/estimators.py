"""Four estimates of the least-squares ladder's means, and the chain ladder to set beside them.

The unbiased estimates, and their errors, are by Finney's function g.
With `A = exposure * exp(x b)`, `h = x (X'X)^-1 x'` and the residual variance s2, an unbiased
estimate of `exp(x beta + c sigma^2)` is `A g((c - h / 2) s2)`. So for cells a and b:

    mean        A g((1 - h) s2 / 2)
    estimation  mean[a] mean[b] - A[a] A[b] g((1 - (h[a, a] + h[b, b]) / 2 - h[a, b]) s2)
    process     A^2 (g(2 (1 - h) s2) - g((1 - 2 h) s2))

Being unbiased does not keep an estimate positive: with much noise and few cells these go wrong.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.development.factors import development_factors, future_increments, project
from runoff.models.forecast import Forecast
from runoff.models.loglinear.predictive import Lognormal, Predictive, limit_variance, limited_mean
from runoff.models.methods.verrall.fit import LadderFit, ladder_forecast
from runoff.models.methods.verrall.options import Estimator

REMEDY = 'as the cells are too few for their noise: set estimator = "predictive"'
# Beyond this argument the series loses its digits, and the estimates have long been useless.
LARGEST_ARGUMENT = 200.0
TITLES: dict[Estimator, str] = {
    "unbiased": "Unbiased",
    "maximum_likelihood": "Maximum likelihood",
    "plug_in": "Plug-in",
    "predictive": "Predictive mean",
}


def finney(argument: Floats, freedom: float) -> Floats:
    """The series with `c[k] = c[k - 1] m t / (k (m + 2 k - 2))`. It tends to exp as m grows.

    >>> float(finney(np.array(1.0), 1e9).round(5))
    2.71828
    """
    largest, coefficients, size = float(np.abs(argument).max(initial=0.0)), [1.0], 1.0
    if largest > LARGEST_ARGUMENT:
        raise NotApplicableError(f"the unbiased estimates cannot be computed, {REMEDY}")
    while size > 1e-15:
        order = len(coefficients)
        size *= largest * freedom / (order * (freedom + 2 * order - 2))
        coefficients.append(size)
    scaled, total = argument / (largest or 1.0), np.zeros(np.shape(argument))
    for coefficient in reversed(coefficients):
        total *= scaled
        total += coefficient
    return total


@dataclass(frozen=True, eq=False)
class Unbiased:
    """`estimation` is (origins, origins) and `process` is (origins,).

    `predictive` has each cell's unbiased mean and prediction error, and is there to draw from.
    """

    estimation: Floats
    process: Floats
    predictive: Predictive

    @property
    def covariance(self) -> Floats:
        return self.estimation + np.diag(self.process)


def unbiased_means(fit: LadderFit, cells: Lognormal) -> Floats:
    argument = (cells.process - np.sum(cells.loadings**2, axis=1)) / 2
    return np.exp(cells.centre) * finney(argument, fit.regression.freedom)


def unbiased_future(fit: LadderFit) -> Unbiased:
    future, signs, freedom = ~fit.line.observed, fit.future.signs, fit.regression.freedom
    cells, rows = fit.cells(future), np.nonzero(future)[0]
    means, shared = unbiased_means(fit, cells), np.sum(cells.loadings**2, axis=1)
    if not (means > 0).all():
        raise NotApplicableError(f"some unbiased means are negative, {REMEDY}")
    squared_mean = np.exp(2 * cells.centre) * finney(cells.process - 2 * shared, freedom)
    mean_square = np.exp(2 * cells.centre) * finney(2 * (cells.process - shared), freedom)
    process = signs.mean_square * mean_square - signs.mean**2 * squared_mean
    result = Unbiased(
        _estimation(fit, cells, means, rows),
        np.bincount(rows, process, len(future)).astype(float),
        _matched(fit.future, means, 1 - squared_mean / means**2, mean_square - squared_mean),
    )
    # An exact fit leaves rounding of either sign.
    rounding = 1e-12 * means.sum() ** 2
    parts = np.r_[result.process, result.estimation.diagonal(), result.estimation.sum()]
    if min(parts.min(), np.linalg.eigvalsh(result.covariance)[0]) < -rounding:
        raise NotApplicableError(f"some unbiased variances are negative, {REMEDY}")
    if result.covariance.sum() <= rounding:
        return Unbiased(0 * result.estimation, 0 * result.process, result.predictive)
    return result


def _estimation(fit: LadderFit, cells: Lognormal, means: Floats, rows: Integers) -> Floats:
    """An origin at a time, as the covariance of all the cells would not fit in memory."""
    count, signs = len(fit.line.origins), fit.future.signs.mean
    medians = signs * np.exp(cells.centre)
    halves = (cells.process - np.sum(cells.loadings**2, axis=1)) / 2
    upper = np.zeros((count, count))
    for row in np.unique(rows):
        these, later = rows == row, slice(np.searchsorted(rows, row), None)
        shared = cells.loadings[these] @ cells.loadings[later].T
        argument = halves[these, None] + halves[later] - shared
        products = medians[these] @ finney(argument, fit.regression.freedom) * medians[later]
        upper[row] = np.bincount(rows[later], products, count)
    totals = np.bincount(rows, signs * means, count)
    covariance: Floats = np.outer(totals, totals) - upper - np.triu(upper, 1).T
    return covariance


def _matched(future: Predictive, means: Floats, relative: Floats, process: Floats) -> Predictive:
    """Lognormal cells with the model's correlations, and these means and variances.

    `relative` is the estimation variance over the squared mean.
    """
    shared = np.log1p(np.maximum(relative, 0.0))
    whole = np.log1p(np.maximum(relative, 0.0) + np.maximum(process, 0.0) / means**2)
    scale = np.sqrt(ratio(shared, np.sum(future.loadings**2, axis=2), otherwise=0.0))
    loadings = future.loadings * scale[:, :, None]
    matched = replace(future, loadings=loadings, process=(whole - shared)[None])
    return limit_variance(matched).recentred(means)


def estimated_forecast(
    fit: LadderFit, estimator: Estimator, notes: tuple[str, ...] = ()
) -> Forecast:
    if estimator == "predictive":
        return ladder_forecast(fit, notes)
    if estimator == "unbiased":
        unbiased = unbiased_future(fit)
        return ladder_forecast(fit, notes, unbiased.predictive, unbiased.covariance)
    regression = fit.regression
    variance = regression.variance if estimator == "plug_in" else regression.likeliest_variance
    means = limited_mean(fit.future.centre[0], variance)
    note = (
        f"The {TITLES[estimator].lower()} estimate has no error of its own, so the range is the "
        "predictive distribution's, scaled to it."
    )
    return ladder_forecast(fit, (*notes, note), limit_variance(fit.future).recentred(means))


def chain_ladder_reserve(fit: LadderFit) -> float:
    """The ordinary chain ladder on amounts per unit of exposure, with no selections or tail."""
    line, exposure = fit.line, fit.observations.exposure
    scaled = replace(line, triangles={"paid": line.cumulative(line.measure) / exposure[:, None]})
    projected = project(scaled, "paid", development_factors(scaled, "paid").values)
    return float(future_increments(projected).sum(axis=1) @ exposure)
