"""Two tests of the chain ladder's assumptions.

Mack (1994), "Measuring the variability of chain ladder reserve estimates", appendices G and H.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from runoff.models.arrays import Floats, Integers


@dataclass(frozen=True)
class Statistic:
    value: float
    expected: float
    variance: float

    @property
    def score(self) -> float:
        """Standard deviations from what the chain ladder expects."""
        return (self.value - self.expected) / float(np.sqrt(self.variance))


def calendar_effect(link_ratios: Floats, periods: Integers) -> Statistic | None:
    """Do diagonals hold mostly large or mostly small ratios? None where none has two to compare.

    Each diagonal counts the rarer kind, so a calendar effect shows as a low value.
    """
    signs = np.zeros(link_ratios.shape)
    for step, column in enumerate(link_ratios.T):
        known = ~np.isnan(column)
        if known.any():
            signs[known, step] = np.sign(column[known] - np.median(column[known]))
    value = expected = variance = 0.0
    for period in np.unique(periods[signs != 0]):
        large, small = (int(np.sum(signs[periods == period] == sign)) for sign in (1, -1))
        count = large + small
        central = comb(count - 1, (count - 1) // 2) * count / 2**count
        mean = count / 2 - central
        value += min(large, small)
        expected += mean
        variance += count * (count - 1) / 4 - central * (count - 1) + mean - mean**2
    return Statistic(value, expected, variance) if variance > 0 else None


def factor_correlation(link_ratios: Floats) -> Statistic | None:
    """Spearman's correlation of neighbouring steps, averaged with weights `pairs - 1`."""
    total = weights = 0.0
    for before, after in zip(link_ratios.T, link_ratios.T[1:], strict=False):
        both = ~np.isnan(before + after)
        if both.sum() > 1 and np.ptp(before[both]) > 0 and np.ptp(after[both]) > 0:
            correlation = np.corrcoef(_ranks(before[both]), _ranks(after[both]))[0, 1]
            total += (both.sum() - 1) * correlation
            weights += both.sum() - 1
    return Statistic(total / weights, 0.0, 1 / weights) if weights else None


def _ranks(values: Floats) -> Floats:
    """Ranks with ties averaged, without the second that importing scipy.stats takes."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
