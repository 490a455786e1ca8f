"""Accident years valued every quarter, from a process whose true reserve is known."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy import stats

from runoff.models.cells import Cells, build_line
from runoff.models.line import Terms
from runoff.models.periods import month_of

FIRST = month_of(date(2001, 1, 1))
YEARLY_LOSSES = 7_000.0
YEARLY_PREMIUM = 10_000.0


def _share(age, months):
    """The share of a year's losses that has come through, when each accident takes `months`."""
    waited = (age - (np.arange(120) + 0.5) / 10).clip(0)
    return float(np.mean(-np.expm1(-waited / months)))


def quarterly_line(valuation, year_ends_only=False, seed=0, noise=0.03, name="Quarters"):
    """Accidents occur evenly, and premium is earned to date. Later lines extend earlier ones."""
    last, ages = month_of(valuation), np.arange(3, 123, 3)
    due = {"paid": [_share(age, 12) for age in ages], "incurred": [_share(age, 5) for age in ages]}
    found = {"paid": [], "incurred": [], "premium": []}
    for origin in range(FIRST, last + 1, 12):
        shocks = np.random.default_rng([seed, origin]).lognormal(0, noise, (2, len(ages)))
        paid = YEARLY_LOSSES * np.cumsum(np.diff(due["paid"], prepend=0) * shocks[0])
        case = YEARLY_LOSSES * np.subtract(due["incurred"], due["paid"]) * shocks[1]
        premium = YEARLY_PREMIUM * np.minimum(ages / 12, 1)
        months = origin + ages - 1
        kept = (months == last) | ((months < last) & ((months % 12 == 11) | (not year_ends_only)))
        for measure, amounts in zip(found, (paid, paid + case, premium), strict=True):
            found[measure] += [
                (origin, *cell) for cell in zip(months[kept], amounts[kept], strict=True)
            ]
    cells = {m: Cells(*map(np.array, zip(*own, strict=True))) for m, own in found.items()}
    return build_line(name, 12, cells, Terms(premium_basis="to_date"))


def true_reserves(line):
    """What is expected to be paid on the accidents that have happened, by origin."""
    return np.array(
        [YEARLY_LOSSES * (min(age / 12, 1) - _share(age, 12)) for age in line.current_ages]
    )


@dataclass(frozen=True)
class ExactBook:
    """Expected amounts with no noise, on delays that finish within the triangle.

    Each year's premium is in step with its losses. It is earned evenly, or by the season.
    """

    season: tuple = (0.25, 0.25, 0.25, 0.25)
    months_to_report: float = 2.0
    months_to_settle: float = 6.0
    family: str = "gamma"
    shape: float = 1.0
    growth: float = 0.0
    case_adequacy: float = 1.0
    premium_is_seasonal: bool = False
    first_month: int = 1
    years: int = 8

    def _seen(self, ages, mean):
        delays = {
            "gamma": stats.gamma(self.shape, scale=mean / self.shape),
            "weibull": stats.weibull_min(self.shape, scale=mean),
            "lognormal": stats.lognorm(0.8 / self.shape**0.5, scale=0.7 * mean),
        }[self.family]
        waited = np.asarray(ages)[:, None] - (np.arange(48) + 0.5) / 4
        shares = (delays.cdf(waited) / delays.cdf(12 * self.years - 36)).clip(max=1)
        return shares @ np.repeat(self.season, 12) / 12

    def _occurred(self, ages, season):
        return np.interp(ages, [0, 3, 6, 9, 12], np.r_[0, np.cumsum(season)])

    def _sizes(self, quarter):
        return YEARLY_LOSSES * (1 + self.growth) ** np.arange(self.years + 1)

    def _paid(self, ages):
        return self._seen(ages, self.months_to_report + self.months_to_settle)

    def line(self, quarter, year_ends_only=False, name="Exact"):
        """At the end of a quarter of the last year: 0 is the year end before it."""
        first, last = FIRST + self.first_month - 1, 12 * (self.years - 1) + 3 * quarter
        ages = np.arange(3, last + 1, 3)
        paid = self._paid(ages)
        shares = {
            "paid": paid,
            "incurred": paid
            + self.case_adequacy * (self._seen(ages, self.months_to_report) - paid),
            "premium": self._occurred(ages, self.season if self.premium_is_seasonal else [0.25] * 4)
            / 0.7,
        }
        valued = 12 * np.arange(len(self._sizes(quarter)))[:, None] + ages
        kept = (valued == last) | (valued < last) & ((valued % 12 == 0) | (not year_ends_only))
        rows, columns = np.nonzero(kept)
        cells = {
            measure: Cells(
                first + 12 * rows,
                first + valued[kept] - 1,
                self._sizes(quarter)[rows] * each[columns],
            )
            for measure, each in shares.items()
        }
        return build_line(name, 12, cells, Terms(premium_basis="to_date"))

    def unpaid(self, quarter):
        ages = np.arange(12 * (self.years - 1) + 3 * quarter, 0, -12)
        return self._sizes(quarter)[: len(ages)] * (
            self._occurred(ages, self.season) - self._paid(ages)
        )
