"""How much business each origin holds: its exposure, or a stand-in where that cannot serve."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask
from runoff.models.cells import only_origins
from runoff.models.development.missing_premium import between_neighbours, lacking_exposure
from runoff.models.development.pattern import Pattern
from runoff.models.exposure import exposure_measure, full_period_exposure, last_known
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.stack import common, holds

# Candidate rates of growth a year, on a log scale, for a line that has no exposure.
GROWTH_RATES = np.linspace(-1.0, 1.0, 201)
# Losses below this share of the average origin's are stray items and no sign of business.
STRAY = 0.02


@dataclass(frozen=True)
class Volume:
    """`amounts` is zero for the `idle` origins, in which no business was written.

    The origins `lacking` an exposure have their neighbours', and no say in any loss ratio.
    """

    amounts: Floats
    idle: Mask
    is_exposure: bool
    notes: tuple[str, ...]
    lacking: Mask


def origin_volume(line: Line, pattern: Pattern) -> Volume:
    idle = _idle(line, pattern)
    notes = []
    if idle.any():
        notes.append(f"No business is taken to have been written in {line.name_origins(idle)}.")
    try:
        lacking = lacking_exposure(line) & ~idle
        _require_loss_ratio(line, pattern, lacking)
        return Volume(_exposure_with_gaps(line, idle, lacking), idle, True, tuple(notes), lacking)
    except NotApplicableError as reason:
        notes.append(
            f"The Cape Cod {reason}. In its place, volume is taken to follow the steady trend "
            "that best fits the losses."
        )
        amounts = _steady_growth(line, pattern, idle)
        return Volume(amounts, idle, False, tuple(notes), np.zeros_like(idle))


def _idle(line: Line, pattern: Pattern) -> Mask:
    """Origins with next to no losses and no premium; without premium, those before the first.

    Unlike those of `without_business`, they may have stray amounts. So they stay in the fit and
    the chain ladders develop them, but they have no volume and no say in the noise.
    """
    losses = np.abs(line.latest(pattern.measure))
    empty = losses < STRAY * losses.mean(axis=-1, keepdims=True)
    if set(EXPOSURE_MEASURES).isdisjoint(line.triangles):
        return common(np.logical_and.accumulate(empty, axis=-1))
    exposure = last_known(line, exposure_measure(line))
    return common(empty & (exposure <= 0) & (exposure > 0).any())


def _require_loss_ratio(line: Line, pattern: Pattern, lacking: Mask) -> None:
    has_begun = ~lacking & (pattern.reached[..., line.latest_columns] > 0)
    if lacking.any() and holds((line.latest(pattern.measure) * has_begun).sum(axis=-1) <= 0):
        raise NotApplicableError(
            f"has no {exposure_measure(line)} for {line.name_origins(lacking)}, and no losses "
            "elsewhere to give a loss ratio"
        )


def _exposure_with_gaps(line: Line, idle: Mask, lacking: Mask) -> Floats:
    if not lacking.any():
        return _exposure(line, idle)
    known = _exposure(only_origins(line, ~lacking), idle[~lacking])
    return between_neighbours(line, known, lacking)


def _exposure(line: Line, idle: Mask) -> Floats:
    if not idle.any():
        return full_period_exposure(line)
    # The idle origins are given any positive exposure, so that only the others are checked.
    measure = exposure_measure(line)
    earning = np.minimum(line.ages / line.origin_grain, 1.0)
    values = np.where(idle[:, None] & line.observed, earning, line.cumulative(measure))
    patched = replace(line, triangles={**line.triangles, measure: values})
    return np.where(idle, 0.0, full_period_exposure(patched))


def _steady_growth(line: Line, pattern: Pattern, idle: Mask) -> Floats:
    """Volumes that grow at the rate with the greatest Poisson likelihood, given the pattern."""
    reached = np.where(idle, 0.0, pattern.reached[..., line.latest_columns])
    if not holds(reached.any(axis=-1)):
        raise NotApplicableError("no origin with business has begun to develop")
    amounts = np.where(reached > 0, line.latest(pattern.measure).clip(0), 0.0)
    logs = np.outer(GROWTH_RATES, line.origin_months - line.origin_months.mean()) / 12
    total = amounts.sum(axis=-1, keepdims=True)
    likelihood = np.matvec(logs, amounts) - total * np.log(np.matvec(np.exp(logs), reached))
    # Where the losses cannot tell one rate from another, take the one nearest to no growth.
    likelihood -= 1e-9 * total * GROWTH_RATES**2
    return np.where(idle, 0.0, np.exp(logs[np.argmax(likelihood, axis=-1)]))
