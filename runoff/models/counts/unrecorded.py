"""Counts of zero that only mean that nobody was counting.

Counts often start later than amounts, and an export fills the earlier cells with zeros. Read as
they stand, all of an old origin's claims would seem to arrive in one step.
"""

import numpy as np

from runoff.models.arrays import Floats, Mask
from runoff.models.line import CLOSED_COUNT, OPEN_COUNT, REPORTED_COUNT, Line
from runoff.models.periods import month_of


def recorded(line: Line, measure: str) -> Floats:
    """The counts, with those zeros unknown."""
    return np.where(unrecorded(line, measure), np.nan, line.triangles[measure])


def unrecorded(line: Line, measure: str) -> Mask:
    """A zero on the latest diagonal is left for the method to warn of."""
    unknown = np.full(line.shape, np.nan)
    reported, closed, still_open, paid, incurred = (
        line.triangles.get(each, unknown)
        for each in (REPORTED_COUNT, CLOSED_COUNT, OPEN_COUNT, "paid", "incurred")
    )
    counts, dates, losses = line.triangles[measure], line.valuation_months, np.fmax(paid, incurred)
    has_no_claim = np.fmax(reported, closed + still_open) == 0
    # A young origin can pay with no claim closed, but a whole line with older ones hardly does.
    implied = {CLOSED_COUNT: paid, OPEN_COUNT: incurred - paid}.get(measure, losses)
    is_silent = ~np.isin(dates, dates[counts > 0])
    until = dates[is_silent & (counts == 0) & (implied > 0) & (line.ages > 12)].max(initial=0)
    is_contradicted = (has_no_claim & (losses > 0)) | (is_silent & (dates <= until))
    found: Mask = is_contradicted & (counts == 0) & (dates < month_of(line.valuation))
    return found
