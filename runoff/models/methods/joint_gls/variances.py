"""Variances per unit of exposure, by age: estimated and smoothed, or given.

Halliwell smooths his estimates by judgment. The rule here is this package's own.
"""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.line import Line
from runoff.models.wording import name_some

ENOUGH_FREEDOM = 3
# Misfits this small, beside the cumulative amounts, are rounding and not variance.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Scatter:
    """Each age's increments about their own exposure-weighted rate, (ages,)."""

    rates: Floats
    squares: Floats  # the sum of squared misfits, each over its exposure
    freedom: Integers


def scatter_by_age(line: Line, measure: str, exposure: Floats) -> Scatter:
    increments = line.increments(measure)
    known = ~np.isnan(increments)
    rates = ratio(np.nansum(increments, axis=0), exposure @ known)
    misfits = increments - exposure[:, None] * rates
    real = np.abs(misfits) > ROUNDING * np.nanmax(np.abs(line.cumulative(measure)))
    squares = (misfits**2 / exposure[:, None]).sum(axis=0, where=real)
    return Scatter(rates, squares, np.maximum(known.sum(axis=0) - 1, 0))


def unit_variances(
    line: Line, measure: str, exposure: Floats, maturity: float, given: tuple[float, ...]
) -> tuple[Floats, tuple[str, ...]]:
    """Variances for each age and the tail, (ages + 1,), with notes on how they were found."""
    ages = len(line.ages)
    if given and len(given) not in (ages, ages + 1):
        raise NotApplicableError(
            f"{measure}_variances has {len(given)} values, but the line has {ages} ages: give one "
            "for each, and one more for a tail if wanted"
        )
    notes: tuple[str, ...] = (f"The {measure} variances were given.",)
    variances = np.array(given, dtype=float)
    if not given:
        variances, notes = _smoothed(line, measure, scatter_by_age(line, measure, exposure))
        variances, floor_notes = _floored(line, measure, variances, exposure)
        notes += floor_notes
    if len(variances) == ages:
        variances = np.append(variances, abs(1 / maturity - 1) * variances.sum())
    return variances, notes


def _smoothed(line: Line, measure: str, scatter: Scatter) -> tuple[Floats, tuple[str, ...]]:
    """An age's own estimate where it has the data; one pooled value from the last such age on."""
    if not scatter.freedom.any():
        raise NotApplicableError(f"needs an age with two known {measure} increments for a variance")
    sound = np.flatnonzero(scatter.freedom >= ENOUGH_FREEDOM)
    if not sound.size:
        pooled = np.full(len(line.ages), scatter.squares.sum() / scatter.freedom.sum())
        return pooled, (f"No age has enough {measure} increments: all share one variance.",)
    last = sound[-1]
    own = scatter.squares[sound] / scatter.freedom[sound]
    variances = np.interp(np.arange(len(line.ages)), sound, own)
    variances[last:] = scatter.squares[last:].sum() / scatter.freedom[last:].sum()
    notes = []
    if last < len(line.ages) - 1:
        notes.append(f"The {measure} variance is pooled from {line.ages[last]} months on.")
    if thin := [str(age) for age in line.ages[:last][scatter.freedom[:last] < ENOUGH_FREEDOM]]:
        notes.append(
            f"At {name_some(thin)} months few {measure} increments are known, so the variance is "
            "taken from the neighbouring ages."
        )
    return variances, tuple(notes)


def _floored(
    line: Line, measure: str, variances: Floats, exposure: Floats
) -> tuple[Floats, tuple[str, ...]]:
    """A variance of zero would make a few quiet years proof that nothing can ever move."""
    still = variances == 0
    if still.all():
        size = max(np.nanmax(np.abs(line.cumulative(each))) for each in ("paid", "incurred"))
        return np.full(len(still), (1e-4 * size) ** 2 / exposure.max()), (
            f"The {measure} increments are exactly in proportion to exposure, so they are given "
            "a nominal variance and taken as almost certain.",
        )
    if not still.any():
        return variances, ()
    return np.where(still, variances[~still].min(), variances), (
        f"The {measure} increments do not vary at "
        f"{name_some([str(age) for age in line.ages[still]])} months. They are given the smallest "
        "variance of the other ages.",
    )
