"""Are the new cells, taken together, on one side of the forecast: now, or period after period?

A total is ruled by its largest cells, and a close's range allows for shocks that this line may
never have met. Here every origin has one vote: its error over the noise of the line's own past at
that age, as in Mack (1993). The sum is then scaled by how far past diagonals moved as one.

Drift is errors too small to notice in any one period. Each period runs from a close to the next, or
to today, and is scored in that way against its close's own forecast. Such one-step errors are
nearly independent, so the latest k of them add up to a standard normal times the root of k.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.development.pattern import origin_covariance
from runoff.models.line import Line
from runoff.models.methods.blend.experience import Experience
from runoff.models.monitoring.actual_vs_expected import Movement
from runoff.models.monitoring.p_values import normal_score, two_sided
from runoff.models.periods import month_of

# No cell counts for more standard errors than this, so that one large claim is not a trend.
LARGEST_ERROR = 4.0
# The view that cells are independent counts as this many past diagonals.
CALM_DIAGONALS = 3.0
FEWEST_CELLS = 3
MOST_PERIODS = 8
# A single shock has its own alert, and must not come back as drift in every later period.
LARGEST_SCORE = 2.5


def pool_errors(movement: Movement, past: Line, experience: Experience) -> float:
    """A score that is standard normal if the forecast holds."""
    covariance = _covariance(movement, past, experience)
    spreads = np.sqrt(covariance.diagonal())
    errors = ratio(movement.actual - movement.expected, spreads)
    used = ~np.isnan(errors)
    if used.sum() < FEWEST_CELLS:
        raise NotApplicableError(f"needs {FEWEST_CELLS} origins whose ages have varied in the past")
    residuals = experience.noise.standardized
    seen = ~np.isnan(residuals)
    variance = (covariance[np.ix_(used, used)] / np.outer(spreads[used], spreads[used])).sum()
    variance *= togetherness(residuals[seen], past.calendar_periods[:, 1:][seen])
    # Years out, a small error in the method's own trend has grown, and is shared by every cell.
    variance *= np.sqrt(max((movement.end - month_of(past.valuation)) / 12, 1.0))
    statistic = errors[used].clip(-LARGEST_ERROR, LARGEST_ERROR).sum() / np.sqrt(variance)
    # Each age has a variance of its own, so the past says less than it would about a single one.
    freedom = (seen.sum() - seen.any(axis=0).sum()) / 2
    return normal_score(statistic, freedom)


def togetherness(residuals: Floats, periods: Integers) -> float:
    """The variance of a diagonal's summed residuals, relative to independent cells; at least 1."""
    numbers = np.unique(periods, return_inverse=True)[1]
    sums, counts = np.bincount(numbers, residuals), np.bincount(numbers)
    scaled = ratio(sums**2 / counts, np.mean(residuals**2), otherwise=1.0)
    # A long diagonal says more than a short one about the next, which is longer still.
    weights = counts / counts.max()
    return max(float((weights @ scaled + CALM_DIAGONALS) / (weights.sum() + CALM_DIAGONALS)), 1.0)


def _covariance(movement: Movement, past: Line, experience: Experience) -> Floats:
    """Of the origins' errors. A step's error counts itself, and is developed by later steps."""
    noise, reached = experience.noise, experience.pattern.reached
    rows, ahead = np.nonzero(movement.shares)
    shares = np.zeros(noise.fitted.shape)
    shares[rows, past.latest_columns[rows] + ahead] = movement.shares[rows, ahead]
    developed = shares * np.diff(reached)
    later = developed.sum(axis=1, keepdims=True) - developed.cumsum(axis=1)
    growth = ratio(later, reached[1:], otherwise=0.0)
    growth *= np.arange(len(reached) - 1) >= past.latest_columns[:, None]
    process = noise.process * (shares + 2 * shares * growth + growth**2)
    covariance = origin_covariance(process, noise.estimation * (shares + growth))
    return covariance + np.outer(movement.timing, movement.timing)


@dataclass(frozen=True)
class Period:
    movement: Movement
    score: float


@dataclass(frozen=True)
class Drift:
    """`stretch` is the latest periods that lean furthest; `p_value` allows for that choice."""

    periods: Sequence[Period]
    stretch: Sequence[Period]
    score: float
    p_value: float

    @property
    def totals(self) -> tuple[float, float]:
        actual, expected = np.sum([each.movement.totals for each in self.stretch], axis=0)
        return float(actual), float(expected)


def find_drift(periods: Sequence[Period]) -> Drift:
    """There must be two periods or more, oldest first."""
    scores = np.clip([each.score for each in periods[::-1]], -LARGEST_SCORE, LARGEST_SCORE)
    sums = (scores.cumsum() / np.sqrt(np.arange(len(scores)) + 1))[1:]
    best = int(np.abs(sums).argmax())
    goes_on = sums[best] * scores[0] > 0
    p_value = min(two_sided(sums[best]) * len(sums), 1.0) if goes_on else 1.0
    return Drift(periods, periods[-best - 2 :], float(sums[best]), p_value)
