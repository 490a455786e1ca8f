"""Every candidate regression of many cells at once, each cell's choice, and its 90% interval.

A candidate leaves each predictor out, fits its exponent, or pins it at a bound. The cross
products are centred, which removes the near collinearity of logged amounts with the constant.
The sweep operator (Gauss-Jordan elimination, a predictor at a time) then solves each set of free
predictors in one step from a smaller set, and all its pinned variants are linear in the result.

The last axis of every array runs over cells. NaN marks a candidate whose terms are collinear.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.gross_test.triangles import History

BOUNDS = (-1.0, 2.0)
PINNED_PREDICTORS = ("premium", "paid", "case", "incremental")
# A predictor with less than this share of its variation left cannot be told from the others.
COLLINEAR = 1e-10
# Sums of squared logs below this are rounding. As a floor, it gives an exact fit some width.
ROUNDING = 1e-13
# Rows of the swept matrix, after those of the predictors and the response.
TARGET, ZERO = -2, -1

Subset = tuple[int, ...]
CONFIDENCE = 0.90
# Cells fitted together: few enough for their candidates to stay in the processor's cache.
BATCH_CELLS = 400
# No interval means anything beyond this variance of the logs, and its exponential overflows.
WIDEST = 200.0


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


@dataclass(frozen=True)
class Chosen:
    """The regression chosen for each cell of a sample; NaN where none is acceptable."""

    candidates: list[tuple[str, ...]]
    places: Integers
    degrees_of_freedom: Floats
    log_variance: Floats
    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Intervals:
    """Each array is (triangles, origins, ages), and NaN where a cell is not tested."""

    mean: Floats
    low: Floats
    high: Floats
    degrees_of_freedom: Floats
    log_variance: Floats
    terms: dict[tuple[int, int], tuple[str, ...]]  # of the first triangle's tested cells
    dropped: Counter[str]  # how many of its cells could not use each predictor

    def sides(self, projections: Floats) -> Floats:
        """-1 for a projection below its interval, 1 above, 0 inside; NaN if either is missing."""
        sides: Floats = np.sign(projections - np.clip(projections, self.low, self.high))
        return sides


def cells_with_history(history: History) -> Mask:
    """The future cells of ages at which at least two origins' payments are known."""
    cells: Mask = ~history.line.observed & (np.sum(~np.isnan(history.payments[0]), axis=0) > 1)
    return cells


def positive_ages(history: History) -> Mask:
    """The ages at which every known payment has a logarithm."""
    positive: Mask = ~(history.payments[0] <= 0).any(axis=0)
    return positive


def intervals_for(history: History, cells: Mask, log_year: bool) -> Intervals:
    figures = np.full((5, *history.paid.shape), np.nan)
    terms = {}
    dropped: Counter[str] = Counter()
    for column, origins, triangles in _batches(cells, len(history.paid)):
        sample = sample_for(history.part(triangles), origins, column)
        chosen = choose(sample, log_year)
        found = np.array(
            [chosen.mean, chosen.low, chosen.high, chosen.degrees_of_freedom, chosen.log_variance]
        )
        figures[:, triangles, origins, column] = found.reshape(5, -1, len(origins))
        if triangles.start == 0:
            unused = np.nonzero(~sample.usable[:, : len(origins)])[0]
            dropped.update(sample.names[place] for place in unused)
            for cell in np.flatnonzero(~np.isnan(chosen.mean[: len(origins)])):
                terms[int(origins[cell]), column] = chosen.candidates[chosen.places[cell]]
    mean, low, high, freedom, variance = figures
    return Intervals(mean, low, high, freedom, variance, dict(sorted(terms.items())), dropped)


