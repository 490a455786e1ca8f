"""Case reserves where incurred has too little history to be developed."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.line import Line


def latest_case_reserves(line: Line) -> Floats:
    """Zero where they are unknown or negative.

    Where the last diagonal has payments alone, what they leave of the incurred before it stands.
    """
    rows, before = np.arange(len(line.origins)), (line.latest_columns - 1).clip(0)
    latest = line.diagonal("incurred")
    if np.isnan(latest[..., line.current_ages <= line.ages[-1]]).all():
        latest = np.where(np.isnan(latest), line.cumulative("incurred")[..., rows, before], latest)
    case: Floats = np.nan_to_num(latest - line.latest("paid")).clip(0)
    return case


def open_at_last_age(line: Line, to_pay: Floats, tail: float) -> Floats:
    """What each origin will still have open, beside `to_pay` until then and a tail on both.

    It is as large beside paid as in the origins that have reached that age, but no more than the
    origin has open now. And it is at least what the payments will leave of that.
    """
    case, paid = latest_case_reserves(line), line.latest("paid") + to_pay
    oldest_case, oldest_paid = (each @ line.at_last_age for each in (case, paid.clip(0)))
    usual = np.clip(paid * ratio(oldest_case, oldest_paid, otherwise=0.0)[..., None], 0, case)
    still_open = np.maximum(usual, case - to_pay.clip(0))
    # A tail on paid is the payment of these same claims, so it must not count them again.
    return np.asarray((still_open - max(tail - 1, 0) * paid.clip(0)).clip(0) / max(tail, 1))
