"""Payment timing for methods that estimate only ultimates, from the line's paid pattern."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.development.factors import development_factors
from runoff.models.development.outside_pattern import outside_pattern
from runoff.models.development.selection import picked_factors, select_factors
from runoff.models.forecast import future_periods
from runoff.models.line import Line
from runoff.models.stack import common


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
    to_pay, still_open = split_unpaid(line, at_last_age)
    pattern, source = remaining_pattern(line)
    share_open = float(open_share(line))
    open_shares = np.where(line.at_last_age, 1.0, share_open)[:, None]
    note = (
        f"Payments are timed {source}. At the last age {share_open:.1%} of incurred is taken to "
        "be still open, as in the origins that have reached it; it is paid with any tail, or "
        "else one period later."
    )
    return Timing(
        expected=np.c_[pattern * to_pay[:, None], still_open + tail],
        shares=np.c_[pattern * (1 - open_shares), open_shares],
        notes=(note,),
    )


def split_unpaid(line: Line, at_last_age: Floats) -> tuple[Floats, Floats]:
    """What each origin will pay by the last age, and what it will then have open."""
    unpaid = at_last_age - line.latest("paid")
    usual = np.clip(open_share(line)[..., None] * at_last_age, 0, unpaid.clip(0))
    still_open = np.where(line.at_last_age, unpaid, usual)
    return unpaid - still_open, still_open


def open_share(line: Line) -> Floats:
    """Case reserves over incurred at the last age, within 0 and 1."""
    paid, incurred = line.cumulative("paid")[..., -1], line.cumulative("incurred")[..., -1]
    known = common(~np.isnan(paid + incurred))
    settled = ratio(paid[..., known].sum(axis=-1), incurred[..., known].sum(axis=-1), otherwise=1)
    return np.asarray(np.clip(1 - settled, 0, 1))


def _paid_factors(line: Line) -> Floats:
    """The data's own, and a picked one for a step that has no volume."""
    # A line that needs an outside pattern has too few payments to time the rest by.
    if outside_pattern(line, "paid"):
        return select_factors(line, "paid").values
    picked = picked_factors(line, "paid")
    factors = development_factors(line, "paid", given=~np.isnan(picked))
    return np.where((factors.volumes == 0) & ~np.isnan(picked), picked, factors.values)


def remaining_pattern(line: Line) -> tuple[Floats, str]:
    """Each future cell's share of its origin's payments to the last age, (origins, ages)."""
    periods = future_periods(line, len(line.ages))
    try:
        paid_by = np.append(1.0, np.cumprod(_paid_factors(line)))
        steps, source = np.diff(paid_by, prepend=0.0).clip(0), "by the paid chain ladder's pattern"
    except NotApplicableError as reason:
        steps, source = np.ones(len(line.ages)), f"evenly, because {reason}"
    weights = np.where(periods > 0, steps, 0.0)
    # Where the pattern has nothing left to pay, what is unpaid falls due in the next period.
    weights = np.where(weights.sum(axis=1, keepdims=True) > 0, weights, periods == 1)
    return ratio(weights, weights.sum(axis=1, keepdims=True), otherwise=0.0), source
