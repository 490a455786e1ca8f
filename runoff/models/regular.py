"""Putting a line on evenly spaced ages that end at its valuation, which is what methods fit.

Year ends plus one quarter give a last diagonal at ages (3, 15, 27, ...) that no earlier diagonal
has. The history is then moved to those ages: each origin's movement between two year ends is
split as the line's own pattern, interpolated, splits it.
"""

from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask, carried_forward, ratio
from runoff.models.cells import usual_phase, valuations_of
from runoff.models.counts.unrecorded import recorded
from runoff.models.late_start import early_amounts, late_origins
from runoff.models.line import COUNT_MEASURES, EXPOSURE_MEASURES, Line
from runoff.models.periods import GRAIN_NAMES, month_of
from runoff.models.season import season_of
from runoff.models.wording import CodedWarning

Ages = Integers | Floats

# Candidate Weibull delays from accident to amount, with their scales in months.
SCALES, SHAPES = np.geomspace(0.5, 240, 60), np.linspace(0.5, 3, 26)
# The curve is fitted to the first ages alone, where the pattern bends most.
AGES_FITTED = 4
# Growth a month that keeps the curve rising after it has levelled off.
DRIFT = 1e-5
ACCIDENT_DATES = (np.arange(24) + 0.5) / 24


def is_regular(line: Line) -> bool:
    grain = line.development_grain
    is_in_step = (line.valuation_months[0] - month_of(line.valuation)) % grain == 0
    return grain <= line.origin_grain and bool(is_in_step.all())


def regular_line(line: Line) -> tuple[Line, tuple[str, ...], tuple[CodedWarning, ...]]:
    """The line to fit, with notes and warnings on what was done to it."""
    if is_regular(line):
        return line, (), ()
    grain, name = line.development_grain, GRAIN_NAMES[line.development_grain]
    if grain > line.origin_grain:
        raise NotApplicableError(
            f"origins are by {GRAIN_NAMES[line.origin_grain]} but valuations by {name}, so origins "
            f'share no ages: set origin_grain = "{name}" under [input]'
        )
    phases = line.valuation_months[0] % grain
    kept = phases == month_of(line.valuation) % grain
    usual = phases == usual_phase(valuations_of(line), grain)
    ages, partial = line.ages[kept], not ((usual == kept).all() or _has_own_history(line))
    if partial and line.ages[usual][-1] > ages[-1]:
        raise NotApplicableError(
            "the last diagonal is partial and omits the oldest origins: give their amounts too"
        )
    triangles, early = {}, _early_amounts(line, usual) if partial else np.zeros(0)
    for measure, values in line.triangles.items():
        if measure in EXPOSURE_MEASURES:
            values = carried_forward(values)
        elif partial:
            values = recorded(line, measure) if measure in COUNT_MEASURES else values
            lacking = early[:, None] if measure in line.loss_measures else 0.0
            estimates = interpolated(line, line.ages, values + lacking, usual) - lacking
            values = np.where(np.isnan(values), estimates, values)
        triangles[measure] = np.where(line.observed, values, np.nan)[:, kept]
    regular = replace(line, ages=ages, triangles=triangles, resampled_from=line)
    if not partial:
        return regular, (f"Fitted on valuations a {name} apart; those between are not used.",), ()
    warning = CodedWarning(
        "interpolated",
        f"The last diagonal covers part of a {name}. Earlier diagonals were interpolated to its "
        f"ages ({', '.join(map(str, ages[:3]))}, ... months) along the line's own pattern. That "
        "smooths the history, so ranges are too narrow, above all for the youngest origin, whose "
        "chain ladder rests on the interpolation. Earlier valuations at the same point of the "
        "year would remove the need: if your file has them, set a finer development_grain.",
    )
    return regular, (), (warning,)


def _early_amounts(line: Line, usual: Mask) -> Floats:
    """What sums that start late lack, without which they would bend the pattern."""
    if not late_origins(line).any():
        return np.zeros(len(line.origins))
    triangles = {measure: values[:, usual] for measure, values in line.triangles.items()}
    whole = replace(line, ages=line.ages[usual], triangles=triangles, resampled_from=line)
    return early_amounts(whole)


