"""Warnings on a selected reserve that hold whatever its method."""

from collections.abc import Iterator

import numpy as np

from runoff.models.arrays import ratio
from runoff.models.exposure import last_known, premium_basis
from runoff.models.forecast import Forecast
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.wording import CodedWarning, amount_text

# Growth over the last year of development, as a share, above which the data call for a tail.
STILL_DEVELOPING = 0.01
# Bounds of common sense, not fitted to any data.
MOST_TIMES_CASE_RESERVES = 3
MOST_TIMES_LOSSES = 10
LEAST_SHARE_OF_CASE_RESERVES = 0.25
MATERIAL_SHARE_OF_LOSSES = 0.02


def sense_warnings(forecast: Forecast, line: Line) -> list[CodedWarning]:
    """`line` is the one given, where the forecast's own may have been put on other ages."""
    return [*_out_of_scale(forecast), *_tail_warning(forecast), *_unknown_premium_basis(line)]


def _out_of_scale(forecast: Forecast) -> Iterator[CodedWarning]:
    line, reserve = forecast.line, forecast.reserve
    paid, incurred, premium = (
        float(np.nansum(last_known(line, measure))) if measure in line.triangles else 0.0
        for measure in ("paid", "incurred", "premium")
    )
    case = max(incurred - paid, 0.0) if line.measure == "paid" else 0.0
    losses = max(paid, incurred, 0.0)
    most = premium + MOST_TIMES_CASE_RESERVES * case if premium > 0 else MOST_TIMES_LOSSES * losses
    least = LEAST_SHARE_OF_CASE_RESERVES * case - MATERIAL_SHARE_OF_LOSSES * losses
    if reserve <= most and (reserve >= least or line.measure != "paid"):
        return
    known = {"premium": premium, "case reserves": case, "losses to date": losses}
    beside = ", ".join(
        f"{name} of {amount_text(amount)}" for name, amount in known.items() if amount
    )
    yield CodedWarning(
        "out_of_scale",
        f"The reserve of {amount_text(reserve)} is out of scale with "
        f"{beside or 'no losses at all'}. Do not book it without a look at the data.",
    )


def _last_year_growth(line: Line) -> float:
    values = line.cumulative(line.measure)
    earlier = max(len(line.ages) - 1 - 12 // line.development_grain, 0)
    known = ~np.isnan(values[:, -1] + values[:, earlier])
    return float(ratio(values[known, -1].sum(), values[known, earlier].sum(), otherwise=1)) - 1


def _tail_warning(forecast: Forecast) -> Iterator[CodedWarning]:
    """Warn where one more year like the last would exceed all that is held beyond the last age."""
    line, growth = forecast.line, _last_year_growth(forecast.line)
    allowed = float(ratio(forecast.beyond_last_age.sum(), forecast.ultimates.sum(), otherwise=0))
    if growth < STILL_DEVELOPING or growth <= allowed:
        return
    held = f"only {allowed:.1%} of the ultimate" if allowed >= 0.0005 else "nothing"
    yield CodedWarning(
        "needs_tail",
        f"The data call for a tail: {line.measure} losses still grew {growth:.1%} in the year to "
        f"{line.ages[-1]} months, and the reserve holds {held} beyond that age.",
    )


def _unknown_premium_basis(line: Line) -> Iterator[CodedWarning]:
    """It first matters at a close within a year, when the blend would otherwise just do without."""
    measure = next((each for each in EXPOSURE_MEASURES if each in line.triangles), None)
    if measure is None or (line.earned == 1).all() or premium_basis(line, measure):
        return
    yield CodedWarning(
        "unknown_premium_basis",
        f"No method uses {measure}, as the data do not show whether that of "
        f"{line.name_origins(line.earned < 1)} is to date or for the full period. "
        "Set premium_basis. Until then, a roll-forward's experience includes the effect of doing "
        "without it.",
    )
