"""Saying when case reserves, or the speed of settlement, have plainly shifted.

Either breaks the assumption that one pattern holds for all origins (Berquist and Sherman, 1977).
The thresholds decide what is said, and change no figure.
"""

from collections.abc import Iterator

import numpy as np

from runoff.models.arrays import ratio
from runoff.models.development.speed import settlement_speeds
from runoff.models.line import Line
from runoff.models.methods.blend.experience import Basis
from runoff.models.wording import CodedWarning, amount_text

SHIFT_CODES = ("case_reserves_shifted", "settlement_shifted")
# Plain means so many standard errors, and no smaller than these: a factor, and a yearly rate.
PLAIN_CASE_SHIFT, PLAIN_SPEED = 3.5, 2.5
SMALLEST_CASE_SHIFT = 1.2
SMALLEST_SPEED = 0.02
# Wide, so that the data decide the speed.
OPEN_PRIOR = 0.07
# A change of practice is often phased in, so the years just before the latest are no baseline.
YEARS_BACK = 3
FEWEST_DEGREES = 3
REMEDY = " With claim counts, berquist_sherman restates the history for such a change."


def shift_warnings(line: Line, basis: Basis) -> Iterator[CodedWarning]:
    speed = _plain_speed(line, basis)
    if speed:
        yield CodedWarning(
            "settlement_shifted",
            f"Claims are settled plainly {'faster' if speed > 0 else 'slower'} than they were: by "
            f"about {abs(speed):.0%} with each year of origin. A paid chain ladder then runs "
            f"{'high' if speed > 0 else 'low'}. The blend is wary of such trends, and allows for "
            f"a smaller one.{_ladders(line, basis)}{REMEDY}",
        )
    shift = _plain_case_shift(line) if len(basis.experiences) == 2 else 0.0
    # Faster settlement itself leaves less in case reserves beside what is paid.
    if shift and speed * shift >= 0:
        yield CodedWarning(
            "case_reserves_shifted",
            f"Case reserves have plainly shifted. Beside payments at the same ages, they stand "
            f"{abs(np.expm1(shift)):.0%} {'higher' if shift > 0 else 'lower'} than they did "
            f"{YEARS_BACK} or more years ago. If they are set more "
            f"{'strongly' if shift > 0 else 'weakly'}, estimates from incurred run "
            f"{'high' if shift > 0 else 'low'}, and the blend with them. If claims are instead "
            f"settled {'slower' if shift > 0 else 'faster'}, it is those from paid that mislead."
            f"{_ladders(line, basis)}{REMEDY}",
        )


def _plain_speed(line: Line, basis: Basis) -> float:
    paid = basis.experiences.get("paid")
    if paid is None or paid.pattern.unselected is not None:
        return 0.0
    speeds = settlement_speeds(line, paid.pattern, paid.noise, OPEN_PRIOR)
    is_plain = abs(speeds.mean) > max(PLAIN_SPEED * speeds.std_error, SMALLEST_SPEED)
    return speeds.mean if is_plain else 0.0


def _plain_case_shift(line: Line) -> float:
    """The log change in case reserves over paid, averaged over the ages by their case reserves."""
    paid = line.cumulative("paid")
    case = line.cumulative("incurred") - paid
    months_back = -line.calendar_periods * line.development_grain
    is_usable = (case > 0) & (paid > 0) & (months_back % 12 == 0)
    logs = np.log(np.where(is_usable, ratio(case, paid), 1.0))
    before, now = is_usable & (months_back >= 12 * YEARS_BACK), is_usable & (months_back == 0)
    counts = before.sum(axis=0) * now.any(axis=0)
    degrees = (counts - 1).clip(0).sum()
    if degrees < FEWEST_DEGREES:
        return 0.0
    usual = ratio((logs * before).sum(axis=0), counts, otherwise=0.0)
    weights = ratio(np.where(before, case, 0.0).sum(axis=0), counts, otherwise=0.0)
    weights /= weights.sum()
    shift = float(weights @ ((logs * now).sum(axis=0) - usual))
    scatter = weights @ (((logs - usual) * before) ** 2).sum(axis=0) / degrees
    error = np.sqrt(scatter * weights @ (1 + ratio(1.0, counts, otherwise=0.0)))
    return shift if abs(shift) > max(PLAIN_CASE_SHIFT * error, np.log(SMALLEST_CASE_SHIFT)) else 0.0


def _ladders(line: Line, basis: Basis) -> str:
    if len(basis.experiences) < 2:
        return ""
    whole = line.earned == 1
    incurred, paid = (
        (ratio(each.latest, each.pattern.reached[line.latest_columns], 0.0) - line.latest("paid"))
        @ whole
        for each in basis.experiences.values()
    )
    which = "" if whole.all() else " and for the origins that are over"
    return (
        f" To the last age{which}, the paid chain ladder has {amount_text(paid)} unpaid, and the "
        f"incurred one {amount_text(incurred)}."
    )