def is_interpolated(line: Line) -> bool:
    """Whether the history that was fitted had to be made up between valuations."""
    return line.resampled_from is not None and not _has_own_history(line.resampled_from)


def _has_own_history(line: Line) -> bool:
    """Whether every earlier period was also valued at the latest valuation's point in it."""
    valuations = valuations_of(line).tolist()
    return set(range(valuations[-1], valuations[0], -line.development_grain)) <= set(valuations)


def interpolated(line: Line, grid: Integers, values: Floats, usual: Mask) -> Floats:
    """Fill unknown cells that lie between two usual valuations; a known cell always stands."""
    ages = np.r_[0, grid[usual]]
    history = np.c_[np.zeros(len(values)), values[:, usual]]
    inside = ~usual & (grid < ages[-1])
    if not inside.any():
        return values
    after = np.searchsorted(ages, grid[inside])
    done = share_of_step(line, ages, history, grid[inside])
    estimates = history[:, after - 1] + done * (history[:, after] - history[:, after - 1])
    filled = values.copy()
    filled[:, inside] = np.where(np.isnan(values[:, inside]), estimates, values[:, inside])
    return filled


def share_of_step(line: Line, ages: Integers, history: Floats, wanted: Integers) -> Floats:
    """How much of the movement between its neighbouring `ages` is over at each wanted age."""
    start, end = history[:, 1:-1], history[:, 2:]
    paired = ~np.isnan(start + end)
    factors = ratio(end.sum(axis=0, where=paired), start.sum(axis=0, where=paired), otherwise=1.0)
    pattern = np.r_[0.0, 1.0, np.cumprod(factors)]
    return share_along_curve(ages, pattern, wanted, season_of(line).by_month, line.origin_grain)


def share_along_curve(
    ages: Ages, pattern: Floats, wanted: Ages, by_month: Floats, origin_grain: int
) -> Floats:
    """The same for a pattern that starts from nothing at age 0. `by_month` is the season.

    The pattern is interpolated against a growth curve fitted to it, on which it is nearly
    straight. Against age it is not, as an origin is still gaining exposure during its own period.
    """
    from scipy.interpolate import PchipInterpolator

    accidents = np.interp(ACCIDENT_DATES, by_month, np.arange(len(by_month)))
    scale, shape = _fit_growth(ages[1:], pattern[1:], accidents, origin_grain)
    known, between = (
        _growth(each, scale, shape, accidents) + DRIFT * each for each in (ages, wanted)
    )
    after = np.searchsorted(ages, wanted)
    reached = PchipInterpolator(known, pattern)(between) - pattern[after - 1]
    share = ratio(reached, np.diff(pattern)[after - 1])
    by_time = (wanted - ages[after - 1]) / np.diff(ages)[after - 1]
    return np.clip(np.where(np.isnan(share), by_time, share), 0.0, 1.0)


def _growth(ages: Ages, scale: Floats, shape: Floats, accidents: Floats) -> Floats:
    """The share reached at each age, with accidents at these ages of the origin period."""
    waited = (ages[:, None] - accidents).clip(0)
    shares: Floats = -np.expm1(-((waited / scale) ** shape)).mean(axis=-1)
    return shares


def _fit_growth(
    ages: Ages, pattern: Floats, accidents: Floats, origin_grain: int
) -> tuple[Floats, Floats]:
    """By least squares. Two ages cannot tell a shape, nor one a scale, so these are then fixed."""
    ages, pattern = ages[:AGES_FITTED], pattern[:AGES_FITTED]
    candidates = (
        SCALES if len(ages) > 1 else [float(origin_grain)],
        SHAPES if len(ages) > 2 else [1.0],
    )
    scales, shapes = (each.reshape(-1, 1, 1) for each in np.meshgrid(*candidates))
    curves = _growth(ages, scales, shapes, accidents)
    best = np.argmax((curves @ pattern) ** 2 / (curves**2).sum(axis=1))
    return scales[best], shapes[best]
