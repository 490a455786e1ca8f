"""The development curve on a line's cells, its future under each error law, and the likeliest."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask
from runoff.models.forecast import Forecast
from runoff.models.loglinear.forecast import lognormal_forecast, signed_future
from runoff.models.loglinear.observations import Observations
from runoff.models.loglinear.predictive import (
    Lognormal,
    limit_variance,
    limited_cells,
    limited_mean,
)
from runoff.models.loglinear.regression import regress, require_estimable, require_noise
from runoff.models.methods.doray.laws import LAWS, NORMAL, Law
from runoff.models.methods.doray.likelihood import LawFit, Sample, fit_law

TERMS = ("level", "power of age", "trend with age", "calendar trend")
# Three values of log sigma, in standard errors, which have a normal's first five moments. A whole
# normal would reach scales at which some laws have no mean.
NODES, WEIGHTS = (-(3**0.5), 0.0, 3**0.5), (1 / 6, 2 / 3, 1 / 6)


@dataclass(frozen=True, eq=False)
class Curve:
    observations: Observations
    parameter_error: bool

    def design(self, cells: Mask) -> Floats:
        """Ages and calendar time are in years, the latter from the first origin's first age."""
        line, months = self.observations.line, self.observations.line.valuation_months
        ages = line.ages[np.nonzero(cells)[1]] / 12
        years = (months[cells] - months[0, 0]) / 12
        return np.column_stack([np.ones(len(ages)), np.log(ages), ages, years])

    @cached_property
    def sample(self) -> Sample:
        design, logs = self.design(self.observations.used), self.observations.logs
        require_estimable(design, TERMS)
        fit = regress(design, logs, np.ones(len(logs)))
        require_noise(fit)
        return Sample(design, logs, fit)

    def sigmas(self, fit: LawFit) -> Floats:
        spread = self.parameter_error * fit.std_errors[-1] / fit.sigma
        sigmas: Floats = fit.sigma * np.exp(spread * np.array(NODES))
        return sigmas

    def has_moment(self, fit: LawFit, order: int) -> bool:
        return bool(np.isfinite(fit.law.log_moment(order, self.sigmas(fit)[-1])))

    def forecast(self, fit: LawFit) -> Forecast:
        observations, law, line = self.observations, fit.law, self.observations.line
        if not self.has_moment(fit, 2):
            raise NotApplicableError(
                f"at a scale of {fit.sigma:.2f} ± {fit.std_errors[-1]:.2f}, {law.title} amounts "
                "may have no finite variance"
            )
        past, fitted = self._models(fit, line.observed)[1], np.full(line.shape, np.nan)
        fitted[line.observed] = limited_mean(past.centre, past.process)
        future = ~line.observed
        predictive = signed_future(observations, future, self._models(fit, future), fitted, WEIGHTS)
        if law is NORMAL:
            predictive = limit_variance(predictive)
        elif limited_cells(predictive).any():
            # The guard narrows a normal law, and has no counterpart for the others.
            raise NotApplicableError(f"the forecast explodes under {law.title} errors")
        else:
            predictive = replace(predictive, noise=partial(_noise, law, self.sigmas(fit)))
        columns = len(line.ages)
        return lognormal_forecast(observations, predictive, columns, fit.normal_scores, fitted)

    def _models(self, fit: LawFit, cells: Mask) -> list[Lognormal]:
        """One for each value of sigma, given which the coefficients are normal."""
        design, offset = self.design(cells), np.log(self.observations.exposure)
        with_sigma = self.parameter_error * fit.covariance[:-1, -1] / fit.std_errors[-1]
        given_sigma = np.linalg.inv(np.linalg.inv(fit.covariance)[:-1, :-1])
        loadings = self.parameter_error * design @ np.linalg.cholesky(given_sigma)
        models = []
        for node, sigma in zip(NODES, self.sigmas(fit), strict=True):
            log_mean = fit.law.log_moment(1, sigma)
            process = fit.law.log_moment(2, sigma) - 2 * log_mean
            centre = design @ (fit.estimates[:-1] + node * with_sigma) + log_mean - process / 2
            centre += offset[np.nonzero(cells)[0]]
            models.append(Lognormal(centre, loadings, np.full(len(design), process)))
        return models


def _noise(
    law: Law, sigmas: Floats, generator: np.random.Generator, model: int, size: tuple[int, ...]
) -> Floats:
    return law.draw(generator, sigmas[model], size) - law.log_moment(1, sigmas[model])


@dataclass(frozen=True, eq=False)
class Trial:
    """How far a law got, and the `objection` to choosing it, if there is one."""

    law: Law
    fit: LawFit | None = None
    forecast: Forecast | None = None
    objection: str = ""


def try_law(curve: Curve, law: Law) -> Trial:
    sample, fit = curve.sample, None
    try:
        fit = fit_law(sample, law)
        forecast = curve.forecast(fit)
    except NotApplicableError as reason:
        return Trial(law, fit, objection=str(reason))
    if curve.has_moment(fit, 3):
        return Trial(law, fit, forecast)
    objection = f"the {law.title} tail is so heavy that a few rare draws make its standard error"
    return Trial(law, fit, forecast, objection)


def try_laws(curve: Curve) -> list[Trial]:
    """The likeliest first, and any that did not converge last."""
    trials = [try_law(curve, law) for law in LAWS.values()]
    return sorted(trials, key=lambda each: -each.fit.log_likelihood if each.fit else float("inf"))


def likeliest(curve: Curve) -> tuple[Trial, tuple[str, ...]]:
    trials = try_laws(curve)
    chosen = next((each for each in trials if not each.objection), None)
    if chosen is None:
        raise NotApplicableError(f"no error law gives a forecast: {trials[0].objection}")
    passed = [each for at, each in enumerate(trials) if at < trials.index(chosen) or not each.fit]
    return chosen, (
        f"The errors are {chosen.law.title}, the likeliest law that gives a usable forecast. The "
        "range does not allow for that choice being wrong.",
        *(f"The {each.law.title} law was passed over: {each.objection}." for each in passed),
    )
