"""Checks on a regression's errors, after Zehnwirth (1994)."""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Mask

# The prior variance of a term that no cell has yet borne on.
DIFFUSE = 1e7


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
