"""Payment timing for methods that estimate only ultimates, from the line's paid pattern."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.forecast import future_periods
from runoff.models.line import Line
from runoff.models.link_ratio.factors import development_factors


@dataclass(frozen=True)
class Timing:
    """Expected payments, and the share of a change in an ultimate that falls in each cell.

    Both are (origins, ages + 1). The last column is what is still unpaid at the last age.
    """

    expected: Floats
    shares: Floats
    notes: tuple[str, ...]


def payment_timing(line: Line, at_last_age: Floats, tail: Floats | float = 0.0) -> Timing:
    """Spread each origin's unpaid amount, given its projected incurred `at_last_age`.

    The part still open at the last age is the share seen in the origins that have reached it.
    """
    unpaid = at_last_age - line.latest("paid")
    pattern, source = _remaining_pattern(line)
    share_open = open_share(line)
    closed = pattern.sum(axis=1) == 0
    still_open = np.where(closed, unpaid, np.clip(share_open * at_last_age, 0, unpaid.clip(0)))
    open_shares = np.where(closed, 1.0, share_open)[:, None]
    note = (
        f"Payments are timed {source}. At the last age {share_open:.1%} of incurred is taken to "
        "be still open, as in the origins that have reached it; it is shown one period later."
    )
    return Timing(
        expected=np.c_[pattern * (unpaid - still_open)[:, None], still_open + tail],
        shares=np.c_[pattern * (1 - open_shares), open_shares],
        notes=(note,),
    )


@lru_cache(maxsize=1)
def open_share(line: Line) -> float:
    """Case reserves over incurred at the last age, within 0 and 1."""
    paid, incurred = line.cumulative("paid")[:, -1], line.cumulative("incurred")[:, -1]
    known = ~np.isnan(paid + incurred)
    return float(np.clip(1 - ratio(paid[known].sum(), incurred[known].sum(), otherwise=1), 0, 1))


@lru_cache(maxsize=1)  # Each of the blend's components asks in turn.
def _remaining_pattern(line: Line) -> tuple[Floats, str]:
    """Each future cell's share of its origin's payments to the last age, (origins, ages)."""
    periods = future_periods(line, len(line.ages))
    try:
        paid_by = np.append(1.0, np.cumprod(development_factors(line, "paid").values))
        steps, source = np.diff(paid_by, prepend=0.0).clip(0), "by the paid chain ladder's pattern"
    except NotApplicableError as reason:
        steps, source = np.ones(len(line.ages)), f"evenly, because {reason}"
    weights = np.where(periods > 0, steps, 0.0)
    # Where the pattern has nothing left to pay, what is unpaid falls due in the next period.
    weights = np.where(weights.sum(axis=1, keepdims=True) > 0, weights, periods == 1)
    return ratio(weights, weights.sum(axis=1, keepdims=True), otherwise=0.0), source
