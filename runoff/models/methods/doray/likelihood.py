"""Maximum likelihood under an error law, with errors from the observed information."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.loglinear.regression import Regression
from runoff.models.methods.doray.laws import Law, LocationScale, LogGamma, log_gamma

MOST_STEPS = 200
SHAPES = (-4.0, -2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0, 20.0, 30.0)

# From a point to the log-likelihood, its gradient, and minus its second derivatives.
Objective = Callable[[Floats], tuple[float, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Sample:
    design: Floats
    logs: Floats
    least_squares: Regression


@dataclass(frozen=True, eq=False)
class LawFit:
    """`estimates` and `covariance` have the coefficients, then sigma. The likelihood is of logs."""

    law: Law
    estimates: Floats
    covariance: Floats
    log_likelihood: float
    errors: Floats

    @property
    def sigma(self) -> float:
        return float(self.estimates[-1])

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def normal_scores(self) -> Floats:
        """The errors, transformed so as to be standard normal if the law is right."""
        from scipy.special import ndtri

        chances = self.law.chance_below(self.errors, self.sigma)
        return np.asarray(ndtri(np.clip(chances, 1e-15, 1 - 1e-15)))


def fit_law(sample: Sample, law: Law, most_steps: int = MOST_STEPS) -> LawFit:
    """The search moves away from least squares, so the size of the amounts plays no part."""
    design, residuals = sample.design, sample.least_squares.residuals
    spread, slopes = np.sqrt(sample.least_squares.likeliest_variance), np.eye(design.shape[1] + 1)
    if isinstance(law, LocationScale):
        # The likelihood is concave in (coefficients / sigma, 1 / sigma).
        steepness = max(abs(law.shape), 1.0) if isinstance(law, LogGamma) else 1.0
        objective = partial(_location_scale, law, np.c_[-design, residuals / spread])
        start = slopes[-1] / steepness
        point, value, information = _climb(objective, start, law, most_steps)
        sigma = spread / point[-1]
        moves = point[:-1] * sigma
        slopes = sigma * slopes
        slopes[:, -1] = -np.r_[moves, sigma] / point[-1]
        value -= len(design) * np.log(spread)
    else:
        objective = partial(_inverse_gaussian, design, residuals)
        start = slopes[-1] * np.log(np.mean(4 * np.sinh(residuals / 2) ** 2)) / 2
        point, value, information = _climb(objective, start, law, most_steps)
        moves, sigma = point[:-1], np.exp(point[-1])
        slopes[-1, -1] = sigma
    estimates = np.r_[sample.least_squares.estimates + moves, sigma]
    covariance = slopes @ np.linalg.solve(information, slopes.T)
    return LawFit(law, estimates, covariance, float(value), residuals - design @ moves)


def likelihood_at_unit_scale(sample: Sample, law: LocationScale) -> float:
    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, information = _location_scale(law, terms, np.r_[point, 1.0])
        return value, gradient[:-1], information[:-1, :-1]

    terms = np.c_[-sample.design, sample.least_squares.residuals]
    return _climb(objective, np.zeros(sample.design.shape[1]), law, MOST_STEPS)[1]


def _location_scale(
    law: LocationScale, terms: Floats, point: Floats
) -> tuple[float, Floats, Floats]:
    density, slope, curvature = law.log_density(terms @ point)
    gradient, information = slope @ terms, -terms.T * curvature @ terms
    gradient[-1] += len(terms) / point[-1]
    information[-1, -1] += len(terms) / point[-1] ** 2
    return float(density.sum() + len(terms) * np.log(point[-1])), gradient, information


def _inverse_gaussian(design: Floats, logs: Floats, point: Floats) -> tuple[float, Floats, Floats]:
    """The point is the coefficients and log sigma."""
    errors, variance = logs - design @ point[:-1], np.exp(2 * point[-1])
    misfit, pull = 2 * np.sinh(errors / 2) ** 2 / variance, np.sinh(errors) / variance
    value = -np.sum(errors / 2 + np.log(2 * np.pi * variance) / 2 + misfit)
    gradient = np.r_[(pull + 0.5) @ design, np.sum(2 * misfit - 1)]
    information = np.empty((len(point), len(point)))
    information[:-1, :-1] = design.T * np.cosh(errors) @ design / variance
    information[-1] = information[:, -1] = np.r_[2 * pull @ design, 4 * misfit.sum()]
    return float(value), gradient, information


def _climb(
    objective: Objective, point: Floats, law: Law, most_steps: int
) -> tuple[Floats, float, Floats]:
    """Newton's method, halving a step until it gains. It returns only from a true maximum."""
    # A trial step may overflow or leave the domain. Its value is then no gain, and it is halved.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        value, gradient, information = objective(point)
        for _ in range(most_steps):
            if not np.isfinite(information).all():
                break
            curvatures, axes = np.linalg.eigh(information)
            floor = 1e-14 * np.abs(curvatures).max()
            step = axes @ (gradient @ axes / np.maximum(np.abs(curvatures), floor))
            if gradient @ step < 1e-13 * len(point) * max(abs(value), 10) and curvatures[0] > floor:
                return point, value, information
            for size in 0.5 ** np.arange(60):
                if (trial := objective(point + size * step))[0] >= value:
                    break
            else:
                break
            point, (value, gradient, information) = point + size * step, trial
    raise NotApplicableError(f"the {law.title} fit did not converge, so it is not an estimate")


def shape_profile(sample: Sample) -> dict[float, float]:
    """The log-gamma's greatest log-likelihood at each of `SHAPES`."""
    return {shape: fit_law(sample, log_gamma(shape)).log_likelihood for shape in SHAPES}


def likeliest_shape(sample: Sample) -> float:
    profile = shape_profile(sample)
    best = int(np.argmax([*profile.values()]))
    if best in (0, len(SHAPES) - 1):
        raise NotApplicableError(
            f"the log-gamma likelihood is still rising at a shape of {SHAPES[best]:g}, so no shape "
            "is an estimate: set shape, or choose other errors"
        )
    shapes = np.array(SHAPES[best - 1 : best + 2])
    for _ in range(4):
        shapes = np.linspace(shapes[0], shapes[-1], 9)
        best = int(np.argmax([fit_law(sample, log_gamma(q)).log_likelihood for q in shapes]))
        shape, shapes = float(shapes[best]), shapes[max(best - 1, 0) : best + 2]
    return shape
