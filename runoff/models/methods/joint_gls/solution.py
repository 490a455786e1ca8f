"""The joint model's generalized least squares solution, in block form, and its residuals.

Halliwell ties each origin's paid and incurred with one more observation: the ultimates differ by
zero. Taking the origin's observed cells from it leaves "future paid less future incurred equals
the case reserve", which involves future errors only. The observations are then uncorrelated, and
the largest matrix to invert has a row for each rate, not for each cell.

With F the future exposure of a measure, b its rates and v its unit variances, by origin:

    D = [F_paid, -F_incurred]      W = F_paid v_paid + F_incurred v_incurred
    gap = case - D b               weight = F_paid v_paid / W
    unpaid = F_paid b_paid + weight * gap
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Mask, matrix_root, ratio
from runoff.models.forecast import Residuals, sums_by_origin
from runoff.models.methods.joint_gls.additive import Additive, inverse_root, residual_scale

# A residual with less than this share of its variance left was fitted by a rate of its own.
FITTED_EXACTLY = 1e-8
FEWEST_PAIRS = 6


@dataclass(frozen=True)
class Ties:
    """The rows that tie the two models together, one for each origin."""

    paid: Additive
    incurred: Additive
    case: Floats  # (origins,)

    @cached_property
    def design(self) -> Floats:
        return np.hstack([self.paid.ahead, -self.incurred.ahead])

    @cached_property
    def variances(self) -> Floats:
        return self.paid.ahead @ (self.paid.variances + self.incurred.variances)

    @cached_property
    def precisions(self) -> Floats:
        """Zero for an origin with no future, which has no tie."""
        return ratio(1.0, self.variances, otherwise=0.0)

    @cached_property
    def weights(self) -> Floats:
        """The weight on incurred's view of each origin; 1 where only a case reserve is left."""
        return ratio(self.paid.ahead @ self.paid.variances, self.variances, otherwise=1.0)


@dataclass(frozen=True)
class Solution:
    """Rates are stacked: paid by age and tail, then incurred. Their covariance is `s^2 L L'`."""

    ties: Ties
    rates: Floats
    root: Floats  # L
    gaps: Floats  # (origins,)
    squared_error: float
    freedom: int
    scale: float  # s^2

    def half(self, model: Additive, stacked: Floats) -> Floats:
        """One measure's half of something stacked like the rates."""
        middle = len(stacked) // 2
        return stacked[middle:] if model is self.ties.incurred else stacked[:middle]

    @property
    def rate_variances(self) -> Floats:
        variances: Floats = self.scale * (self.root**2).sum(axis=1)
        return variances

    def expected(self, model: Additive) -> Floats:
        """Future increments, (origins, ages + 1). Each shares in the gap by its variance."""
        shares = self._gap_shares(model) * (1 if model is self.ties.paid else -1)
        return model.ahead * self.half(model, self.rates) + shares * self.gaps[:, None]

    def _gap_shares(self, model: Additive) -> Floats:
        shares = model.ahead * model.variances * self.ties.precisions[:, None]
        if model is self.ties.paid:
            # A case reserve with no future left in the model is paid as it stands.
            shares[self.ties.variances == 0, -1] = 1.0
        return shares

    @cached_property
    def sensitivities(self) -> Floats:
        """Of each origin's unpaid amount to the rates, (origins, rates)."""
        ties, weights = self.ties, self.ties.weights[:, None]
        return np.hstack([(1 - weights) * ties.paid.ahead, weights * ties.incurred.ahead]) * (
            ties.variances[:, None] > 0
        )

    @cached_property
    def covariance(self) -> Floats:
        """Of the errors by origin, which are the same for unpaid, IBNR and ultimate."""
        shared, weights = self.sensitivities @ self.root, self.ties.weights
        process = weights * (1 - weights) * self.ties.variances
        covariance: Floats = self.scale * (shared @ shared.T + np.diag(process))
        return covariance

    def draw(
        self, future: Mask, generator: np.random.Generator, count: int, near: Mask | None
    ) -> Floats:
        """Normal draws of the `future` payments, or of the `near` ones, (cells, count).

        Rates and both triangles' futures are drawn freely. The gap that they leave is then closed
        as the mean's is, which conditions them on the tie.
        """
        ties, paid, incurred = self.ties, self.ties.paid, self.ties.incurred
        drawn = future if near is None else near
        rows, columns = np.nonzero(drawn)
        # Of the payments that are not wanted, each origin's sum is enough.
        rest = future * paid.exposure[:, None]
        rest[rows, columns] = 0.0
        noise = generator.standard_normal((len(self.rates), count))
        rates = self.rates[:, None] + matrix_root(self.scale * self.root @ self.root.T) @ noise
        exposure = paid.exposure[rows, None]
        payments = generator.standard_normal((len(rows), count))
        payments *= np.sqrt(self.scale * exposure * paid.variances[columns, None])
        payments += exposure * rates[columns]
        variances = incurred.ahead @ incurred.variances + rest @ paid.variances[: rest.shape[1]]
        gaps = incurred.ahead @ self.half(incurred, rates) - rest @ rates[: rest.shape[1]]
        gaps += np.sqrt(self.scale * variances)[:, None] * generator.standard_normal(gaps.shape)
        gaps += ties.case[:, None] - sums_by_origin(payments, drawn)
        payments += self._gap_shares(paid)[rows, columns, None] * gaps[rows]
        return payments


