"""How an origin period's losses fall over time, and so how much of them has occurred.

The user's shares win. Otherwise losses are taken to occur as premium is earned, unless the line's
own quarters clearly show another season.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.exposure import earlier_shares
from runoff.models.late_start import whole_amounts
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.season_fit import FEWEST_ORIGINS, fit_season

Source = Literal["given", "earned", "learnt", "premium", "calendar"]

# Premium that is further than this from the calendar is being written, and not earned.
MOST_FROM_CALENDAR = 0.2
# A smaller share of the year than this is not worth a word.
SLIGHT = 0.005
# A learnt share's error takes the shapes of delay as right, and so counts as at least this.
LEAST_DOUBT, LEAST_DOUBT_IF_BRIEF = 0.015, 0.06


@dataclass(frozen=True)
class Season:
    """`by_month` is the share that has occurred at each age from 0, and ends at 1.

    `error` is that of the share at the valuation, and NaN where the data cannot tell. `is_raised`
    says that losses have always come in sooner than the assumed shares would allow.
    """

    by_month: Floats
    source: Source
    error: float = np.nan
    is_raised: bool = False

    def at(self, ages: Integers | Floats) -> Floats:
        return np.asarray(np.interp(ages, np.arange(len(self.by_month)), self.by_month))

    @property
    def quarters(self) -> Floats:
        return np.diff(self.at(np.arange(0, len(self.by_month) + 2, 3)))


def occurred_shares(line: Line) -> Floats:
    """The share of each origin's losses that has occurred by the valuation."""
    if (line.earned == 1).all():
        return line.earned
    return np.where(line.earned == 1, 1.0, season_of(line).at(line.current_ages))


def season_of(line: Line) -> Season:
    return _season_as_valued(line.as_valued)


@lru_cache(maxsize=16)
def _season_as_valued(line: Line) -> Season:
    """Kept, as it is slow to learn, and every method and table of a line asks for it."""
    earning = _earning(line)
    if line.terms.season:
        return Season(_weighted(line, earning), "given", 0.0)
    if line.terms.earned_by_age or line.terms.includes_unexpired_risk:
        return Season(
            earning, "earned", 0.0 if line.terms.origin_basis != "underwriting" else np.nan
        )
    premium = _premium_earning(line)
    season = Season(earning, "calendar") if premium is None else Season(premium, "premium")
    if line.origin_grain == 12 and (fit := fit_season(line, season.quarters)):
        error = np.interp(line.current_ages[-1], [0, 3, 6, 9, 12], [0, *fit.errors, 0])
        if fit.is_clear:
            season = Season(_by_month(fit.shares, 12), "learnt")
            doubt = LEAST_DOUBT_IF_BRIEF if fit.is_brief else LEAST_DOUBT
            error = max(error, doubt) if error else error
        season = replace(season, error=float(error))
    least = least_occurred(line)
    is_raised = bool((least > season.by_month + SLIGHT).any())
    return replace(season, by_month=np.maximum(season.by_month, least), is_raised=is_raised)


def least_occurred(line: Line) -> Floats:
    """By month, what must have occurred: as much as older origins had paid or incurred by then."""
    line = line.as_valued
    shares = np.zeros(len(line.ages))
    for measure in line.loss_measures:
        history = whole_amounts(line, measure)[line.current_ages >= line.origin_grain + 12]
        peaks = np.where(np.isnan(history), 0.0, np.fmax.reduce(history, axis=1, keepdims=True))
        seen = ratio(np.nansum(history, axis=0), peaks.clip(0).sum(axis=0), otherwise=0.0)
        shares = np.maximum(shares, seen * ((peaks > 0).sum(axis=0) >= FEWEST_ORIGINS))
    months = np.arange(len(_earning(line)))
    young = (shares > 0) & (line.ages < months[-1])
    least = np.zeros(len(months))
    least[line.ages[young]] = shares[young].clip(max=1.0)
    return np.maximum.accumulate(least)


def _earning(line: Line) -> Floats:
    """By month, as the calendar or the given earned shares have it."""
    if not line.terms.earned_by_age:
        return np.linspace(0.0, 1.0, line.origin_grain + 1)
    oldest = max(age for age, _ in line.terms.earned_by_age)
    shares = line.earned_at(np.arange(oldest + 2))
    return shares[: int(np.argmax(shares == 1)) + 1]


def _by_month(shares: Floats, months: int) -> Floats:
    ends = np.linspace(0, months, len(shares) + 1)
    by_month = np.interp(np.arange(months + 1), ends, np.r_[0.0, np.cumsum(shares)])
    return np.asarray(by_month / by_month[-1])


def _weighted(line: Line, earning: Floats) -> Floats:
    """An underwriting period's exposure runs on into later years, and meets the season again."""
    given = _by_month(np.array(line.terms.season), line.origin_grain)
    if line.terms.origin_basis != "underwriting":
        return given
    return _by_month(
        np.diff(earning) * np.resize(np.diff(given), len(earning) - 1), len(earning) - 1
    )


def _premium_earning(line: Line) -> Floats | None:
    """By month, as the complete origins' premium was earned; None where the data do not show it."""
    measure = next((each for each in EXPOSURE_MEASURES if each in line.triangles), None)
    if measure is None or line.terms.premium_basis == "full_period":
        return None
    grain = line.origin_grain
    known = {age: share for age, share in earlier_shares(line, measure).items() if age < grain}
    if not known or any(
        abs(share - age / grain) > MOST_FROM_CALENDAR for age, share in known.items()
    ):
        return None
    shares = np.interp(np.arange(grain + 1), [0, *known, grain], [0, *known.values(), 1])
    return np.maximum.accumulate(shares)


@dataclass(frozen=True)
class SeasonReview:
    """The `share` of a period's losses that its first `months` hold, and what an `other` would do.

    `effect` is on the reserve, and None where the season was given.
    """

    season: Season
    months: int
    share: float = np.nan
    other: float = np.nan
    effect: float | None = None
