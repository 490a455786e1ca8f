"""The earlier diagonals as they would have been under the latest one's practice.

At each age the standard is the youngest origin that has reached it, so the part of a year that has
run is only ever compared with the same part of earlier years.

Where origins are longer than the steps, as years are in a quarterly triangle, most ages are not on
the latest diagonal. Their standards are brought up to it. That hardly moves the reserve, but next
quarter's forecast would otherwise undo a change that was made in this one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.counts.trends import cost_index
from runoff.models.counts.triangles import (
    SAME_COUNT,
    at_latest,
    on_latest_diagonal,
    per_claim,
    youngest_at_each_age,
)
from runoff.models.line import Line


@dataclass(frozen=True)
class Settled:
    """Closed counts and payments, (origins, ages), at the latest `rates` of settlement by age."""

    rates: Floats
    closed: Floats
    paid: Floats


@dataclass(frozen=True)
class Reserved:
    """Case reserves, (origins, ages), at the latest `averages` by age."""

    averages: Floats
    case: Floats


def at_latest_settlement(line: Line, closed: Floats, ultimates: Floats) -> Settled:
    """Each origin closes the latest share of its claims, and pays what it did at that count."""
    rates = _between_latest(line, closed, _standard(line, per_claim(closed, ultimates[:, None])))
    wanted = np.where(np.isnan(rates + closed), closed, rates * ultimates[:, None])
    paid, restated = line.cumulative("paid"), np.full(line.shape, np.nan)
    for row, latest in enumerate(line.latest_columns):
        gaps = np.flatnonzero(np.isnan(closed + paid)[row, :latest])
        run = slice(gaps.max(initial=-1) + 1, latest + 1)
        restated[row, run] = _paid_at(wanted[row, run], closed[row, run], paid[row, run])
    return Settled(rates, wanted, restated)


def _between_latest(line: Line, closed: Floats, rates: Floats) -> Floats:
    """An age between two of the latest diagonal's lies as far along as older origins were."""
    counts, rates = np.c_[np.zeros(len(closed)), closed], np.append(0.0, rates)
    ends = np.flatnonzero(np.append(True, on_latest_diagonal(line)) & ~np.isnan(rates))
    for first, last in pairwise(ends.tolist()):
        span = counts[:, first : last + 1]
        totals = span[~np.isnan(span).any(axis=1)].sum(axis=0)
        moved = totals - totals[0]
        shares = moved / moved[-1] if moved[-1] > 0 else np.linspace(0, 1, len(moved))
        rates[first + 1 : last] = rates[first] + shares[1:-1].clip(0, 1) * (
            rates[last] - rates[first]
        )
    return rates[1:]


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
) -> Reserved:
    """Case reserves at the latest average for each age, taken back by the trend.

    An age at which the youngest origin has no claim open has no such average, and stays as it is.
    """
    case = line.cumulative("incurred") - line.cumulative("paid")
    index = cost_index(line, trend, season)[:, None]
    averages = _standard(line, per_claim(case, still_open) / index)
    averages *= _change_since(line, case / index, still_open)
    if np.isnan(averages).all():
        raise NotApplicableError("no claim is open on the latest diagonal")
    return Reserved(averages, np.where(np.isnan(averages), case, averages * index * restated_open))


def _change_since(line: Line, case: Floats, still_open: Floats) -> Floats:
    """By age, how far adequacy has moved since the diagonal that its standard is on.

    Each diagonal's adequacy is its case reserves over what the earlier origins' averages at the
    same ages would give.
    """
    rows, columns = youngest_at_each_age(line), np.arange(len(line.ages))
    earlier = (np.arange(len(case))[:, None] < rows) & ~np.isnan(case + still_open)
    usual = per_claim(case.sum(axis=0, where=earlier), still_open.sum(axis=0, where=earlier))
    held, due = case[rows, columns], usual * still_open[rows, columns]
    back, known = -line.calendar_periods[rows, columns], ~np.isnan(held + due)
    levels = ratio(
        np.bincount(back, np.where(known, held, 0)), np.bincount(back, np.where(known, due, 0))
    )
    changes = ratio(levels[0], levels[back])
    return np.where(changes > 0, changes, 1.0)


def ending_as_valued(line: Line, measure: str, restated: Floats) -> Floats:
    """An origin that is past the last age is scaled to end at its actual amount.

    That keeps its restated link ratios, and leaves its own reserve to the actual amounts.
    """
    scales = ratio(line.latest(measure), at_latest(line, restated))
    scales = np.where(line.current_ages > line.ages[-1], scales, 1.0)[:, None]
    scaled = np.where(scales > 0, restated * scales, line.cumulative(measure))
    scaled[np.arange(len(scaled)), line.latest_columns] = line.latest(measure)
    return scaled


def _standard(line: Line, values: Floats) -> Floats:
    return values[youngest_at_each_age(line), np.arange(len(line.ages))]
