"""Drift: errors too small to notice in any one period, but on one side period after period.

Each period runs from a close to the next one, or to today, and is scored by its pooled cell errors
against that close's own forecast. Such one-step errors are nearly independent, so the latest k of
them add up to a standard normal times the root of k.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from runoff.models.monitoring.actual_vs_expected import Movement
from runoff.models.monitoring.p_values import two_sided

MOST_PERIODS = 8
# A single shock has its own alert, and must not come back as drift in every later period.
LARGEST_SCORE = 2.5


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
