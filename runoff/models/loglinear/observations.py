"""A triangle as a log-linear model sees it: amounts, exposure, and the cells that count.

Amounts are divided by exposure, so that origins of different sizes can share a level.

Zero and negative increments have no logarithm. Leaving them out would forecast every future cell
as positive, and overstate the tail. So a cell is its lognormal amount times an independent sign:
1, 0, or `-negative_size`. The chances follow smooth curves in age, which are taken as known.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.exposure import full_period_exposure, known_exposure
from runoff.models.line import Line
from runoff.models.on_level import PriceLevels, price_levels

# A movement this small, beside the cumulative amount, is rounding and not a payment.
ROUNDING = 1e-11
Exposure = Literal["premium", "exposure", "none"]
# The prior standard deviation of each change in log odds across the whole range of ages. It keeps
# the curve finite when, say, every zero comes after every payment.
ODDS_SPREAD = 5.0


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
    levels: PriceLevels | None = None  # those that the exposure has been adjusted by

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
    and for more than a year: a young one may just be slow. `without_business` has usually taken
    them out before a fit. This also serves arrays that did not pass through it, and looks only at
    when the `amounts` began, so without exposure it can find an origin that the other left in.
    """
    losses = [line.triangles[m] for m in ("paid", "incurred") if m in line.triangles]
    empty: Mask = ~np.nan_to_num(np.hstack([amounts, *losses])).any(axis=1)
    slowest = np.argmax(np.nan_to_num(amounts) != 0, axis=1).max()
    idle = line.current_ages > max(line.ages[slowest], 12)
    exposure = known_exposure(line)
    return empty & np.where(np.isnan(exposure), idle, exposure <= 0)


def exposed(observations: Observations, name: Exposure, trended: bool = False) -> Observations:
    """Premium is at one rate level. A model that seeks the trends itself takes no loss trend."""
    line = observations.line
    exposure = np.ones(len(line.origins)) if name == "none" else full_period_exposure(line, name)
    levels = price_levels(line, name, trended)
    return replace(observations, exposure=exposure * levels.relative, levels=levels)


def observe_increments(line: Line, wanted: Exposure | None) -> tuple[Observations, tuple[str, ...]]:
    """Increments over the exposure wanted, or else over the first that can be used, with notes."""
    observations = observe(line, line.increments(line.measure))
    notes: list[str] = []
    if wanted is not None:
        return exposed(observations, wanted, trended=True), ()
    measures: list[Exposure] = [m for m in ("premium", "exposure") if m in line.triangles]
    for name in measures:
        try:
            note = f"Amounts are divided by {name}."
            return exposed(observations, name, trended=True), (*notes, note)
        except NotApplicableError as reason:
            notes.append(f"Amounts are not divided by {name}, as that {reason}.")
    return observations, tuple(notes)


@dataclass(frozen=True, eq=False)
class Signs:
    """The chances of a positive and of a negative amount, by age or by cell."""

    positive: Floats
    negative: Floats
    negative_size: float

    @property
    def mean(self) -> Floats:
        return self.positive - self.negative_size * self.negative

    @property
    def mean_square(self) -> Floats:
        return self.positive + self.negative_size**2 * self.negative

    def at(self, columns: Integers, active: Mask | bool = True) -> "Signs":
        """From ages to cells. Beyond the last age, its chances hold."""
        columns = np.minimum(columns, len(self.positive) - 1)
        return Signs(
            active * self.positive[columns], active * self.negative[columns], self.negative_size
        )

    def apply(self, generator: np.random.Generator, amounts: Floats) -> None:
        """Give drawn signs to positive `amounts`, (cells, draws), in place."""
        if (self.positive == 1).all():
            return
        for cell, positive, negative in zip(amounts, self.positive, self.negative, strict=True):
            chance = generator.random(len(cell))
            cell *= (chance < positive) - self.negative_size * (chance >= 1 - negative)


def estimate_signs(observations: Observations, fitted: Floats) -> Signs:
    """Chances by age. `fitted` is each cell's mean were it positive, (origins, ages).

    The size is set so that the negative amounts expected in the past equal those seen.
    """
    included, amounts = observations.included, observations.amounts
    zero_or_less, below_zero = included & (amounts <= 0), included & (amounts < 0)
    cells, not_above, below = (
        tuple(each.sum(axis=0).tolist()) for each in (included, zero_or_less, below_zero)
    )
    not_positive = _smooth_chance(not_above, cells)
    negative = not_positive * _smooth_chance(below, not_above)
    seen = -amounts[below_zero].sum()
    size = seen / (negative * fitted)[included].sum() if seen else 0.0
    return Signs(1 - not_positive, negative, float(size))


@lru_cache(maxsize=32)
def _smooth_chance(events_by_age: tuple[int, ...], trials_by_age: tuple[int, ...]) -> Floats:
    """Logistic regression on age and its logarithm, so the chance may be high at either end."""
    events, trials, ages = np.array(events_by_age), np.array(trials_by_age), len(trials_by_age)
    if events.sum() in (0, trials.sum()):
        return np.full(ages, float(events.any()))
    position = np.arange(ages)
    design = np.c_[np.ones(ages), position / ages, np.log1p(position) / np.log1p(ages)]
    precision = np.diag([0.0, 1.0, 1.0]) / ODDS_SPREAD**2
    estimates = np.array([np.log(events.sum() / (trials - events).sum()), 0.0, 0.0])
    for _ in range(100):
        chance: Floats = 1 / (1 + np.exp(-design @ estimates))
        curvature = design.T * (trials * chance * (1 - chance)) @ design + precision
        slope = design.T @ (events - trials * chance) - precision @ estimates
        step = np.linalg.solve(curvature, slope)
        largest = np.abs(design @ step).max()
        if largest < 1e-8:
            break
        # Newton's full step overshoots when the events are few and bunched.
        estimates += step / max(largest / 2, 1.0)
    return chance
