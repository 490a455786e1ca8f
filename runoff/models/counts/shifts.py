"""Berquist and Sherman's (1977) diagnostics: has the latest diagonal left the earlier ones?

Case reserves have shifted if the average per open claim has outgrown payments per claim, or has
fallen behind them. Settlement has shifted if the share of reported claims that are closed has
moved. The thresholds decide what is said, and change no figure.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.counts.trends import (
    Slope,
    log_averages,
    origin_years,
    payment_slope,
    within_ages,
)
from runoff.models.counts.triangles import Counts, per_claim
from runoff.models.line import CLOSED_COUNT, OPEN_COUNT, REPORTED_COUNT, Line
from runoff.models.regular import is_interpolated
from runoff.models.wording import CodedWarning

RESTATING_METHOD = "berquist_sherman"
ADEQUACY, SETTLEMENT = "adequacy", "settlement"
# Plain means so many standard errors, and no smaller than this factor on the average case
# reserve or on the odds of a claim's being closed.
PLAIN = {ADEQUACY: 2.75, SETTLEMENT: 3.5}
SMALLEST = {ADEQUACY: 1.25, SETTLEMENT: 1.15}
# A change of practice is often phased in, so the year before the latest is no baseline.
YEARS_BACK = 2


@dataclass(frozen=True)
class Shift:
    """The log of the factor by which the latest diagonal stands above the earlier ones."""

    kind: str
    size: Slope

    @property
    def is_plain(self) -> bool:
        least = max(PLAIN[self.kind] * self.size.std_error, np.log(SMALLEST[self.kind]))
        return bool(abs(self.size.value) > least)

    @property
    def finding(self) -> str:
        is_up = self.size.value > 0
        gap = f"{abs(np.expm1(self.size.value)):.0%} {'higher' if is_up else 'lower'}"
        than = f"than at the same ages {YEARS_BACK} or more years ago"
        if self.kind == ADEQUACY:
            seen = f"The average case reserve is {gap} {than}, beyond the trend in payments."
            change, measure = f"Case reserves look {'stronger' if is_up else 'weaker'}", "incurred"
        else:
            seen = f"The odds that a reported claim is closed are {gap} {than}."
            change, measure = f"Settlement looks {'faster' if is_up else 'slower'}", "paid"
        if not self.is_plain:
            return (
                f"{seen} With a standard error of {self.size.std_error:.0%}, that is no plain call "
                f"to restate {measure}."
            )
        return (
            f"{seen} {change}, which makes a chain ladder on {measure} run "
            f"{'high' if is_up else 'low'}."
        )


def shifts(counts: Counts) -> list[Shift]:
    """Those that the line's counts and history allow to be measured."""
    sizes = {ADEQUACY: _adequacy(counts), SETTLEMENT: _settlement(counts)}
    return [Shift(kind, size) for kind, size in sizes.items() if size]


def restatement_warnings(counts: Counts, restated: Collection[str] = ()) -> Iterator[CodedWarning]:
    """For each plain shift that is not among those `restated`."""
    for shift in shifts(counts):
        if shift.is_plain and shift.kind not in restated:
            setting = 'measure = "incurred"'
            if shift.kind == SETTLEMENT:
                setting = "settlement = true" if restated else 'measure = "paid"'
            yield CodedWarning(
                "restatement_called_for",
                f"{shift.finding} The method {RESTATING_METHOD}, with {setting}, restates the "
                "earlier diagonals for it.",
            )


def _adequacy(counts: Counts) -> Slope | None:
    line = counts.line
    if len(line.loss_measures) < 2 or not counts.has(OPEN_COUNT):
        return None
    # Without closed counts, payments per open claim at one age still show how costs have grown.
    trend = payment_slope(counts, CLOSED_COUNT if counts.has(CLOSED_COUNT) else OPEN_COUNT)
    if trend is None:
        return None
    case = line.cumulative("incurred") - line.cumulative("paid")
    logs, weights = log_averages(case, counts.triangles[OPEN_COUNT])
    years = np.broadcast_to(origin_years(line)[:, None], line.shape)
    shift = _latest_against_earlier(line, logs - trend.value * years, weights)
    span = _latest_against_earlier(line, years, weights)
    if shift is None or span is None:
        return None
    return Slope(shift.value, float(np.hypot(shift.std_error, span.value * trend.std_error)))


def _settlement(counts: Counts) -> Slope | None:
    if "paid" not in counts.line.triangles or not all(map(counts.has, (CLOSED_COUNT, OPEN_COUNT))):
        return None
    closed, still_open = counts.triangles[CLOSED_COUNT], counts.triangles[OPEN_COUNT]
    logs, weights = log_averages(closed, still_open)
    # One over the variance of a log of odds.
    weights = np.nan_to_num(per_claim(weights * closed, counts.triangles[REPORTED_COUNT]))
    return _latest_against_earlier(counts.line, logs, weights)


def _latest_against_earlier(line: Line, heights: Floats, weights: Floats) -> Slope | None:
    months_back = -line.calendar_periods * line.development_grain
    is_latest = months_back == 0
    is_compared = is_latest | ((months_back >= 12 * YEARS_BACK) & (months_back % 12 == 0))
    if is_interpolated(line):
        # Within an origin's own period, the earlier diagonals are little more than a guess.
        is_compared &= line.ages >= line.origin_grain
    return within_ages(line, heights, weights * is_compared, is_latest.astype(float))
