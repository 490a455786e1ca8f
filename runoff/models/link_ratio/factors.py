"""Volume-weighted development factors, and the projection of a triangle with them."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, products_to_end, ratio
from runoff.models.forecast import future_periods
from runoff.models.line import Line


@dataclass(frozen=True)
class Factors:
    """Step j runs from age j to age j + 1. `start`, `end` and `used` are (origins, steps).

    A pair that starts from zero has no link ratio of its own, yet stays in its factor's sums:
    leaving it out would drop real development.
    """

    start: Floats
    end: Floats
    used: Mask
    values: Floats  # (steps,)

    @property
    def link_ratios(self) -> Floats:
        return np.where(self.used, ratio(self.end, self.start), np.nan)

    @property
    def volumes(self) -> Floats:
        volumes: Floats = self.start.sum(axis=0, where=self.used)
        return volumes

    @property
    def to_last_age(self) -> Floats:
        """The factor from each age to the last, (ages,)."""
        return products_to_end(self.values)


def development_factors(
    line: Line, measure: str, diagonals: int | None = None, given: Mask | None = None
) -> Factors:
    """Factors from all pairs of known cells, or from those within the last `diagonals`.

    A step with no volume has no factor. It is taken as 1 where that changes nothing, because
    no origin brings an amount to it or none has ever moved in it; otherwise the method declines,
    unless the step is among those whose factor is `given`.
    """
    values = line.cumulative(measure)
    start, end = values[:, :-1], values[:, 1:]
    used = ~np.isnan(start + end)
    if diagonals is not None:
        used &= line.calendar_periods[:, :-1] > -diagonals
    volumes, reached = start.sum(axis=0, where=used), end.sum(axis=0, where=used)
    ahead = future_periods(line, len(line.ages))[:, 1:] > 0
    needed = (ahead & (line.latest(measure) != 0)[:, None]).any(axis=0)
    undefined = (volumes == 0) & ((reached != 0) | ~used.any(axis=0))
    if given is not None:
        undefined &= ~given
    for step in np.flatnonzero(undefined & needed)[:1]:
        cause = "add up to zero at the first" if used[:, step].any() else "are never known at both"
        raise NotApplicableError(
            f"there is no {measure} factor from {line.ages[step]} to {line.ages[step + 1]} "
            f"months: the amounts {cause}"
        )
    return Factors(start, end, used, ratio(reached, volumes, otherwise=1.0))


def project(line: Line, measure: str, factors: Floats) -> Floats:
    """Cumulative amounts from the latest diagonal on, (origins, steps + 1).

    Columns before an origin's latest hold its latest amount, so differences are future increments.
    """
    ahead = future_periods(line, len(factors) + 1) > 0
    growth = np.cumprod(np.where(ahead, np.append(1.0, factors), 1.0), axis=1)
    return line.latest(measure)[:, None] * growth


def future_increments(projected: Floats) -> Floats:
    return np.diff(projected, axis=1, prepend=projected[:, :1])
