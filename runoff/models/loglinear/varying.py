"""Parameters that vary at random, and how much they do.

A block of a design's columns has independent normal coefficients about zero: the departures of
exchangeable origins from their mean, or the steps of a random walk. Fitting with that prior gives
what the Kalman filter and smoother give. Each block's variance, as a ratio to the noise's, is
judged by the restricted likelihood, which is that of the filter's one-step errors.

With ten origins that likelihood often peaks at zero, which would claim that origins are identical.
So the ratio used is its posterior median, under a half-Cauchy prior on its square root.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers

RATIOS = np.r_[0.0, np.geomspace(1e-8, 1e8, 641)]
# Stands in for a ratio of zero, whose precision would be infinite.
LEAST_RATIO = 1e-14
CHI_SQUARE_95 = 3.841
MOST_SWEEPS = 100


@dataclass(frozen=True, eq=False)
class Block:
    """The coefficient of each of `columns` has the block's variance times its `lengths`."""

    name: str
    columns: Integers
    lengths: Floats

    def precision(self, ratio: float) -> Floats:
        return 1 / (max(ratio, LEAST_RATIO) * self.lengths)


@dataclass(frozen=True)
class Ratio:
    """A variance over the noise's, the likeliest one, and the range that the data allow at 95%."""

    value: float
    likeliest: float
    low: float
    high: float

    @property
    def collapsed(self) -> bool:
        return self.likeliest == 0


def estimate_ratios(
    design: Floats, logs: Floats, weights: Floats, precision: Floats, blocks: Sequence[Block]
) -> list[Ratio]:
    """`precision` is by column, in units of the noise's, and is zero for those of `blocks`."""
    both = np.c_[design, logs - logs.mean()]
    products, precision = both.T * weights @ both, precision.copy()
    for block in blocks:
        precision[block.columns] = block.precision(0.1)
    freedom = len(logs) - int(np.sum((precision == 0) & design.any(axis=0)))
    before = np.full(len(blocks), np.inf)
    for _ in range(MOST_SWEEPS):
        ratios = []
        for block in blocks:
            ratios.append(_estimate(products, precision, block, freedom))
            precision[block.columns] = block.precision(ratios[-1].value)
        values = np.array([ratio.value for ratio in ratios])
        if len(blocks) == 1 or np.allclose(values, before, rtol=2e-3, atol=1e-6):
            return ratios
        before = values
    names = " and the ".join(block.name for block in blocks)
    raise NotApplicableError(f"the estimates of the {names} did not converge: give one of them")


def _estimate(products: Floats, precision: Floats, block: Block, freedom: int) -> Ratio:
    """With the other columns solved out, one eigendecomposition serves every ratio."""
    seen = np.flatnonzero(products.diagonal()[:-1] > 0)
    informed = np.isin(block.columns, seen)
    inside, others = np.r_[block.columns[informed], -1], np.setdiff1d(seen, block.columns)
    across = products[np.ix_(others, inside)]
    rest = products[np.ix_(others, others)] + np.diag(precision[others])
    left = products[np.ix_(inside, inside)] - across.T @ np.linalg.solve(rest, across)
    scale = np.sqrt(block.lengths[informed])
    values, vectors = np.linalg.eigh(left[:-1, :-1] * np.outer(scale, scale))
    kept = values > 1e-8
    if not kept.any():
        raise NotApplicableError(f"too few origins have a positive cell to show the {block.name}")
    values, pulls = values[kept], (scale * left[:-1, -1] @ vectors)[kept]

    def deviance(ratios: Floats) -> Floats:
        growth = 1 + np.outer(ratios, values)
        squares = np.maximum(left[-1, -1] - ratios * (pulls**2 / growth).sum(axis=1), 1e-12)
        deviances: Floats = np.log(growth).sum(axis=1) + freedom * np.log(squares)
        return deviances

    return _summary(deviance(RATIOS), block.name)


def _summary(deviances: Floats, name: str) -> Ratio:
    excess = deviances - deviances.min()
    # Rounding must not make a peak of a likelihood that has levelled off at either end.
    if excess[-1] < 1e-4 < excess[0]:
        raise NotApplicableError(
            f"the noise collapses to zero beside the {name}, so there is no range to give"
        )
    likeliest = 0.0 if excess[0] <= 1e-4 else RATIOS[excess.argmin()]
    posterior = (np.exp(-excess / 2) * np.sqrt(RATIOS) / (1 + RATIOS))[1:]
    below = (np.cumsum(posterior) - posterior / 2) / posterior.sum()
    median = np.exp(np.interp(0.5, below, np.log(RATIOS[1:])))
    allowed = RATIOS[excess <= CHI_SQUARE_95]
    return Ratio(float(median), float(likeliest), float(allowed[0]), float(allowed[-1]))


def variance_record(ratio: Ratio, noise: float) -> dict[str, str | float]:
    figures = {name: value * noise for name, value in asdict(ratio).items()}
    return {"source": "assumed" if ratio.collapsed else "estimated", **figures}


def variance_sentence(name: str, ratio: Ratio, noise: float) -> str:
    """A note, or a warning where the ratio has collapsed."""
    value, low, high = ratio.value * noise, ratio.low * noise, ratio.high * noise
    if ratio.collapsed:
        return (
            f"The {name} collapses: zero is likeliest, and the data only say that it is under "
            f"{high:.2g}. The forecast uses {value:.2g}, which is an assumption, not an estimate."
        )
    return (
        f"The {name} is estimated at {value:.2g}, and then taken as known. The data allow "
        f"{low:.2g} to {high:.2g}."
    )
