"""When a tail is paid: by its outside pattern, by its curve, or else by the rule in `decay`.

Methods project a tail as one step, which gives its amount and its error. This spreads that step
over the periods that follow, and so changes no reserve and no draw of one.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.development.decay import DECAY_WITHOUT_DATA, share_left, yearly_decay
from runoff.models.development.outside_pattern import outside_pattern, pattern_tail, shares_at
from runoff.models.development.selection import selected_pattern
from runoff.models.development.sigmas import Steps
from runoff.models.development.tails import add_tail, curve_growth, selected_tail
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import selects
from runoff.models.line import Line
from runoff.models.unknown_error import NO_TAIL_ERROR, with_unknown_error

MOST_YEARS = 200
# An exponential curve is all but over long before its last year. So small a share is dropped.
UNSEEN = 1e-6


def with_selected_tail(
    forecast: Forecast, measure: str, at_last_age: Floats | None = None, steps: Steps | None = None
) -> Forecast:
    """A forecast to the last age, carried on by the line's tail on this measure if it has one.

    The tail grows on `at_last_age`, by default the forecast's own amounts there. It is fitted to
    `steps`, by default the line's selected ones.
    """
    line = forecast.line
    if (tail := selected_tail(line, measure, steps)) is None:
        return with_tail_timed(forecast, has_tail=False)
    if at_last_age is None:
        to_come = forecast.expected[measure][:, : len(line.ages)]
        at_last_age = line.latest(measure) + to_come.sum(axis=1)
    levels = tail.factor * (at_last_age if forecast.levels is None else forecast.levels)
    longer = replace(add_tail(forecast, tail, at_last_age), levels=levels)
    longer = with_tail_timed(longer, tail.factor != 1)
    if np.isnan(tail.sigma + tail.std_error):
        return with_unknown_error(longer, forecast.unknown_error or NO_TAIL_ERROR)
    return longer


def with_tail_timed(forecast: Forecast, has_tail: bool) -> Forecast:
    """Case reserves still open at the last age go with the method's tail, or with one on paid."""
    line, ages = forecast.line, len(forecast.line.ages)
    on_paid = any(selects(each, line.measure) for each in line.judgement.tail)
    is_timed = has_tail or on_paid or pattern_tail(line, line.measure)
    if not (is_timed and forecast.beyond_last_age.any()):
        return forecast
    timing, rules = {}, {}
    for measure, cells in forecast.expected.items():
        at_last_age = line.diagonal(measure).sum() + cells[:, :ages].sum()
        size = float(ratio(cells[:, ages].sum(), at_last_age, otherwise=0.0))
        shares, rules[measure] = tail_shares(line, measure, size)
        timing[measure] = np.tile(shares, (len(cells), 1))
    shares, years = timing[line.measure][0], line.development_grain / 12
    note = (
        f"What lies beyond {line.ages[-1]} months is spread {rules[line.measure]}. It comes "
        f"{shares @ (np.arange(len(shares)) + 0.5) * years:.1f} years after that age on average."
    )
    return replace(forecast, tail_timing=timing, notes=(*forecast.notes, note))


def tail_shares(line: Line, measure: str, size: float) -> tuple[Floats, str]:
    """Each later period's share of the tail, and the rule in words. `size` is its factor less 1."""
    months = np.arange(0, 12 * MOST_YEARS + 1, line.development_grain)
    if (pattern := outside_pattern(line, measure)) and pattern_tail(line, measure):
        reached = shares_at(line, pattern, line.ages[-1] + months)
        return _shares(reached), "as the outside pattern runs off"
    with suppress(NotApplicableError):
        if (growth := curve_growth(line, measure)).any():
            return _shares(np.append(1.0, np.cumprod(1 + growth))), f"along the {measure} curve"
    try:
        decay = yearly_decay(line.ages, selected_pattern(line, measure).reached, size)
    except NotApplicableError:
        decay = DECAY_WITHOUT_DATA
    rule = f"by a rule, as the data give no timing: each year has {decay:.0%} of the year before"
    return _shares(-share_left(decay, months)), rule


def _shares(reached: Floats) -> Floats:
    """Each step's share of the whole movement."""
    left = (reached[-1] - reached) / (reached[-1] - reached[0])
    steps = np.diff(reached)[: np.flatnonzero(np.abs(left) > UNSEEN)[-1] + 1]
    shares: Floats = steps / steps.sum()
    return shares
