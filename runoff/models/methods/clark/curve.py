"""A growth curve, and the share of an origin period's losses that it has reached at each age."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.season import Season

Shape = Literal["loglogistic", "weibull"]
# The exponential of more than this overflows when it is squared.
LARGEST_LOG = 300.0


@dataclass(frozen=True)
class Ages:
    """At some ages of an origin period: the share that has occurred, and its average age."""

    occurred: Floats
    average: Floats

    @classmethod
    def of(cls, season: Season, months: Floats) -> "Ages":
        """With losses spread evenly over a year, that is half the age, and then the age less 6."""
        shares, end = season.by_month, len(season.by_month) - 1
        waited = np.r_[0.0, np.cumsum(shares[1:] + shares[:-1]) / 2]
        total = np.interp(months, np.arange(end + 1), waited) + (months - end).clip(0)
        occurred = season.at(months)
        return cls(occurred, ratio(total, occurred, otherwise=0.0))


@dataclass(frozen=True)
class Curve:
    """The share reached at an average age of x months is a function of `(x / theta) ^ omega`."""

    shape: Shape
    omega: float
    theta: float

    def left(self, ages: Ages) -> Floats:
        """What has occurred but is still to come, and its derivatives, (6, ages).

        After the share itself come the derivatives in the logs of omega and of theta, and then the
        second ones: in omega twice, in both, and in theta twice.
        """
        is_running = (ages.average > 0) & np.isfinite(ages.average)
        logs = self.omega * np.log(np.where(is_running, ages.average, self.theta) / self.theta)
        power = np.exp(logs.clip(-LARGEST_LOG, LARGEST_LOG))
        if self.shape == "weibull":
            left = np.exp(-power)
            slope, bend = -power * left, power * (power - 1) * left
        else:
            left = 1 / (1 + power)
            slope = -power * left**2
            bend = slope * (2 * left - 1)
        mixed = bend * logs + slope
        parts = slope * logs, -self.omega * slope, mixed * logs, -self.omega * mixed
        shares: Floats = ages.occurred * is_running * np.array([left, *parts, self.omega**2 * bend])
        return shares

    def between(self, start: Ages, end: Ages) -> Floats:
        """The share that comes between two ages, with its derivatives as in `left`."""
        shares = self.left(start) - self.left(end)
        shares[0] += end.occurred - start.occurred
        return shares

    def reached(self, ages: Ages) -> Floats:
        shares: Floats = ages.occurred - self.left(ages)[0]
        return shares
