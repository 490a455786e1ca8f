"""Weighted least squares: `y = X b + e`, with independent `e ~ N(0, sigma^2 / weight)`.

The checks on a regression's errors are after Zehnwirth (1994).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask
from runoff.models.wording import name_some

# Below this eigenvalue of the columns' correlations, terms cannot be told apart.
COLLINEAR = 1e-11
# A variance below this is rounding.
EXACT = 1e-12
# The prior variance of a term that no cell has yet borne on.
DIFFUSE = 1e7


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit to n cells with p terms.

    `root` is (p, p), and `root @ root.T` is the inverse of `X'WX` plus any prior precision.
    `parameters` is p, or fewer where a prior does some of the work. `precision` is that prior's.
    `held_variance` is a sigma squared found elsewhere, which then stands in for the fit's own.
    """

    estimates: Floats
    root: Floats
    residuals: Floats
    weights: Floats
    parameters: float
    precision: Floats | None = None
    held_variance: float | None = None

    @property
    def sum_of_squares(self) -> float:
        return float(self.weights @ self.residuals**2)

    @property
    def freedom(self) -> float:
        return len(self.residuals) - self.parameters

    @cached_property
    def variance(self) -> float:
        """The unbiased estimate of sigma squared, `RSS / (n - p)`, unless one is held."""
        if self.held_variance is not None:
            return self.held_variance
        return self.sum_of_squares / self.freedom

    @property
    def likeliest_variance(self) -> float:
        """The maximum likelihood estimate, `RSS / n`."""
        return self.sum_of_squares / len(self.residuals)

    @property
    def covariance(self) -> Floats:
        return self.variance * self.root @ self.root.T

    @property
    def standardized(self) -> Floats:
        # An exact fit leaves rounding, which must not be blown up into residuals of size one.
        return self.residuals * np.sqrt(self.weights / max(self.variance, 1e-16))

    @property
    def aic(self) -> float:
        """Akaike's criterion as Zehnwirth states it, in which sigma is not a parameter."""
        fit = len(self.residuals) * (np.log(2 * np.pi * max(self.likeliest_variance, 1e-16)) + 1)
        return float(fit - np.log(self.weights).sum() + 2 * self.parameters)

    def loadings(self, rows: Floats) -> Floats:
        """L such that `L @ L.T` is the covariance of `rows @ estimates`."""
        loadings: Floats = np.sqrt(self.variance) * rows @ self.root
        return loadings

    def contrast(self, rows: Floats) -> tuple[Floats, Floats]:
        """`rows @ estimates`, and its standard errors."""
        loadings = self.loadings(rows)
        return rows @ self.estimates, np.sqrt(np.vecdot(loadings, loadings))

    def leverages(self, design: Floats) -> Floats:
        leverages: Floats = self.weights * np.sum((design @ self.root) ** 2, axis=1)
        return leverages


def regress(
    design: Floats,
    logs: Floats,
    weights: Floats,
    precision: Floats | None = None,
    pull: Floats | float = 0.0,
) -> Regression:
    """Fit a design that has passed `require_estimable`, or that `precision` makes estimable.

    `precision` is that of a normal prior, (p, p), in units of `1 / sigma^2`. `pull` is that
    precision times the prior's mean.
    """
    weighted = design.T * weights
    information = weighted @ design
    total = information if precision is None else information + precision
    root = np.linalg.inv(np.linalg.cholesky(total)).T.astype(float)
    estimates = root @ (root.T @ (weighted @ logs + pull))
    parameters = len(root) if precision is None else float(np.sum(root * (information @ root)))
    return Regression(estimates, root, logs - design @ estimates, weights, parameters, precision)


