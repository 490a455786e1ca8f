"""Choosing a regression for each future cell, and its 90% interval for the mean."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.gross_test.history import History
from runoff.models.gross_test.regression import BOUNDS, Fits, Sample, fit_candidates

CONFIDENCE = 0.90
# Cells fitted together: few enough for their candidates to stay in the processor's cache.
BATCH_CELLS = 400
# No interval means anything beyond this variance of the logs, and its exponential overflows.
WIDEST = 200.0


@dataclass(frozen=True)
class Chosen:
    """The regression chosen for each cell of a sample; NaN where none is acceptable."""

    candidates: list[tuple[str, ...]]
    places: Integers
    degrees_of_freedom: Floats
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
    figures = np.full((4, *history.paid.shape), np.nan)
    terms = {}
    dropped: Counter[str] = Counter()
    for column, origins, triangles in _batches(cells, len(history.paid)):
        sample = sample_for(history.part(triangles), origins, column)
        chosen = choose(sample, log_year)
        found = np.array([chosen.mean, chosen.low, chosen.high, chosen.degrees_of_freedom])
        figures[:, triangles, origins, column] = found.reshape(4, -1, len(origins))
        if triangles.start == 0:
            unused = np.nonzero(~sample.usable[:, : len(origins)])[0]
            dropped.update(sample.names[place] for place in unused)
            for cell in np.flatnonzero(~np.isnan(chosen.mean[: len(origins)])):
                terms[int(origins[cell]), column] = chosen.candidates[chosen.places[cell]]
    mean, low, high, freedom = figures
    return Intervals(mean, low, high, freedom, dict(sorted(terms.items())), dropped)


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
