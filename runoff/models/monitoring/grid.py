"""Today's data on the grid of an earlier close."""

from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.cells import Cells, build_line, cells_of
from runoff.models.line import Line
from runoff.models.monitoring.outlook import Outlook
from runoff.models.periods import month_end
from runoff.models.regular import regular_line


def as_closed(line: Line, outlook: Outlook) -> Line:
    """The close's origins and ages at the close's valuation, with any restated amounts."""
    past = _known_at_close(line, outlook, 1)
    if past.development_grain < outlook.grain:  # finer history has been loaded since
        past = _known_at_close(line, outlook, outlook.grain)
    past = regular_line(past)[0]
    periods = outlook.widening.shape[1]
    same_steps = past.development_grain == outlook.grain and len(past.ages) == periods + 1
    if not (same_steps and np.array_equal(past.origin_months, outlook.origins)):
        raise NotApplicableError("its history no longer has the origins and ages that were closed")
    return past


def _known_at_close(line: Line, outlook: Outlook, months_apart: int) -> Line:
    known = {}
    for measure, cells in cells_of(line).items():
        before = outlook.valuation - cells.valuations
        kept = (before >= 0) & (before % months_apart == 0)
        kept &= np.isin(cells.origins, outlook.origins)
        known[measure] = Cells(cells.origins[kept], cells.valuations[kept], cells.amounts[kept])
    if "paid" not in outlook.expected:  # the close had incurred alone, and fitted that
        known.pop("paid", None)
    if not any(known[measure].amounts.size for measure in outlook.expected):
        raise NotApplicableError("it has no amounts up to the close")
    return build_line(line.name, line.origin_grain, known, line.terms)


def amounts_at(line: Line, measure: str, origins: Integers, valuations: Integers) -> Floats:
    """Cumulative amounts by month of origin and of valuation, which broadcast; NaN if unknown."""
    ages = valuations - origins + 1
    rows = np.searchsorted(line.origin_months, origins).clip(max=len(line.origins) - 1)
    columns = np.searchsorted(line.ages, ages).clip(max=len(line.ages) - 1)
    found = (line.origin_months[rows] == origins) & (line.ages[columns] == ages)
    return np.where(found, line.cumulative(measure)[rows, columns], np.nan)


def with_new_diagonals(past: Line, line: Line, month: int) -> Line:
    """`past` carried on to `month`. It gains no origin and no age."""
    origins, months = past.origin_months[:, None], past.valuation_months
    arrived = (months <= month) & ~past.observed
    triangles = {
        measure: np.where(arrived, amounts_at(line, measure, origins, months), values)
        for measure, values in past.triangles.items()
    }
    return replace(past, valuation=month_end(month), triangles=triangles)
