"""Risk measures as weights on the simulated futures, which is what lets them be allocated.

A part's share of the total's risk measure is its weighted mean over the same futures: Euler's
allocation (Tasche, 2008). Parts that add up to the total in every future therefore add up exactly.
"""

import numpy as np

from runoff.models.arrays import Floats, ratio

# The widest band of futures, on each side of a percentile, over which it is allocated.
BAND = 0.01


def tail_weights(total: Floats, level: float) -> Floats:
    """Weights whose mean of `total` is its tail value at risk."""
    worst = max(round((1 - level) * len(total)), 1)
    weights = np.zeros(len(total))
    weights[np.argsort(total, kind="stable")[-worst:]] = 1 / worst
    return weights


def percentile_weights(total: Floats, level: float) -> Floats:
    """Weights whose mean of `total` is its percentile, as `numpy.quantile` gives it.

    The one future at the percentile would allocate it at random. So a band below it and a band
    above it are mixed, in the proportion that gives the percentile itself.
    """
    order, split = np.argsort(total, kind="stable"), int(level * (len(total) - 1)) + 1
    width = max(min(int(BAND * len(total)), (len(total) - split) // 2, split), 1)
    below, above = order[split - width : split], order[split : split + width]
    low, high = total[below].mean(), total[above].mean()
    share = float(ratio(np.quantile(total, level) - low, high - low, otherwise=0.5).clip(0, 1))
    weights = np.zeros(len(total))
    weights[below], weights[above] = (1 - share) / width, share / width
    return weights


def emerging_share(moves: Floats, months: int, std_error: float) -> float:
    """The part of a line's standard error that shows within a year, at most all of it.

    `moves` are draws of the change in the ultimate over so many months. Successive changes are
    uncorrelated, and each period of the year is taken to bring as much news as the first.
    """
    one_year = moves.std(ddof=1) * np.sqrt(12 / months)
    return min(float(ratio(one_year, std_error, otherwise=1.0)), 1.0)


def one_year_allocation(draws: Floats, shares: Floats, level: float) -> tuple[Floats, Floats]:
    """Draws of the total's loss over a year, and each line's part of their percentile.

    A line's loss is its departure from its mean, (lines, draws), scaled by its emerging share.
    """
    means = draws.mean(axis=1)
    losses = shares @ draws - shares @ means
    return losses, shares * (draws @ percentile_weights(losses, level) - means)