def regress_subsets(
    design: Floats, logs: Floats, weights: Floats, precision: Floats, subsets: Mask
) -> list[Regression]:
    """As `regress` on each row's choice of columns. `precision` is the prior's diagonal.

    Subsets of one size are solved together, which is several times as fast.
    """
    weighted, sizes, fits = design.T * weights, subsets.sum(axis=1), {}
    crossed, reach = weighted @ design, weighted @ logs
    for size in set(sizes.tolist()):
        rows = np.flatnonzero(sizes == size)
        columns = np.nonzero(subsets[rows])[1].reshape(-1, size)
        information = crossed[columns[:, :, None], columns[:, None, :]]
        priors = precision[columns, None] * np.eye(size)
        roots = np.linalg.inv(np.linalg.cholesky(information + priors)).mT
        estimates = np.matvec(roots, np.vecmat(reach[columns], roots))
        residuals = logs - np.vecmat(estimates, design.T[columns])
        parameters = np.sum(roots * (information @ roots), axis=(1, 2)).tolist()
        for k, row in enumerate(rows.tolist()):
            fits[row] = Regression(
                estimates[k], roots[k], residuals[k], weights, parameters[k], priors[k]
            )
    return [fits[row] for row in range(len(subsets))]


def require_noise(fit: Regression) -> None:
    if fit.likeliest_variance < EXACT:
        raise NotApplicableError(
            "the variance collapses to zero, as the model fits every positive cell exactly, so "
            "there is no range to give"
        )


def require_estimable(design: Floats, names: Sequence[str]) -> None:
    """Decline, naming the terms, a design that least squares cannot fit with an error."""
    if reason := why_not_estimable(design, names):
        raise NotApplicableError(reason)


def why_not_estimable(design: Floats, names: Sequence[str]) -> str | None:
    def named(chosen: Floats) -> str:
        return name_some([f"the {name}" for name in compress(names, chosen)])

    cells, terms = design.shape
    sizes = np.linalg.norm(design, axis=0)
    if cells <= terms:
        return (
            f"too few cells: {cells} with a positive amount, where {terms + 1} are needed to "
            f"estimate a variance and {named(np.ones(terms))}"
        )
    if not sizes.all():
        return f"no cell with a positive amount bears on {named(sizes == 0)}"
    values, vectors = np.linalg.eigh(design.T @ design / np.outer(sizes, sizes))
    tangled = np.linalg.norm(vectors[:, values < COLLINEAR], axis=1) > 1e-6
    if tangled.any():
        return f"these terms cannot be told apart, so drop or join some: {named(tangled)}"
    return None


@dataclass(frozen=True)
class Normality:
    """A normal probability plot, its squared correlation, and the chance of one so low."""

    scores: Floats
    ordered: Floats
    r_squared: float
    p_value: float


def normality(errors: Floats) -> Normality | None:
    """The Shapiro-Francia test, with Royston's p-value. It needs five errors that differ."""
    from scipy.special import ndtr, ndtri

    count, ordered = len(errors), np.sort(errors)
    if count < 5 or np.ptp(errors) < 1e-4:
        return None
    scores = ndtri((np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4))
    r_squared = float(np.corrcoef(scores, ordered)[0, 1] ** 2)
    log_count = np.log(count)
    mean = -1.2725 + 1.0521 * (np.log(log_count) - log_count)
    spread = 1.0308 - 0.26758 * (np.log(log_count) + 2 / log_count)
    p_value = ndtr((mean - np.log(max(1 - r_squared, 1e-16))) / spread)
    return Normality(scores, ordered, r_squared, float(p_value))


def outliers(errors: Floats) -> Mask:
    """Errors beyond Tukey's hinges by more than one and a half times the distance between them.

    >>> outliers(np.array([1.0, 2, 3, 4, 9])).tolist()
    [False, False, False, False, True]
    """
    ordered, half = np.sort(errors), (len(errors) + 1) // 2
    lower, upper = np.median(ordered[:half]), np.median(ordered[-half:])
    reach = max(1.5 * (upper - lower), 1e-4)
    outside: Mask = (errors < lower - reach) | (errors > upper + reach)
    return outside


def one_step_errors(design: Floats, logs: Floats, weights: Floats) -> Floats:
    """Each cell's weighted error when predicted from the cells before it, from the third on.

    A term that no earlier cell bears on is taken as zero.
    """
    estimates, covariance = np.zeros(design.shape[1]), DIFFUSE * np.eye(design.shape[1])
    errors = np.empty(len(logs))
    for cell, row in enumerate(design):
        errors[cell] = logs[cell] - row @ estimates
        reach = covariance @ row
        gain = reach / (row @ reach + 1 / weights[cell])
        estimates += gain * errors[cell]
        covariance -= np.outer(gain, reach)
    weighted: Floats = (errors * np.sqrt(weights))[2:]
    return weighted
