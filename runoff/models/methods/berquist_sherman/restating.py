"""The earlier diagonals as they would have been under the latest one's practice.

At each age the standard is the youngest origin that has reached it. That is on the latest diagonal
except where origins are longer than the steps, as years are in a quarterly triangle. So the part of
a year that has run is only ever compared with the same part of earlier years.
"""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.counts.trends import origin_years
from runoff.models.counts.triangles import (
    SAME_COUNT,
    at_latest,
    is_past_last_age,
    per_claim,
    youngest_at_each_age,
)
from runoff.models.line import Line


@dataclass(frozen=True)
class Settled:
    """Closed counts and payments, (origins, ages), at the latest rate of settlement."""

    closed: Floats
    paid: Floats


def at_latest_settlement(line: Line, closed: Floats, ultimates: Floats) -> Settled:
    """Each origin closes the latest share of its claims, and pays what it did at that count."""
    rates = _standard(line, per_claim(closed, ultimates[:, None]))
    wanted = np.where(np.isnan(rates + closed), closed, rates * ultimates[:, None])
    paid, restated = line.cumulative("paid"), np.full(line.shape, np.nan)
    for row, latest in enumerate(line.latest_columns):
        gaps = np.flatnonzero(np.isnan(closed + paid)[row, :latest])
        run = slice(gaps.max(initial=-1) + 1, latest + 1)
        restated[row, run] = _paid_at(wanted[row, run], closed[row, run], paid[row, run])
    return Settled(wanted, restated)


def _paid_at(wanted: Floats, closed: Floats, paid: Floats) -> Floats:
    """Along an exponential through the two neighbouring points, as in the paper.

    It is straight where an amount is not positive. It is not carried beyond the latest count,
    where two points close together could send it anywhere.
    """
    if len(paid) < 2:
        return paid
    after = (closed < wanted[:, None]).sum(axis=1).clip(1, len(paid) - 1)
    low, high = paid[after - 1], paid[after]
    width = closed[after] - closed[after - 1]
    share = np.where(width > 0, ratio(wanted - closed[after - 1], width), 1.0).clip(max=1)
    is_positive = (low > 0) & (high > 0)
    growth = np.where(is_positive, ratio(high, low), 1.0)
    between = np.where(is_positive, low * growth**share, low + share.clip(0) * (high - low))
    return np.where(np.abs(wanted - closed) < SAME_COUNT, paid, between)


def at_latest_adequacy(
    line: Line, still_open: Floats, restated_open: Floats, trend: float, season: Floats
) -> Floats:
    """Case reserves at the latest average for each age, taken back by the trend.

    An age at which the youngest origin has no claim open has no such average, and stays as it is.
    """
    case = line.cumulative("incurred") - line.cumulative("paid")
    index = ((1 + trend) ** origin_years(line) * season)[:, None]
    averages = _standard(line, per_claim(case, still_open) / index)
    if np.isnan(averages).all():
        raise NotApplicableError("no claim is open on the latest diagonal")
    return np.where(np.isnan(averages), case, averages * index * restated_open)


def ending_as_valued(line: Line, measure: str, restated: Floats) -> Floats:
    """An origin that is past the last age is scaled to end at its actual amount.

    That keeps its restated link ratios, and leaves its own reserve to the actual amounts.
    """
    scales = ratio(line.latest(measure), at_latest(line, restated))
    scales = np.where(is_past_last_age(line), scales, 1.0)[:, None]
    scaled = np.where(scales > 0, restated * scales, line.cumulative(measure))
    scaled[np.arange(len(scaled)), line.latest_columns] = line.latest(measure)
    return scaled


def _standard(line: Line, values: Floats) -> Floats:
    return values[youngest_at_each_age(line), np.arange(len(line.ages))]
