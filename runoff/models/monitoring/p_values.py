"""Where an outcome fell among draws, and how rare that is."""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.simulation import percentile_of

# Thresholds for many lines lie beyond what draws can resolve. So past this share at either end,
# the draws give way to Student's t, whose tail is about as heavy as the blend's.
TAIL_SHARE = 0.025
TAIL_FREEDOM = 6


@dataclass(frozen=True)
class Percentile:
    """`low` and `high` bound the 90% range; `p_value` is two-sided."""

    actual: float
    expected: float
    low: float
    high: float
    percentile: float
    p_value: float


def place(actual: float, expected: float, draws: Floats, least_spread: float) -> Percentile:
    """No tail counts as starting nearer the median than `least_spread`, so none is a cliff."""
    levels = [TAIL_SHARE, 0.05, 0.5, 0.95, 1 - TAIL_SHARE]
    lowest, low, median, high, highest = np.quantile(draws, levels).tolist()
    percentile = percentile_of(draws, actual)
    tail = min(percentile, 1 - percentile)
    if not lowest <= actual <= highest:
        distance = abs(actual - median)
        spread = highest - median if actual > median else median - lowest
        # Counting draws would put all that is past the last of them at 0% or 100%.
        beyond = _share_beyond(distance, spread)
        percentile = 1 - beyond if actual > median else beyond
        tail = _share_beyond(distance, max(spread, least_spread))
    return Percentile(actual, expected, low, high, percentile, 2 * tail)


def _share_beyond(distance: float, spread: float) -> float:
    """Of a tail that starts `spread` from the median."""
    from scipy.special import stdtr, stdtrit

    reach = distance / spread if spread else np.inf
    return float(stdtr(TAIL_FREEDOM, reach * stdtrit(TAIL_FREEDOM, TAIL_SHARE)))


def normal_score(statistic: float, freedom: float) -> float:
    """The standard normal value that is as rare as this value of Student's t."""
    from scipy.special import ndtri, stdtr

    tail = max(float(stdtr(freedom, -abs(statistic))), np.finfo(float).tiny)
    return float(np.copysign(ndtri(tail), statistic))


def two_sided(score: float) -> float:
    """The chance of a standard normal value at least this far from zero.

    >>> round(two_sided(-1.96), 3)
    0.05
    """
    from scipy.special import ndtr

    return float(2 * ndtr(-abs(score)))
