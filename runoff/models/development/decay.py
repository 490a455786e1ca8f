"""The rule that times a tail which is known only as one factor.

Development goes on from the last year's amount, and each year brings the same share r of the year
before. With a last year of d and a tail of t, `d (r + r^2 + ...) = t` gives `r = t / (t + d)`.
"""

import numpy as np

from runoff.models.arrays import Floats, Integers

# A last year that barely moved would otherwise stretch a small tail over centuries.
SLOWEST_DECAY = 0.9
DECAY_WITHOUT_DATA = 0.5
# A tail ends when this share of it is left.
NEGLIGIBLE = 1e-3


def yearly_decay(ages: Integers | Floats, reached: Floats, tail: float) -> float:
    """`reached` is the pattern at these ages, and `tail` what is still to come, in the same unit.

    A year that stood still, or moved against the tail, says nothing of its pace and is passed over.

    >>> yearly_decay(np.array([12, 24, 36]), np.array([50.0, 80.0, 100.0]), 60.0)
    0.75
    """
    years_back = np.arange(ages[-1], ages[0] - 1, -12)
    moves = -np.diff(np.interp(years_back, ages, reached))
    moves = moves[moves * tail > 0]
    return min(float(tail / (tail + moves[0])), SLOWEST_DECAY) if len(moves) else DECAY_WITHOUT_DATA


def share_left(decay: float, months: Integers | Floats) -> Floats:
    """Of a tail, so many months after its start."""
    left: Floats = ((decay ** (months / 12) - NEGLIGIBLE) / (1 - NEGLIGIBLE)).clip(0)
    return left
