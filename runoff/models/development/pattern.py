"""A development pattern that survives untidy data, and the noise about it.

The pattern is the chain ladder's, built backwards from the last age. An age at which nothing has
ever been paid is then a share of zero, where a factor would be infinite.
"""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, products_to_end, ratio
from runoff.models.development.factors import by_age, known_pairs
from runoff.models.development.sigmas import ROUNDING
from runoff.models.forecast import Residuals, steps_ahead
from runoff.models.late_start import completed
from runoff.models.line import Line
from runoff.models.stack import common, holds
from runoff.models.wording import name_ages

# The smooth curve counts as this many link ratios in each step's variance: it decides where
# there are two or three, and the data do where there are many.
CURVE_WEIGHT = 3.0
# The candidate curves, as the fall in log variance from the first step to the last.
CURVE_FALLS = np.linspace(0.0, 12.0, 31)


@dataclass(frozen=True)
class Pattern:
    """`start`, `end` and `used` are (origins, steps); a pair that is not used holds zeros."""

    measure: str
    start: Floats
    end: Floats
    used: Mask
    reached: Floats  # (ages,): the share of the last age's amount
    notes: tuple[str, ...]
    # The data's own factors, where `reached` follows selected ones. Noise is measured about these.
    unselected: Floats | None = None

    @property
    def factors(self) -> Floats:
        """1 where the step starts from nothing."""
        return ratio(self.reached[..., 1:], self.reached[..., :-1], otherwise=1.0)


@dataclass(frozen=True)
class Noise:
    """Origin i's step j has variance `volumes[i, j] * variances[j]`."""

    volumes: Floats  # (origins, steps)
    variances: Floats  # (steps,)
    seen: Floats  # (steps,): the volume that each step was estimated from
    fitted: Floats  # (origins, steps)
    standardized: Floats  # (origins, steps), NaN where unused

    @property
    def is_known(self) -> bool:
        """The variances are NaN where the line has too few link ratios to estimate any."""
        return bool(np.isfinite(self.variances).any())

    @property
    def process(self) -> Floats:
        return self.volumes * self.variances[..., None, :]

    @property
    def estimation(self) -> Floats:
        """How far one standard error of each step's estimate moves each cell."""
        return self.volumes * np.sqrt(ratio(self.variances, self.seen, otherwise=0.0))[..., None, :]

    def residuals(self, measure: str) -> Residuals:
        fitted = np.where(np.isnan(self.standardized), np.nan, self.fitted)
        return Residuals(measure, by_age(self.standardized), by_age(fitted))


def development_pattern(line: Line, measure: str, given: Mask | None = None) -> Pattern:
    """A step whose factor is `given` needs no data. It is left for the caller to fill in."""
    needed = steps_ahead(line).any(axis=0)
    if given is not None:
        needed &= ~given
    values, notes = _bridged(completed(line), measure)
    used = known_pairs(values)
    if (unseen := ~used.any(axis=0) & needed).any():
        step = unseen.argmax()
        raise NotApplicableError(
            f"no origin's {measure} amount is known at both {line.ages[step]} and "
            f"{line.ages[step + 1]} months: pick a factor under judgement.factors"
        )
    start, end = np.where(used, values[..., :-1], 0.0), np.where(used, values[..., 1:], 0.0)
    before, after = start.sum(axis=-2), end.sum(axis=-2)
    if (given is None or needed.any()) and not holds((after > 0).any(axis=-1)):
        raise NotApplicableError(
            f"{measure} amounts add up to zero or less at every age that has a link ratio: pick "
            "factors under judgement.factors"
        )
    # Only the first losses can come from nothing. Later, a zero total means that the few origins
    # old enough had no business, and a share of zero would wipe out all the ages before it.
    begun = np.cumsum(after > 0, axis=-1) > 1
    undefined = (after <= 0) | (begun & (before <= 0))
    assumed = undefined if given is None else undefined & ~given
    if (dropped := common(assumed & (before != after))).any():
        ages = name_ages(line.ages[:-1][dropped])
        notes += (
            f"There is no {measure} factor from {ages} months, where the amounts at one end add "
            "up to zero or less. No development is assumed there.",
        )
    shrinkage = np.where(undefined, 1.0, ratio(before.clip(0), after))
    reached = products_to_end(shrinkage)
    return Pattern(measure, start, end, used, reached, notes)