def solve(ties: Ties, relative: bool) -> Solution:
    paid, incurred = ties.paid, ties.incurred
    weighted = ties.design.T * ties.precisions
    information, score = zip(paid.normal_equations, incurred.normal_equations, strict=True)
    root = inverse_root(
        _block_diagonal(*information) + weighted @ ties.design,
        _block_diagonal(paid.with_tail, incurred.with_tail),
    )
    rates = root @ (root.T @ (np.concatenate(score) + weighted @ ties.case))
    gaps = ties.case - ties.design @ rates
    paid_rates, incurred_rates = np.split(rates, 2)
    squared_error = float(
        paid.squared_error(paid_rates)
        + incurred.squared_error(incurred_rates)
        + gaps**2 @ ties.precisions
    )
    rows = len(paid.design) + len(incurred.design) + int(np.count_nonzero(ties.precisions))
    freedom = rows - root.shape[1]
    scale = residual_scale(squared_error, freedom) if relative else 1.0
    return Solution(ties, rates, root, gaps, squared_error, freedom, scale)


def _block_diagonal(first: Floats, second: Floats) -> Floats:
    zeros = np.zeros(first.shape)
    return np.block([[first, zeros], [zeros, second]])


def studentized_residuals(solution: Solution, model: Additive) -> Residuals:
    increments, exposure = model.line.increments(model.measure), model.exposure[:, None]
    fitted = exposure * solution.half(model, solution.rates)[:-1]
    process = solution.scale * exposure * model.variances[:-1]
    left = process - exposure**2 * solution.half(model, solution.rate_variances)[:-1]
    spreads = np.sqrt(np.where(left > FITTED_EXACTLY * process, left, np.nan))
    fitted = np.where(np.isnan(increments), np.nan, fitted)
    return Residuals(model.measure, (increments - fitted) / spreads, fitted)


def residual_correlation(solution: Solution) -> float | None:
    """Of paid and incurred residuals in the same cell, which the model takes to be zero."""
    paid, incurred = (
        studentized_residuals(solution, model).standardized
        for model in (solution.ties.paid, solution.ties.incurred)
    )
    both = ~np.isnan(paid + incurred)
    if both.sum() < FEWEST_PAIRS or min(paid[both].std(), incurred[both].std()) < 1e-6:
        return None
    return float(np.corrcoef(paid[both], incurred[both])[0, 1])


def std_error_if_correlated(solution: Solution, correlation: float) -> float:
    """The standard error of this same reserve if each cell's two errors are so correlated.

    The reserve's error is a weighted sum of every cell's, past and future, so a correlation adds
    twice its product with the paid and incurred loadings.
    """
    ties = solution.ties
    influence = solution.root @ (solution.root.T @ solution.sensitivities.sum(axis=0))
    future = ties.weights + ties.design @ influence * ties.precisions
    paid = _loadings(ties.paid, solution.half(ties.paid, influence), 1 - future)
    incurred = _loadings(ties.incurred, solution.half(ties.incurred, influence), future)
    variance = np.sum(paid**2 + incurred**2 + 2 * correlation * paid * incurred)
    return float(np.sqrt(solution.scale * max(variance, 0.0)))


def _loadings(model: Additive, influence: Floats, future: Floats) -> Floats:
    """The reserve's error for one standard deviation in each cell, (origins, ages + 1)."""
    spans = model.movements.spans
    movements, columns = np.nonzero(spans)
    effects = np.where(model.ahead > 0, future[:, None], 0.0)
    past = -(spans @ influence) / (spans @ model.variances)
    effects[model.movements.origins[movements], columns] = past[movements]
    loadings: Floats = effects * np.sqrt(model.exposure[:, None] * model.variances)
    return loadings


def gap_scores(solution: Solution) -> Floats:
    """Each origin's gap between the two views, in standard deviations of its future."""
    spreads = np.sqrt(solution.scale * solution.ties.variances)
    return ratio(solution.gaps, spreads, otherwise=0.0)
