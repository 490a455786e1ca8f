"""Every candidate regression of many cells at once.

A candidate leaves each predictor out, fits its exponent, or pins it at a bound. The cross
products are centred, which removes the near collinearity of logged amounts with the constant.
The sweep operator (Gauss-Jordan elimination, a predictor at a time) then solves each set of free
predictors in one step from a smaller set, and all its pinned variants are linear in the result.

The last axis of every array runs over cells. NaN marks a candidate whose terms are collinear.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product

import numpy as np

from runoff.models.arrays import Floats, Mask

BOUNDS = (-1.0, 2.0)
PINNED_PREDICTORS = ("premium", "paid", "case", "incremental")
# A predictor with less than this share of its variation left cannot be told from the others.
COLLINEAR = 1e-10
# Sums of squared logs below this are rounding. As a floor, it gives an exact fit some width.
ROUNDING = 1e-13
# Rows of the swept matrix, after those of the predictors and the response.
TARGET, ZERO = -2, -1

Subset = tuple[int, ...]


@dataclass(frozen=True)
class Sample:
    """Training rows and the point to project to. All but the year are logged."""

    names: tuple[str, ...]  # the year first
    response: Floats  # (rows, cells)
    predictors: Floats  # (names, rows, cells); zero throughout where one cannot be used
    target: Floats  # (names, cells)
    usable: Mask  # (names, cells)


@dataclass(frozen=True)
class Family:
    """The candidates that share a set of free predictors, and differ in their pins."""

    free: Subset
    used: tuple[Subset, ...]  # free and pinned
    terms: tuple[tuple[str, ...], ...]
    weights: Floats  # (candidates, names + 1): the response less the pinned terms
    squared_weights: Floats  # (candidates, (names + 1)^2)


@dataclass(frozen=True)
class Fits:
    """A family's regressions. Arrays are (candidates, cells) unless marked."""

    family: Family
    degrees_of_freedom: Floats  # (candidates, 1)
    coefficients: Floats  # (constant and free terms, candidates, cells)
    unscaled_variances: Floats  # of the coefficients, (constant and free terms, 1, cells)
    residual_variance: Floats
    log_mean: Floats
    log_variance: Floats  # of a new outcome: s^2 (1 + leverage)


def fit_candidates(sample: Sample, log_year: bool) -> Iterator[Fits]:
    """All candidates with a degree of freedom. `log_year` takes leverage from the year's log."""
    rows, size = len(sample.response), len(sample.names)
    most = min(rows - 2, size)
    swept = for_leverage = _sweep_subsets(sample, most)
    if log_year:
        predictors, target = sample.predictors.copy(), sample.target.copy()
        predictors[0], target[0] = np.log(predictors[0]), np.log(target[0])
        for_leverage = _sweep_subsets(replace(sample, predictors=predictors, target=target), most)
    inflation = {used: 1 + 1 / rows - each[TARGET, TARGET] for used, each in for_leverage.items()}
    mean = sample.response.mean(axis=0)
    for family in _families(sample.names, most):
        matrix, free = swept[family.free], list(family.free)
        freedom = np.array([[rows - 1.0 - len(used)] for used in family.used])
        squares = family.squared_weights @ matrix[: size + 1, : size + 1].reshape(-1, len(mean))
        variance = np.maximum(squares, ROUNDING) / freedom
        solved = family.weights @ matrix[[TARGET, ZERO, *free], : size + 1]
        solved[:2] = mean - solved[:2]
        unscaled = -matrix[[ZERO, *free], [ZERO, *free]]
        unscaled[0] += 1 / rows
        yield Fits(
            family=family,
            degrees_of_freedom=freedom,
            coefficients=solved[1:],
            unscaled_variances=unscaled[:, None],
            residual_variance=variance,
            log_mean=solved[0],
            log_variance=variance * np.array([inflation[used] for used in family.used]),
        )


def _sweep_subsets(sample: Sample, most: int) -> dict[Subset, Floats]:
    """The swept cross products for each set of at most `most` predictors.

    Two points border the matrix: the target, and zero, where the fit is the constant. Sweeping
    leaves in their rows minus the fitted departure from the mean, and minus the leverage.
    """
    size, cells = sample.target.shape
    columns = np.concatenate([sample.predictors, sample.response[None]])
    means = columns.mean(axis=1)
    columns -= means[:, None]
    matrix = np.zeros((size + 3, size + 3, cells))
    matrix[: size + 1, : size + 1] = np.einsum("irc,jrc->ijc", columns, columns)
    matrix[TARGET, :size] = matrix[:size, TARGET] = sample.target - means[:size]
    matrix[ZERO, :size] = matrix[:size, ZERO] = -means[:size]
    smallest = [COLLINEAR * matrix[each, each] + ROUNDING for each in range(size)]
    swept: dict[Subset, Floats] = {(): matrix}
    for subset in _subsets(size, most)[1:]:
        swept[subset] = _sweep(swept[subset[:-1]], subset[-1], smallest[subset[-1]])
    return swept


def _sweep(matrix: Floats, row: int, smallest: Floats) -> Floats:
    pivot = np.where(matrix[row, row] > smallest, matrix[row, row], np.nan)
    scaled = matrix[row] / pivot
    swept: Floats = matrix[row][:, None] * -scaled
    swept += matrix
    swept[row] = swept[:, row] = scaled
    swept[row, row] = -1 / pivot
    return swept


def _subsets(size: int, most: int) -> list[Subset]:
    return [each for count in range(most + 1) for each in combinations(range(size), count)]


@cache
def _families(names: tuple[str, ...], most: int) -> tuple[Family, ...]:
    families = []
    for free in _subsets(len(names), most):
        choices = [
            (0.0, *BOUNDS) if name in PINNED_PREDICTORS and place not in free else (0.0,)
            for place, name in enumerate(names)
        ]
        pins = [each for each in product(*choices) if len(free) + sum(map(bool, each)) <= most]
        used = [tuple(j for j, pin in enumerate(each) if pin or j in free) for each in pins]
        terms = [
            tuple(f"{names[j]}={each[j]:g}" if each[j] else names[j] for j in subset)
            for each, subset in zip(pins, used, strict=True)
        ]
        weights = np.c_[-np.array(pins), np.ones(len(pins))]
        squared = (weights[:, :, None] * weights[:, None]).reshape(len(pins), -1)
        families.append(Family(free, tuple(used), tuple(terms), weights, squared))
    return tuple(families)
