"""Checks of the joint model's assumptions against its residuals."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.forecast import Residuals
from runoff.models.methods.joint_gls.additive import Additive
from runoff.models.methods.joint_gls.solution import Solution

# A residual with less than this share of its variance left was fitted by a rate of its own.
FITTED_EXACTLY = 1e-8
FEWEST_PAIRS = 6


def studentized_residuals(solution: Solution, model: Additive) -> Residuals:
    increments, exposure = model.line.increments(model.measure), model.exposure[:, None]
    fitted = exposure * solution.own(model, solution.rates)[:-1]
    process = solution.scale * exposure * model.variances[:-1]
    left = process - exposure**2 * solution.own(model, solution.rate_variances)[:-1]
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
    paid = _loadings(ties.paid, solution.own(ties.paid, influence), 1 - future)
    incurred = _loadings(ties.incurred, solution.own(ties.incurred, influence), future)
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
