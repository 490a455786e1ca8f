"""How an average per claim differs between origins of one age: by a trend, and by season.

Origins are compared only with others of their age and, where they are shorter than a year, of
their season. A period that is still running is then never set against a whole one.
"""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.counts.triangles import Counts, per_claim
from runoff.models.line import CLOSED_COUNT, Line
from runoff.models.wording import CodedWarning

# Even a trend that the past shows exactly may not be the one that applies. This is added to its
# standard error, and stands alone for a trend that was given. It is not fitted to any data.
TREND_DOUBT = 0.02
UNKNOWN_TREND_DOUBT = 0.05
# Inflation alone is seldom steeper than this.
STEEP_TREND = 0.15


@dataclass(frozen=True)
class Slope:
    value: float
    std_error: float


@dataclass(frozen=True)
class Trend:
    """A yearly rate in the cost of a claim. `source` is "given", "estimated" or "none"."""

    rate: float
    source: str
    std_error: float = 0.0

    @property
    def doubt(self) -> float:
        least = UNKNOWN_TREND_DOUBT if self.source == "none" else TREND_DOUBT
        return float(np.hypot(self.std_error, least))

    @property
    def words(self) -> str:
        if self.source == "estimated":
            return f"a trend of {self.rate:.1%} a year, which is that in payments per closed claim"
        return (
            f"the given trend of {self.rate:.1%} a year" if self.source == "given" else "no trend"
        )

    @property
    def warnings(self) -> tuple[CodedWarning, ...]:
        if self.source != "estimated" or abs(self.rate) <= STEEP_TREND:
            return ()
        text = (
            f"Payments per closed claim move by {self.rate:.0%} a year, and the reserve rests on "
            "that trend. So steep a one often comes from a change in which claims are closed or "
            "counted. If you know better, give the method a trend."
        )
        return (CodedWarning("steep_severity_trend", text),)

    @property
    def parameters(self) -> dict[str, float | str]:
        return {"trend": self.rate, "trend_source": self.source}


def check_trend(rate: float | None) -> None:
    if rate is not None and not -1 < rate < 1:
        raise ValueError("trend must lie between -1 and 1, such as 0.05 for 5% a year")


def origin_years(line: Line) -> Floats:
    years: Floats = (line.origin_months - line.origin_months[0]) / 12
    return years


def seasons(line: Line) -> Integers:
    """Each origin's place in the year, counted from the first origin's."""
    return line.origin_positions % (12 // line.origin_grain)


def cost_index(line: Line, trend: float, season: Floats) -> Floats:
    """By origin, the cost of a claim over that in the latest origin."""
    years = origin_years(line)
    index: Floats = (1 + trend) ** (years - years[-1]) * season / season[-1]
    return index


def severity_trend(counts: Counts, given: float | None) -> Trend:
    """The one given, or else that in payments per closed claim, or else none."""
    if given is not None:
        return Trend(given, "given")
    slope = payment_slope(counts, CLOSED_COUNT) if counts.has(CLOSED_COUNT) else None
    if slope is None:
        return Trend(0.0, "none")
    return Trend(float(np.expm1(slope.value)), "estimated", slope.std_error)


def payment_slope(counts: Counts, name: str) -> Slope | None:
    return average_slope(counts.line, counts.line.cumulative("paid"), counts.triangles[name])


def average_slope(line: Line, amounts: Floats, claims: Floats) -> Slope | None:
    """The yearly growth in the log of an average, in which each cell counts by its claims."""
    return within_ages(line, *log_averages(amounts, claims), origin_years(line)[:, None])


def log_averages(amounts: Floats, claims: Floats) -> tuple[Floats, Floats]:
    """With their weights, which are zero where there is no positive average."""
    averages = per_claim(amounts, claims)
    usable = averages > 0
    return np.log(np.where(usable, averages, 1.0)), np.where(usable, claims, 0.0)


def within_ages(line: Line, heights: Floats, weights: Floats, places: Floats) -> Slope | None:
    """Weighted least squares with one slope, and a level for each age and season.

    An origin's cumulative cells share their luck, so the standard error is the greater of the
    usual one and one that takes each origin as a single observation.
    """
    alike = (seasons(line)[:, None] == seasons(line)).astype(float)

    def centred(values: Floats) -> Floats:
        return values - ratio(alike @ (weights * values), alike @ weights, otherwise=0.0)

    across, up = centred(places), centred(heights)
    sizes = alike @ (weights > 0)
    freedom = np.sum(1 - 1 / sizes[weights > 0]) - 1
    spread = float((weights * across**2).sum())
    if freedom < 0.5 or spread < 1e-9 * weights.sum():
        return None
    slope = float((weights * across * up).sum()) / spread
    misfit = up - slope * across
    usual = (weights * misfit**2).sum() / freedom / spread
    by_origin = ((weights * across * misfit).sum(axis=1) ** 2).sum() / spread**2
    return Slope(slope, float(np.sqrt(max(usual, by_origin))))


def season_index(line: Line, amounts: Floats, claims: Floats) -> Floats:
    """By origin, how its season's averages stand to the first origin's: 1 for yearly origins.

    It comes from a regression on age, valuation and season, so that neither a trend nor a change
    of practice is mistaken for a season. With under two years of origins it cannot be told.
    """
    per_year, own = 12 // line.origin_grain, seasons(line)
    logs, weights = log_averages(amounts, claims)
    rows, columns = np.nonzero(weights)
    if per_year == 1 or len(set(rows.tolist())) < 2 * per_year:
        return np.ones(len(own))
    kinds = own[rows], columns, -line.calendar_periods[rows, columns]
    starts = np.cumsum([0, per_year, len(line.ages)])
    terms = np.array(kinds) + starts[:, None]
    count = int(terms.max()) + 1
    normal, sums = np.zeros((count, count)), np.zeros(count)
    for term in terms:
        np.add.at(sums, term, (weights * logs)[rows, columns])
        for other in terms:
            np.add.at(normal, (term, other), weights[rows, columns])
    effects = np.linalg.lstsq(normal, sums, rcond=1e-10)[0][:per_year]
    is_seen = np.diag(normal)[:per_year] > 0
    effects = np.where(is_seen, effects, effects[is_seen].mean())
    index: Floats = np.exp(effects - effects[0])[own]
    return index
