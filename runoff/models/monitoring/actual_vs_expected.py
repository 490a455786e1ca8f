"""Actual against expected movements between two dates after a close.

Part of a period is expected to bring the share that it brought in older origins: as they were
valued, or else interpolated with the line's season in view. Noise is taken to build up in step with
that share, and the share itself is in doubt, as claims are seasonal and the close never saw within
a period.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask, ratio
from runoff.models.development.between_ages import AmountsByAge
from runoff.models.line import Line
from runoff.models.monitoring.outlook import JointDraws, Outlook, amounts_at
from runoff.models.regular import is_interpolated
from runoff.models.season import season_of

# A share s of a period has a standard error of this times sqrt(s (1 - s)), common to all origins:
# about 8% of a quarter's amount. It is a judgement, as no real quarterly data were at hand.
TIMING_ERROR = 0.05
# Where the season is unknown, the accidents that a running origin goes on to have are in doubt by
# this share of its expected movement. A quarter holds 15 to 40% of a seasonal line's losses.
SEASON_ERROR = 0.4


@dataclass(frozen=True)
class Movement:
    """One measure over a window. Arrays are (origins,), but `shares` is (origins, periods ahead).

    `shares` is the part of each forecast period that lies in the window. `actual` is NaN where
    there is nothing to compare: the origin is past the last age, or an amount is unknown.
    """

    measure: str
    start: int
    end: int
    followed_to: Integers
    shares: Floats
    actual: Floats
    expected: Floats
    timing: Floats

    @cached_property
    def compared(self) -> Mask:
        return ~np.isnan(self.actual)

    @property
    def totals(self) -> tuple[float, float]:
        """Actual and expected, over the origins compared."""
        return float(self.actual[self.compared].sum()), float(self.expected[self.compared].sum())


def measure_movement(
    line: Line, past: Line, outlook: Outlook, measure: str, start: int, end: int
) -> Movement:
    """An origin is followed as far as it was forecast, which may be short of `end`."""
    expected = outlook.expected[measure]
    reach = np.minimum(len(past.ages) - 1 - past.latest_columns, expected.shape[1])
    last = outlook.valuation + reach * outlook.grain
    opening, closing = (
        amounts_at(line, measure, outlook.origins, np.minimum(month, last))
        for month in (start, end)
    )
    forecast = np.arange(expected.shape[1]) < reach[:, None]
    before, after = (
        shares_by(line, past, measure, month - outlook.valuation, forecast)
        for month in (start, end)
    )
    doubt = TIMING_ERROR * np.sqrt(before * (1 - before) + after * (1 - after))
    if is_interpolated(past) and np.isnan(season_of(past).error):
        doubt = np.hypot(doubt, SEASON_ERROR * (after - before) * (past.earned < 1)[:, None])
    return Movement(
        measure=measure,
        start=start,
        end=end,
        followed_to=np.minimum(end, last),
        shares=after - before,
        actual=np.where(last > start, closing - opening, np.nan),
        expected=((after - before) * expected).sum(axis=1),
        timing=(doubt * expected).sum(axis=1),
    )


def shares_by(line: Line, past: Line, measure: str, months: int, forecast: Mask) -> Floats:
    """How much of each period ahead is over so many months on, (origins, periods ahead)."""
    grain = past.development_grain
    whole, rest = divmod(months, grain)
    shares = (forecast & (np.arange(forecast.shape[1]) < whole)).astype(float)
    if rest and whole < forecast.shape[1]:
        rows = forecast[:, whole]
        spans = (past.current_ages[rows] + whole * grain)[:, None] + np.array([0, rest, grain])
        history = AmountsByAge.of(line, measure, spans.ravel())
        shares[rows, whole] = [history.shares(ages)[1] for ages in spans.tolist()]
    return shares


def movement_draws(
    movement: Movement, outlook: Outlook, generator: np.random.Generator
) -> JointDraws:
    """Draws of a movement that starts at the close.

    Over exactly one period these are the stored draws. Over any other span they keep their shape,
    and take the mean and the variance that the close forecast for that span.
    """
    stored, compared = outlook.draws[movement.measure], movement.compared
    total = stored.total
    if stored.by_origin[~compared].any():
        total = stored.by_origin[compared].sum(axis=0)
    if movement.end - movement.start == outlook.grain and not movement.timing.any():
        return JointDraws(stored.by_origin, total)
    periods = movement.shares.shape[1]
    sizes = np.abs(outlook.expected[movement.measure]) * compared[:, None]
    elapsed = np.clip((movement.end - movement.start) / outlook.grain - np.arange(periods), 0, 1)
    overall = ratio((movement.shares * sizes).sum(axis=0), sizes.sum(axis=0))
    shares = np.vstack([movement.shares, np.where(np.isnan(overall), elapsed, overall)])
    steps = np.diff(outlook.widening[:, :periods], prepend=0.0)
    scales = np.sqrt((shares * steps).sum(axis=1).clip(0))
    slips = generator.standard_normal(len(total))
    by_origin = stored.by_origin - stored.by_origin.mean(axis=1, keepdims=True)
    return JointDraws(
        movement.expected[:, None]
        + scales[:-1, None] * by_origin
        + np.outer(movement.timing, slips[: by_origin.shape[1]]),
        movement.totals[1]
        + scales[-1] * (total - total.mean())
        + movement.timing[compared].sum() * slips,
    )