def estimate_noise(pattern: Pattern, volumes: Floats) -> Noise:
    """Each step's variance from its misfits `end - factor * start`, drawn toward a smooth curve.

    `volumes` is (origins, steps), or (origins, 1) for one size for each origin.
    """
    volumes = np.broadcast_to(volumes, pattern.start.shape)
    usable = pattern.used & (volumes > 0)
    sizes = np.where(usable, volumes, 0.0)
    seen = sizes.sum(axis=-2)
    factors = pattern.factors if pattern.unselected is None else pattern.unselected
    fitted = factors[..., None, :] * pattern.start
    # What no factor explains, as in a step from nothing, is expected in proportion to volume.
    fitted += sizes * ratio((pattern.end - fitted).sum(axis=-2), seen, otherwise=0.0)[..., None, :]
    misfit = pattern.end - fitted
    misfit[np.abs(misfit) <= ROUNDING * np.abs(pattern.end)] = 0.0
    scaled = ratio(misfit, np.sqrt(sizes))
    freedom = (usable.sum(axis=-2) - 1.0).clip(0)
    has_amounts = (pattern.start != 0) | (pattern.end != 0)
    if not holds(freedom.any(axis=-1) & has_amounts.any(axis=(-2, -1))):
        unknown = np.full(fitted.shape, np.nan)
        return Noise(volumes, np.full(seen.shape, np.nan), seen, fitted, unknown)
    variances = _smoothed(np.nansum(scaled**2, axis=-2), freedom)
    return Noise(volumes, variances, seen, fitted, ratio(scaled, np.sqrt(variances)[..., None, :]))


def origin_covariance(process: Floats, estimation: Floats) -> Floats:
    """Process variances add within an origin; a step's estimation error is shared by all."""
    within = process.sum(axis=-1, keepdims=True) * np.eye(process.shape[-2])
    covariance: Floats = within + estimation @ estimation.mT
    return covariance


def _smoothed(squares: Floats, freedom: Floats) -> Floats:
    """Shrink toward the exponential curve over age that has the greatest chi-squared likelihood."""
    if not holds(squares.any(axis=-1)):
        return squares
    steps = squares.shape[-1]
    shapes = np.exp(-np.outer(CURVE_FALLS, np.arange(steps) / max(steps - 1, 1)))
    levels = (squares[..., None, :] / shapes).sum(axis=-1) / freedom.sum(axis=-1, keepdims=True)
    best = np.argmin(np.matvec(np.log(shapes * levels[..., None]), freedom), axis=-1)
    curve: Floats = shapes[best] * np.take_along_axis(levels, best[..., None], axis=-1)
    return (squares + CURVE_WEIGHT * curve) / (freedom + CURVE_WEIGHT)


def _bridged(line: Line, measure: str) -> tuple[Floats, tuple[str, ...]]:
    """The triangle, with gaps interpolated only at ages that would otherwise have no factor."""
    values = line.cumulative(measure)
    unpaired = ~known_pairs(values).any(axis=0)
    if not unpaired.any():
        return values, ()
    filled = values.copy()
    for row in filled.reshape(-1, len(line.ages)):
        known = ~np.isnan(row)
        if known.any():
            row[:] = np.interp(line.ages, line.ages[known], row[known], left=np.nan, right=np.nan)
    wanted = np.append(unpaired, False) | np.append(False, unpaired)
    bridged = common(wanted & np.isnan(values) & ~np.isnan(filled), axes=2)
    if not bridged.any():
        return values, ()
    note = (
        f"To give every age a factor, {measure} is interpolated in a straight line for "
        f"{line.name_cells(bridged)}."
    )
    return np.where(bridged, filled, values), (note,)
