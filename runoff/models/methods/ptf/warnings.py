"""What in a trend forecast needs a person. The report's findings use the same sentences."""

from collections.abc import Iterator
from math import isfinite

import numpy as np

from runoff.models.forecast import Forecast
from runoff.models.judgement.large_losses import standings
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import Scenario
from runoff.models.methods.ptf.stability import Stability
from runoff.models.methods.ptf.structure import along, per_year
from runoff.models.wording import CodedWarning, amount_text, listed, rate

# A yearly calendar trend beyond this, either way, is more often growth or speed than inflation.
STEEP_TREND = 0.25
# A trend that is within this of the line's first one is steady.
STEADY = 0.05
# The last age's yearly payments, as a share of an origin's total, that call for a tail.
STILL_PAYING = 0.02


def forecast_warnings(stability: Stability, forecast: Forecast) -> Iterator[CodedWarning]:
    fit = stability.fit
    yield from unsettled_move(stability)
    yield from recent_trend(stability)
    yield from _on_trend(fit, stability.options.selected)
    yield from _on_tail(forecast)
    if fit.walk and fit.walk.ratio.collapsed:
        yield CodedWarning("variance_assumed", fit.walk.sentence)


def _reserve(stability: Stability) -> str:
    """Large losses go back in after the fit, so the reported reserve is then another figure."""
    aside = " (large losses apart)" if standings(stability.fit.line) else ""
    return f"the reserve of {amount_text(stability.reserve)}{aside}"


def unsettled_move(stability: Stability) -> Iterator[CodedWarning]:
    if not stability.rivals:
        return
    figures = [
        f"{amount_text(each.reserve)} with {each.name} (probability {each.probability:.0%})"
        for each in stability.rivals
    ]
    yield CodedWarning(
        "move_unsettled",
        f"The data cannot yet tell what the latest move is, so {_reserve(stability)} is an "
        f"average. It would be {listed(figures)}. If you know which it is, pin it.",
    )


def recent_trend(stability: Stability) -> Iterator[CodedWarning]:
    fit, resumed = stability.fit, stability.resumed_reserve
    if resumed is None or not stability.is_material(resumed - stability.reserve):
        return
    earlier = stability.earlier_period
    result = f"be {amount_text(resumed)}" if isfinite(resumed) else "explode"
    yield CodedWarning(
        "recent_trend",
        f"A recent change of calendar trend, to {rate(*fit.latest_trend)}, decides "
        f"{_reserve(stability)}. It would {result} if the trend up to "
        f"{fit.line.calendar_label(earlier + 1)}, of {rate(*fit.yearly_trend(earlier))}, resumed. "
        "A scenario can state the trend that you expect.",
    )


def failed_validation(stability: Stability) -> tuple[CodedWarning, ...]:
    refits, _ = stability.validations
    failed = {removed: refit for removed, refit in refits.items() if stability.fails(refit)}
    if not failed:
        return ()
    apart = {removed: stability.errors_from_today(refit) for removed, refit in failed.items()}
    worst = max(apart, key=lambda removed: abs(apart[removed]))
    period, then = stability.fit.line.calendar_label(-worst), amount_text(failed[worst].reserve)
    sentence = (
        f"The trend family fails its validation: on data to {period} it gives {then} for the same "
        f"future, which is {abs(apart[worst]):.1f} of its standard errors "
        f"{'above' if apart[worst] > 0 else 'below'} {_reserve(stability)}. The line has changed "
        "by more than the model allowed for, and may do so again."
    )
    return (CodedWarning("validation_failed", sentence),)


def _on_trend(fit: TrendFit, scenario: Scenario) -> Iterator[CodedWarning]:
    if scenario.calendar:
        return
    trend, calendar = fit.latest_trend, along(fit.best.terms, "calendar")
    # A steady trend gives the same reserve whether it is growth or inflation, so it needs no one.
    first, _ = fit.yearly_trend(fit.first_period)
    if abs(trend[0]) > STEEP_TREND and abs(trend[0] - first) > STEADY:
        yield CodedWarning(
            "steep_trend",
            f"The calendar trend carried forward is steep, at {rate(*trend)}, and began at "
            f"{first:.1%}. It may be growth or a change in settlement speed: consider a scenario.",
        )
    if calendar and calendar[-1].end == 0:
        yield CodedWarning(
            "trend_ends",
            f"The last calendar trend ends in {fit.line.calendar_label(0)}, so none is forecast. "
            "Leave out its end to carry it forward.",
        )


def _on_tail(forecast: Forecast) -> Iterator[CodedWarning]:
    line = forecast.line
    tail = np.abs(forecast.cells[-1, len(line.ages) - 1 :])
    if len(tail) > 1 and tail[-1] > tail[-2] > 0:
        sentence = "The tail grows instead of dying away, so its length decides the reserve."
        yield CodedWarning("tail_grows", sentence)
    elif len(tail) == 1 and tail[0] * per_year(line) > STILL_PAYING * abs(forecast.ultimates[-1]):
        yield CodedWarning(
            "needs_tail",
            f"Amounts are still material at {line.ages[-1]} months, and nothing is forecast beyond "
            "that age. A scenario with tail_periods would add a tail.",
        )
