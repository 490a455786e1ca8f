"""The four traditional methods as Gross applies them, on a stack of triangles.

Factors are volume-weighted, with no tail. Where one is undefined, so are the projections that
need it.
"""

import numpy as np

from runoff.models.arrays import Floats, products_to_end, ratio
from runoff.models.gross_test.triangles import History

RECENT = 3
TITLES = {
    "paid_ldf_all": "Paid chain ladder, all years",
    "paid_ldf_last3": "Paid chain ladder, last 3",
    "paid_bf": "Paid Bornhuetter-Ferguson",
    "incurred_ldf_last3": "Incurred chain ladder, last 3",
}


def project_payments(history: History) -> dict[str, Floats]:
    """Payments by each method that the data allow, (triangles, origins, ages).

    Only the future cells have a meaning.
    """
    paid, now = history.latest(history.paid), history.line.latest_columns
    every, recent = pattern(factors(history.paid)), pattern(factors(history.paid, RECENT))
    projections = {
        "paid_ldf_all": _spread(ratio(paid, every[:, now]), every),
        "paid_ldf_last3": _spread(ratio(paid, recent[:, now]), recent),
    }
    if history.premium is not None:
        ultimates = bornhuetter_ferguson(paid, history.premium, recent[:, now])
        projections["paid_bf"] = _spread(ultimates, recent)
    if history.incurred is not None:
        reported = pattern(factors(history.incurred, RECENT))[:, now]
        ultimates = ratio(history.latest(history.incurred), reported)
        unpaid = paid_share(history.paid, history.incurred)[:, None] * ultimates - paid
        projections["incurred_ldf_last3"] = _spread(ratio(unpaid, 1 - recent[:, now]), recent)
    return projections


def ratio_of_sums(amounts: Floats, bases: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The volume-weighted ratio, over the cells in which both are known."""
    known = ~np.isnan(amounts + bases)
    return ratio(amounts.sum(axis=axis, where=known), bases.sum(axis=axis, where=known))


def factors(stack: Floats, last: int | None = None) -> Floats:
    """From all known pairs of each step, or from its `last` ones, (triangles, steps)."""
    start, end = stack[..., :-1], stack[..., 1:]
    if last is not None:
        from_latest = np.cumsum(~np.isnan(start + end)[:, ::-1], axis=1)[:, ::-1]
        end = np.where(from_latest <= last, end, np.nan)
    return ratio_of_sums(end, start, axis=1)


def pattern(steps: Floats) -> Floats:
    """The share of the last age's amount that is reached at each age, (triangles, ages)."""
    return ratio(1.0, products_to_end(steps))


def paid_share(paid: Floats, incurred: Floats) -> Floats:
    """Paid over incurred in the origins at the last age, (triangles,)."""
    return ratio_of_sums(paid[..., -1], incurred[..., -1], axis=1)


def bornhuetter_ferguson(paid: Floats, premium: Floats, shares_paid: Floats) -> Floats:
    """Ultimates, (triangles, origins). Each prior loss ratio is that of all earlier origins."""
    ultimates = ratio(paid, shares_paid)
    for row in range(1, len(premium)):
        prior = ultimates[:, :row].sum(axis=1) / premium[:row].sum() * premium[row]
        ultimates[:, row] = paid[:, row] + prior * (1 - shares_paid[:, row])
    return ultimates


def _spread(ultimates: Floats, shares: Floats) -> Floats:
    return ultimates[:, :, None] * np.diff(shares, axis=1, prepend=0.0)[:, None]
