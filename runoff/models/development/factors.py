"""Volume-weighted development factors, and the projection of a triangle with them."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, products_to_end, ratio
from runoff.models.forecast import cells_ahead, steps_ahead
from runoff.models.line import Line
from runoff.models.stack import common
from runoff.models.wording import CodedWarning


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
        volumes: Floats = self.start.sum(axis=-2, where=self.used)
        return volumes

    @property
    def to_last_age(self) -> Floats:
        """The factor from each age to the last, (ages,)."""
        return products_to_end(self.values)


def known_pairs(values: Floats) -> Mask:
    """The steps of a triangle that are known at both ends, (origins, steps)."""
    return common(~np.isnan(values[..., :-1] + values[..., 1:]), axes=2)


def development_factors(
    line: Line, measure: str, diagonals: int | None = None, given: Mask | None = None
) -> Factors:
    """Factors from all pairs of known cells, or from those within the last `diagonals`.

    A step with no volume has no factor. It is taken as 1 where that changes nothing, because
    no origin brings an amount to it or none has ever moved in it; otherwise the method declines,
    unless the step is among those whose factor is `given`.
    """
    values = line.cumulative(measure)
    start, end, used = values[..., :-1], values[..., 1:], known_pairs(values)
    if diagonals is not None:
        used &= line.calendar_periods[:, :-1] > -diagonals
    volumes, reached = start.sum(axis=-2, where=used), end.sum(axis=-2, where=used)
    ahead = steps_ahead(line)
    needed = (ahead & (line.latest(measure) != 0)[..., None]).any(axis=-2)
    undefined = (volumes == 0) & ((reached != 0) | ~used.any(axis=0))
    if given is not None:
        undefined &= ~given
    if (lacking := common(undefined & needed)).any():
        step = lacking.argmax()
        cause = "add up to zero at the first" if used[:, step].any() else "are never known at both"
        raise NotApplicableError(
            f"there is no {measure} factor from {line.ages[step]} to {line.ages[step + 1]} "
            f"months: the amounts {cause}. Pick one under judgement.factors"
        )
    return Factors(start, end, used, ratio(reached, volumes, otherwise=1.0))


def project(line: Line, measure: str, factors: Floats) -> Floats:
    """Cumulative amounts from the latest diagonal on, (origins, steps + 1).

    Columns before an origin's latest hold its latest amount, so differences are future increments.
    """
    ahead = cells_ahead(line, factors.shape[-1] + 1)
    growth = np.ones((*factors.shape[:-1], *ahead.shape))
    np.copyto(growth[..., 1:], factors[..., None, :], where=ahead[:, 1:])
    projected: Floats = line.latest(measure)[..., None] * growth.cumprod(axis=-1)
    return projected


def by_age(by_step: Floats) -> Floats:
    """Each step's figure at the age where it ends; NaN at the first."""
    return np.concatenate([np.full((len(by_step), 1), np.nan), by_step], axis=1)


def future_increments(projected: Floats) -> Floats:
    increments = np.zeros(projected.shape)
    increments[..., 1:] = projected[..., 1:] - projected[..., :-1]
    return increments


def stuck_warnings(line: Line, measure: str) -> tuple[CodedWarning, ...]:
    stuck = common((line.latest(measure) <= 0) & ~line.at_last_age)
    if not stuck.any():
        return ()
    text = (
        f"The latest {measure} amount is zero or negative for {line.name_origins(stuck)}. "
        "A chain ladder only multiplies it, so it allows nothing for claims still to come there."
    )
    return (CodedWarning("nothing_to_develop", text),)
