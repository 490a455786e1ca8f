"""One step's straight line: the next cumulative amount against the amount so far."""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.development.factors import Factors
from runoff.models.development.sigmas import ROUNDING, Steps

# A line through three points has one degree of freedom, and can point anywhere.
FEWEST_PAIRS = 4
# Amounts that differ by less than this share of their size cannot tell a slope from an intercept.
LEAST_SPREAD = 1e-6


@dataclass(frozen=True)
class Step:
    """`end = intercept + slope * start`, with noise of `sigma^2`, times the start if `by_volume`.

    The line's height at `centre`, and its slope, have independent errors. A step with no intercept
    is the chain ladder's: its line is pinned at zero.
    """

    intercept: float
    slope: float
    sigma: float
    slope_error: float
    residuals: Floats  # standardized, (origins,)
    pairs: int
    has_intercept: bool = False
    by_volume: bool = True
    centre: float = 0.0
    height_error: float = 0.0
    # The least and the greatest start that the line was fitted to.
    seen: tuple[float, float] = (0.0, np.inf)

    @property
    def intercept_error(self) -> float:
        return float(np.hypot(self.height_error, self.centre * self.slope_error))

    @property
    def p_value(self) -> float:
        """The chance of an intercept this large if there were none; NaN where it is not fitted."""
        from scipy.special import stdtr

        if not self.has_intercept:
            return np.nan
        if not self.intercept_error:
            return float(abs(self.intercept) <= LEAST_SPREAD * self.seen[1])
        return float(2 * stdtr(self.pairs - 2, -abs(self.intercept / self.intercept_error)))

    def variances(self, starts: Floats) -> Floats:
        """An intercept gives losses to an origin with none so far, so it must give noise too."""
        sizes = np.maximum(np.abs(starts), self.seen[0]) if self.by_volume else np.ones(len(starts))
        return self.sigma**2 * sizes


def chain_ladder_step(data: Factors, steps: Steps, step: int) -> Step:
    factor, sigma, error = (float(e[step]) for e in (steps.factors, steps.sigmas, steps.std_errors))
    return Step(0.0, factor, sigma, error, steps.residuals[:, step], int(data.used[:, step].sum()))


def can_regress(starts: Floats, used: Mask) -> bool:
    chosen = starts[used]
    return len(chosen) >= FEWEST_PAIRS and bool(np.ptp(chosen) > LEAST_SPREAD * abs(chosen).max())


def regressed_step(data: Factors, step: int, by_volume: bool) -> Step:
    """By weighted least squares. A start that is not positive gives no weight, so all are equal."""
    used = data.used[:, step]
    start, end = data.start[used, step], data.end[used, step]
    by_volume = by_volume and bool((start > 0).all())
    weights = 1 / start if by_volume else np.ones(len(start))
    centre, height = np.average(start, weights=weights), np.average(end, weights=weights)
    spread = weights @ (start - centre) ** 2
    slope = weights @ ((start - centre) * (end - height)) / spread
    misfit = end - height - slope * (start - centre)
    misfit[np.abs(misfit) <= ROUNDING * np.abs(end).max()] = 0.0
    sigma = float(np.sqrt(weights @ misfit**2 / (len(start) - 2)))
    residuals = np.full(len(used), np.nan)
    residuals[used] = ratio(misfit * np.sqrt(weights), sigma)
    intercept = float(height - slope * centre)
    return Step(
        intercept=intercept if abs(intercept) > ROUNDING * np.abs(end).max() else 0.0,
        slope=float(slope),
        sigma=sigma,
        slope_error=sigma / float(np.sqrt(spread)),
        residuals=residuals,
        pairs=len(start),
        has_intercept=True,
        by_volume=by_volume,
        centre=float(centre),
        height_error=sigma / float(np.sqrt(weights.sum())),
        seen=(float(start.min()), float(start.max())),
    )
