"""How far each origin's premium is out of line with its neighbours'."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.exposure import last_known
from runoff.models.line import Line

# The first and the last origin have one neighbour, which must itself be this near to the next.
STEADY = 1.5


def premium_jumps(line: Line) -> Floats:
    """How many times above both neighbours, or below both; NaN where that cannot be judged.

    Growth and run-off leave an origin between its neighbours, however steep they are.
    """
    jumps = np.full(len(line.origins), np.nan)
    if "premium" not in line.triangles:
        return jumps
    premium = last_known(line, "premium")
    # An underwriting period's premium goes on arriving for a year after it ends.
    months = line.origin_grain + (12 if line.terms.origin_basis == "underwriting" else 0)
    rows = np.flatnonzero((premium > 0) & (line.current_ages >= months))
    if len(rows) < 3:
        return jumps
    jumps[rows[1:-1]] = _beyond_both(premium[rows[1:-1]], premium[rows[:-2]], premium[rows[2:]])
    jumps[rows[-1]] = _at_end(line, premium, *rows[:-4:-1])
    # A small first origin is a start.
    if premium[rows[0]] > premium[rows[1]]:
        jumps[rows[0]] = _at_end(line, premium, *rows[:3])
    return _unless_seasonal(line, premium, jumps) if line.origin_grain < 12 else jumps


def _beyond_both(amounts: Floats, before: Floats, after: Floats) -> Floats:
    above, below = amounts / np.maximum(before, after), np.minimum(before, after) / amounts
    return np.asarray(np.maximum(above, below))


def _at_end(line: Line, premium: Floats, row: int, neighbour: int, further: int) -> float:
    """A book can grow or shrink at once, but then its losses do too."""
    if not 1 / STEADY < premium[neighbour] / premium[further] < STEADY:
        return np.nan
    age = min(line.latest_columns[[row, neighbour]])
    losses = line.cumulative(line.measure)[[row, neighbour], age]
    if not (losses > 0).all():
        return np.nan
    moved = premium[row] / premium[neighbour]
    beside_losses = moved * losses[1] / losses[0]
    return float(min(moved, beside_losses) if moved > 1 else 1 / max(moved, beside_losses))


def _unless_seasonal(line: Line, premium: Floats, jumps: Floats) -> Floats:
    """A quarter that stands out every year is the line's season."""
    a_year_apart = np.abs(np.subtract.outer(line.origin_months, line.origin_months)) == 12
    multiples = ratio(premium[:, None], np.where(a_year_apart & (premium > 0), premium, np.nan))
    nearest = np.fmin.reduce(np.fmax(multiples, ratio(1.0, multiples)), axis=1)
    return np.where(nearest < jumps, nearest, jumps)
