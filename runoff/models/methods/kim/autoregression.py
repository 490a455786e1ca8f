"""Fitting the autoregression, and carrying its means and shocks forward."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.loglinear.predictive import Lognormal
from runoff.models.loglinear.regression import (
    Regression,
    regress,
    require_estimable,
    require_noise,
)
from runoff.models.methods.kim.rectangle import Rectangle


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
