"""A fitted log-linear chain ladder, whichever way it was estimated, and its forecast."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.loglinear.forecast import lognormal_forecast, regression_record, signed_future
from runoff.models.loglinear.observations import Observations
from runoff.models.loglinear.predictive import Lognormal, Predictive, limit_variance, limited_mean
from runoff.models.loglinear.regression import Regression
from runoff.models.loglinear.two_way import TwoWay
from runoff.models.wording import CodedWarning

# From the rows and columns of cells to their design, (cells, terms).
Design = Callable[[Integers, Integers], Floats]


@dataclass(frozen=True, eq=False)
class LadderFit:
    layout: TwoWay
    design: Design
    regression: Regression

    @property
    def observations(self) -> Observations:
        return self.layout.observations

    @property
    def line(self) -> Line:
        return self.observations.line

    def cells(self, chosen: Mask) -> Lognormal:
        rows, columns = np.nonzero(chosen)
        design, fit = self.design(rows, columns), self.regression
        centre = design @ fit.estimates + np.log(self.observations.exposure[rows])
        return Lognormal(centre, fit.loadings(design), np.full(len(rows), fit.variance))

    @cached_property
    def fitted(self) -> Floats:
        """The mean of each observed cell, were it positive; NaN elsewhere."""
        past, fitted = self.cells(self.line.observed), np.full(self.line.shape, np.nan)
        variance = np.sum(past.loadings**2, axis=1) + past.process
        fitted[self.line.observed] = limited_mean(past.centre, variance)
        return fitted

    @cached_property
    def future(self) -> Predictive:
        """The future cells, before the guard."""
        future = ~self.line.observed
        return signed_future(self.observations, future, [self.cells(future)], self.fitted)

    @cached_property
    def effects(self) -> Floats:
        return effect_contrasts(self.layout, self.design)


def origin_contrasts(layout: TwoWay, design: Design, rows: Integers) -> Floats:
    """The contrasts that measure each of `rows` from the first origin."""
    rows = np.r_[layout.origins[0], rows]
    cells = design(rows, np.full(len(rows), layout.ages[0]))
    contrasts: Floats = cells[1:] - cells[0]
    return contrasts


def age_contrasts(layout: TwoWay, design: Design, row: int, columns: Integers) -> Floats:
    """The contrasts that measure each of an origin's `columns` from the first age."""
    columns = np.r_[layout.ages[0], columns]
    cells = design(np.full(len(columns), row), columns)
    contrasts: Floats = cells[1:] - cells[0]
    return contrasts


def effect_contrasts(layout: TwoWay, design: Design) -> Floats:
    """From any design's terms to the layout's. The age effects are the first origin's."""
    mean = design(layout.origins[:1], layout.ages[:1])
    ages = age_contrasts(layout, design, layout.origins[0], layout.ages[1:])
    return np.vstack([mean, origin_contrasts(layout, design, layout.origins[1:]), ages])


def ladder_forecast(
    fit: LadderFit,
    notes: tuple[str, ...],
    recentred: Predictive | None = None,
    covariance: Floats | None = None,
) -> Forecast:
    """The predictive distribution's forecast, unless an estimator has its own means and errors."""
    forecast = lognormal_forecast(
        fit.observations,
        recentred or limit_variance(fit.future),
        len(fit.line.ages),
        fit.regression.standardized,
        fit.fitted,
        recentred is not None,
        covariance,
    )
    warnings = forecast.warnings
    if (empty := fit.layout.empty_origins).any():
        sentence = (
            f"No amount is positive in {fit.line.name_origins(empty)}, so the level there is "
            "borrowed from other origins."
        )
        warnings += (CodedWarning("level_borrowed", sentence),)
    notes = (*notes, *fit.layout.notes, *forecast.notes)
    parameters = regression_record(fit.regression, fit.layout.names, fit.effects)
    return replace(forecast, notes=notes, warnings=warnings, parameters=parameters)


@dataclass(frozen=True, eq=False)
class Development:
    """Factors lead to each age from the second; shares are for every age."""

    factors: Floats
    factor_errors: Floats
    shares: Floats
    share_errors: Floats


def development_of(effects: Floats, loadings: Floats) -> Development:
    """`loadings @ loadings.T` is the covariance of the age effects, the first age's included.

    With `E = exp(effect)` and T its running sum, the factor to age j is `1 + E[j] / T[j - 1]` and
    its share is `E[j] / T[last]`. Errors are to first order. The paper's simplified derivative of a
    factor by an earlier effect is misprinted; its tables agree with the one here.
    """
    sizes, identity = np.exp(effects), np.eye(len(effects))
    before, shares = np.cumsum(sizes)[:-1], sizes / sizes.sum()
    growth = sizes[1:] / before
    of_factors = growth[:, None] * (identity[1:] - np.tril(sizes / before[:, None]))
    of_shares = shares[:, None] * (identity - shares)
    errors = [np.linalg.norm(slopes @ loadings, axis=1) for slopes in (of_factors, of_shares)]
    return Development(1 + growth, errors[0], shares, errors[1])


def credibility(fit: LadderFit) -> Floats:
    """Verrall's matrix `V X'X / sigma^2`: how the effects follow their least-squares estimates."""
    plain = fit.layout.design(*np.nonzero(fit.observations.used))
    root = fit.effects @ fit.regression.root
    matrix: Floats = root @ root.T @ (plain.T @ plain)
    return matrix
