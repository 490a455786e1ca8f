"""Process variance that changes with development age."""

from functools import cache
from itertools import combinations

import numpy as np

from runoff.models.arrays import Floats, Integers
from runoff.models.line import Line
from runoff.models.loglinear.regression import Regression

Knots = tuple[tuple[int, float], ...]

MOST_KNOTS = 6
# The shapes considered: a log-linear rise or fall by one of these factors between two knots, with
# or without a noisier first age.
LOG_FACTORS = np.log(2) * np.array([-4, -3, -2, -1, 1, 2, 3, 4, 5, 6, 7, 8])
LOG_FIRST_AGE = np.log([1, 4])


def relative_variances(line: Line, knots: Knots) -> Floats:
    """By age. Before the first knot and after the last, the variance stays level."""
    if not knots:
        return np.ones(len(line.ages))
    ages, relative = zip(*knots, strict=True)
    return np.exp(np.interp(line.ages, ages, np.log(relative)))


def identify_variance(line: Line, columns: Integers, design: Floats, fit: Regression) -> Knots:
    """The average of the shapes, weighted by likelihood; none if they do no better than a constant.

    Late ages have two or three residuals each, too few for variances of their own. Each residual
    counts for what the fit has left of it, one less its leverage.
    """
    knots, at_knots, by_age = _shapes(int(columns.max()))
    squares = np.bincount(columns, fit.residuals**2)
    freedom = np.bincount(columns, np.maximum(1 - fit.leverages(design), 0.0))
    if squares.sum() < 1e-6 * len(columns) or not len(at_knots):
        return ()
    gain = -freedom.sum() / 2 * np.log(np.exp(-by_age) @ squares / squares.sum())
    gain -= by_age @ freedom / 2
    likelihood = np.exp(gain - gain.max())
    if gain.max() + np.log(likelihood.mean()) < 0:
        return ()
    average = likelihood @ at_knots / likelihood.sum()
    relative = np.exp(average - average.min())
    return tuple(
        (int(line.ages[knot]), float(f"{value:.3g}"))
        for knot, value in zip(knots, relative, strict=True)
    )


@cache
def _shapes(last: int) -> tuple[Integers, Floats, Floats]:
    """The knots, closer at young ages, and each shape's log variance at them and at every age."""
    knots = np.unique(np.rint(last * np.linspace(0, 1, MOST_KNOTS) ** 1.5).astype(np.int64))
    ramps = [np.clip((knots - a) / (b - a), 0, 1) for a, b in combinations(knots, 2)]
    at_knots = np.array(
        [
            factor * ramp + first * (knots == 0)
            for ramp in ramps
            for factor in LOG_FACTORS
            for first in LOG_FIRST_AGE
        ]
    )
    by_age = np.array([np.interp(np.arange(last + 1), knots, shape) for shape in at_knots])
    return knots, at_knots, by_age
