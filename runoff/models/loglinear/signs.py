"""Zero and negative increments, which have no logarithm.

Leaving them out would forecast every future cell as positive, and overstate the tail. So a cell
is its lognormal amount times an independent sign: 1, 0, or `-negative_size`. The chances follow
smooth curves in age, which are taken as known.
"""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.loglinear.observations import Observations

# The prior standard deviation of each change in log odds across the whole range of ages. It keeps
# the curve finite when, say, every zero comes after every payment.
ODDS_SPREAD = 5.0


@dataclass(frozen=True, eq=False)
class Signs:
    """The chances of a positive and of a negative amount, by age or by cell."""

    positive: Floats
    negative: Floats
    negative_size: float

    @property
    def mean(self) -> Floats:
        return self.positive - self.negative_size * self.negative

    @property
    def mean_square(self) -> Floats:
        return self.positive + self.negative_size**2 * self.negative

    def at(self, columns: Integers, active: Mask | bool = True) -> "Signs":
        """From ages to cells. Beyond the last age, its chances hold."""
        columns = np.minimum(columns, len(self.positive) - 1)
        return Signs(
            active * self.positive[columns], active * self.negative[columns], self.negative_size
        )

    def apply(self, generator: np.random.Generator, amounts: Floats) -> None:
        """Give drawn signs to positive `amounts`, (cells, draws), in place."""
        if (self.positive == 1).all():
            return
        for own, positive, negative in zip(amounts, self.positive, self.negative, strict=True):
            chance = generator.random(len(own))
            own *= (chance < positive) - self.negative_size * (chance >= 1 - negative)


def estimate_signs(observations: Observations, fitted: Floats) -> Signs:
    """Chances by age. `fitted` is each cell's mean were it positive, (origins, ages).

    The size is set so that the negative amounts expected in the past equal those seen.
    """
    included, amounts = observations.included, observations.amounts
    zero_or_less, below_zero = included & (amounts <= 0), included & (amounts < 0)
    not_positive = _smooth_chance(zero_or_less.sum(axis=0), included.sum(axis=0))
    negative = not_positive * _smooth_chance(below_zero.sum(axis=0), zero_or_less.sum(axis=0))
    seen = -amounts[below_zero].sum()
    size = seen / (negative * fitted)[included].sum() if seen else 0.0
    return Signs(1 - not_positive, negative, float(size))


def _smooth_chance(events: Integers, trials: Integers) -> Floats:
    """Logistic regression on age and its logarithm, so the chance may be high at either end."""
    ages = len(trials)
    if events.sum() in (0, trials.sum()):
        return np.full(ages, float(events.any()))
    position = np.arange(ages)
    design = np.c_[np.ones(ages), position / ages, np.log1p(position) / np.log1p(ages)]
    precision = np.diag([0.0, 1.0, 1.0]) / ODDS_SPREAD**2
    estimates = np.array([np.log(events.sum() / (trials - events).sum()), 0.0, 0.0])
    for _ in range(100):
        chance: Floats = 1 / (1 + np.exp(-design @ estimates))
        curvature = design.T * (trials * chance * (1 - chance)) @ design + precision
        slope = design.T @ (events - trials * chance) - precision @ estimates
        step = np.linalg.solve(curvature, slope)
        largest = np.abs(design @ step).max()
        if largest < 1e-8:
            break
        # Newton's full step overshoots when the events are few and bunched.
        estimates += step / max(largest / 2, 1.0)
    return chance
