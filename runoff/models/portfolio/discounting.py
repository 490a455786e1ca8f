"""The time value of payments: present value, duration, the cost of capital, and extra inflation.

Payments fall in the middle of their period. Rates are annual effective spot rates. The cost of
capital follows Article 37 of the Solvency II Delegated Regulation (2015/35), with future capital
in proportion to the discounted reserve that is left.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio


@dataclass(frozen=True)
class Curve:
    """Forward rates are constant between terms. Outside them the nearest spot rate holds."""

    years: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls((1.0,), (rate,))

    def spot(self, years: Floats | float) -> Floats:
        terms = np.clip(years, self.years[0], self.years[-1])
        growth = np.interp(terms, self.years, np.log1p(self.rates) * self.years)
        return np.asarray(np.expm1(growth / terms))

    def factors(self, years: Floats) -> Floats:
        return (1 + self.spot(years)) ** -years


@dataclass(frozen=True)
class Payments:
    """Expected amounts in successive periods of `grain` months from the valuation."""

    amounts: Floats
    grain: int

    @cached_property
    def times(self) -> Floats:
        return (np.arange(len(self.amounts)) + 0.5) * self.grain / 12

    @cached_property
    def years(self) -> Integers:
        """The year in which each period lies, counting from 0."""
        return np.arange(len(self.amounts)) * self.grain // 12

    @property
    def horizon(self) -> float:
        """The time of the last payment."""
        return float(self.times[self.amounts != 0].max(initial=0.0))

    def by_year(self, amounts: Floats) -> Floats:
        """Sums by year of amounts by period, which lie along the first axis."""
        sums = np.zeros((self.years.max(initial=-1) + 1, *amounts.shape[1:]))
        np.add.at(sums, self.years, amounts)
        return sums

    def discounted(self, curve: Curve) -> Floats:
        return self.amounts * curve.factors(self.times)

    def present_values(self, draws: Floats, curve: Curve) -> Floats:
        """Of draws by year, (years, draws). A year's surprise is timed as its payments are."""
        sizes = np.abs(self.amounts)
        weights = np.where(self.by_year(sizes)[self.years] > 0, sizes, 1.0)
        factors = self.by_year(weights * curve.factors(self.times)) / self.by_year(weights)
        surprises = draws[: len(factors)] - self.by_year(self.amounts)[:, None]
        values: Floats = self.discounted(curve).sum() + factors @ surprises
        return values

    def capital_years(self, curve: Curve) -> float:
        """The discounted years for which a unit of today's capital is held, as it runs off.

        Each year's cost is paid at its end. Recoveries count by size, as they carry risk too.
        """
        left = np.cumsum(self.by_year(np.abs(self.discounted(curve)))[::-1])[::-1]
        starts = np.arange(len(left), dtype=float)
        ends = np.minimum(starts + 1, len(self.amounts) * self.grain / 12)
        held = ratio(left / curve.factors(starts), left[:1], otherwise=0.0)
        return float(held * (ends - starts) @ curve.factors(ends))

    def inflated(self, extra: float, years: float | None = None) -> "Payments":
        """With prices rising by `extra` a year more, for so many years or for good."""
        spans = self.times if years is None else np.minimum(self.times, years)
        return Payments(self.amounts * (1 + extra) ** spans, self.grain)
