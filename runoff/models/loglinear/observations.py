"""A triangle as a log-linear model sees it: amounts, exposure, and the cells that count."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Mask
from runoff.models.exposure import last_known
from runoff.models.line import EXPOSURE_MEASURES, Line

# A movement this small, beside the cumulative amount, is rounding and not a payment.
ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Observations:
    """`amounts` and `included` are (origins, ages); `exposure` and `dormant` are (origins,).

    A cell is included when it is known and has not been given zero weight. A dormant origin had
    no business: its zeros say nothing about the others, and nothing is forecast for it.
    """

    line: Line
    amounts: Floats
    included: Mask
    exposure: Floats
    dormant: Mask

    @cached_property
    def used(self) -> Mask:
        """The cells that have a logarithm, and so enter the regression."""
        return self.included & (self.amounts > 0)

    @cached_property
    def logs(self) -> Floats:
        """`log(amount / exposure)` of the used cells, origin by origin."""
        logs: Floats = np.log((self.amounts / self.exposure[:, None])[self.used])
        return logs

    def without(self, cells: Mask) -> "Observations":
        return replace(self, included=self.included & ~cells)

    def laid_out(self, values: Floats) -> Floats:
        """One value per used cell, put back in the triangle; NaN elsewhere."""
        triangle = np.full(self.line.shape, np.nan)
        triangle[self.used] = values
        return triangle


def observe(line: Line, amounts: Floats) -> Observations:
    """Every known cell of `amounts`, with an exposure of 1."""
    size = np.nancumsum(np.abs(amounts), axis=1)
    amounts = np.where(np.abs(amounts) <= ROUNDING * size, 0.0, amounts)
    dormant = _dormant(line, amounts)
    included = ~np.isnan(amounts) & ~dormant[:, None]
    return Observations(line, amounts, included, np.ones(len(amounts)), dormant)


def _dormant(line: Line, amounts: Floats) -> Mask:
    """Origins with no losses and no exposure.

    Where exposure is not known, an origin must have stayed empty for longer than any other did,
    and for more than a year: a young one may just be slow.
    """
    losses = [line.triangles[m] for m in ("paid", "incurred") if m in line.triangles]
    empty: Mask = ~np.nan_to_num(np.hstack([amounts, *losses])).any(axis=1)
    slowest = np.argmax(np.nan_to_num(amounts) != 0, axis=1).max()
    idle = line.current_ages > max(line.ages[slowest], 12)
    for measure in EXPOSURE_MEASURES:
        if measure in line.triangles:
            exposure = last_known(line, measure)
            return empty & np.where(np.isnan(exposure), idle, exposure <= 0)
    return empty & idle