def _batches(cells: Mask, triangles: int) -> Iterator[tuple[int, Integers, slice]]:
    for column in np.flatnonzero(cells.any(axis=0)):
        origins = np.flatnonzero(cells[:, column])
        size = max(BATCH_CELLS // len(origins), 1)
        for first in range(0, triangles, size):
            yield int(column), origins, slice(first, first + size)


def sample_for(history: History, origins: Integers, column: int) -> Sample:
    """The regressions of one age's payments, for some origins of every triangle.

    Amounts are taken, in every row, at the age that the origin to be projected has now. A
    predictor that is not positive in all those rows is left out of that cell.
    """
    line, payments = history.line, history.payments
    training = np.flatnonzero(~np.isnan(payments[0, :, column]))
    rows = np.vstack([np.repeat(training[:, None], len(origins), axis=1), origins])
    now = line.latest_columns[origins]
    amounts = {
        "premium": None if history.premium is None else history.premium[rows],
        "paid": history.paid[:, rows, now],
        "case": None
        if history.incurred is None
        else (history.incurred - history.paid)[:, rows, now],
        "incremental": payments[:, rows, now],
        **{name: values[rows, now] for name, values in history.measures.items()},
        "index": None if history.index is None else history.index[rows, column],
    }
    columns = {"year": line.origin_positions[rows] + 1.0} | {
        name: np.log(np.where(values > 0, values, np.nan))
        for name, values in amounts.items()
        if values is not None
    }
    stacked = np.empty((len(columns), len(rows), len(payments), len(origins)))
    for place, values in enumerate(columns.values()):
        stacked[place].swapaxes(0, 1)[:] = values
    predictors = stacked.reshape(len(columns), len(rows), -1)
    usable = ~np.isnan(predictors.sum(axis=1))
    predictors = np.where(usable[:, None], predictors, 0.0)
    response = np.repeat(np.log(payments[:, training, column]).T, len(origins), axis=1)
    return Sample(tuple(columns), response, predictors[:, :-1], predictors[:, -1], usable)


def choose(sample: Sample, log_year: bool) -> Chosen:
    """Gross's rule: exponents within bounds, the better half, every t above 1, the least sd."""
    fits = list(fit_candidates(sample, log_year))
    variances = np.concatenate([_variance_within_bounds(each) for each in fits])
    log_means = np.concatenate([each.log_mean for each in fits])
    cells = np.arange(variances.shape[1])
    median = np.sort(variances.T)[cells, (np.isfinite(variances).sum(axis=0) - 1) // 2]
    kept = (variances <= np.minimum(median, WIDEST)) & np.concatenate(list(map(_significant, fits)))
    log_sds = np.full(variances.shape, np.inf)
    log_sds[kept] = log_means[kept] + (variances[kept] + np.log(np.expm1(variances[kept]))) / 2
    places = log_sds.argmin(axis=0)
    variance = np.where(kept[places, cells], variances[places, cells], np.nan)
    freedom = np.concatenate([each.degrees_of_freedom[:, 0] for each in fits])[places]
    mean = np.exp(log_means[places, cells] + variance / 2)
    return Chosen(
        [terms for each in fits for terms in each.family.terms],
        places,
        np.where(np.isnan(mean), np.nan, freedom),
        variance,
        mean,
        *_bounds(mean, variance, len(sample.response), freedom),
    )


def _variance_within_bounds(fits: Fits) -> Floats:
    """Infinite for a candidate that is collinear or has an exponent out of bounds."""
    exponents = fits.coefficients[2 if 0 in fits.family.free else 1 :]
    inside = ((exponents >= BOUNDS[0]) & (exponents <= BOUNDS[1])).all(axis=0)
    return np.where(inside & ~np.isnan(fits.log_variance), fits.log_variance, np.inf)


def _significant(fits: Fits) -> Mask:
    weakest = (fits.coefficients**2 / fits.unscaled_variances).min(axis=0)
    significant: Mask = weakest > fits.residual_variance
    return significant


def _bounds(mean: Floats, variance: Floats, rows: int, freedom: Floats) -> tuple[Floats, Floats]:
    """From a lognormal with the outcome's mean, and its standard deviation over `sqrt(rows)`."""
    from scipy.special import stdtrit

    quantiles = stdtrit(np.arange(1.0, rows), (1 + CONFIDENCE) / 2)[freedom.astype(int) - 1]
    narrowed = np.log1p(np.expm1(variance) / rows)
    reach = quantiles * np.sqrt(narrowed)
    return mean * np.exp(-narrowed / 2 - reach), mean * np.exp(-narrowed / 2 + reach)
