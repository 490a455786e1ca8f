"""A pattern from outside the line, read at the line's own ages and weighed against its factors.

Between its ages the pattern is interpolated as a line's own history is. After its last age, what
it has left dies away by the rule in `decay`. A pattern for origins of another length is read at
the age at which its accidents are as old, on average, as the line's.
"""

from collections.abc import Sequence

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.development.decay import share_left, yearly_decay
from runoff.models.judgement.overrides import OutsidePattern, Tail, selects
from runoff.models.line import Line
from runoff.models.periods import GRAIN_NAMES, GRAINS
from runoff.models.regular import share_along_curve
from runoff.models.season import season_of


def outside_pattern(line: Line, measure: str) -> OutsidePattern | None:
    """The one that bears on this measure. A weight of zero switches a pattern off."""
    found = next((e for e in line.judgement.pattern if selects(e, measure) and e.weight), None)
    if found and not found.to_ultimate:
        raise RuntimeError(f"{line.name}: the settings must first pass through with_patterns")
    return found


def origin_grain_of(line: Line, pattern: OutsidePattern) -> int:
    return GRAINS[pattern.origin_grain] if pattern.origin_grain else line.origin_grain


def shares_at(line: Line, pattern: OutsidePattern, ages: Sequence[int] | Integers) -> Floats:
    """The share of its ultimate that one of the line's origins has reached at each age."""
    grain, months = origin_grain_of(line, pattern), np.array(ages, dtype=float)
    if grain == line.origin_grain:
        return _read(pattern, months, season_of(line).by_month, grain)
    # While an origin runs, its accidents are half its age old. After that they age with it.
    own = line.origin_grain
    waited = np.where(months < own, months / 2, months - own / 2)
    alike = np.where(waited < grain / 2, 2 * waited, waited + grain / 2)
    shares = _read(pattern, alike, np.linspace(0.0, 1.0, grain + 1), grain)
    per_accident = shares / (alike / grain).clip(max=1)
    return np.asarray(per_accident * (months / own).clip(max=1))


def _read(pattern: OutsidePattern, wanted: Floats, by_month: Floats, grain: int) -> Floats:
    given = sorted(pattern.to_ultimate.items())
    ages, reached = np.array([(0, 0.0), *((age, 1 / factor) for age, factor in given)]).T
    shares = np.interp(wanted, ages, reached)
    if (between := (wanted < ages[-1]) & ~np.isin(wanted, ages)).any():
        before = np.searchsorted(ages, wanted[between]) - 1
        done = share_along_curve(ages, reached, wanted[between], by_month, grain)
        shares[between] = reached[before] + done * np.diff(reached)[before]
    beyond, tail = wanted > ages[-1], 1 - reached[-1]
    decay = yearly_decay(ages, reached, tail)
    shares[beyond] = 1 - tail * share_left(decay, wanted[beyond] - ages[-1])
    return shares


def weighed(line: Line, measure: str, ages: Sequence[int] | Integers, own: Floats) -> Floats:
    """The factors between these ages. Where `own` is not positive, the pattern stands alone."""
    if (pattern := outside_pattern(line, measure)) is None:
        return own
    shares = shares_at(line, pattern, ages)
    factors = ratio(shares[1:], shares[:-1])
    return np.where(own > 0, pattern.weight * factors + (1 - pattern.weight) * own, factors)


def pattern_tail(line: Line, measure: str) -> Tail | None:
    """What the pattern has left at the last age. The line has no data there, so it counts whole."""
    pattern = outside_pattern(line, measure)
    if pattern is None or not pattern.tail:
        return None
    factor = 1 / shares_at(line, pattern, line.ages[-1:]).item()
    if factor == 1:
        return None
    errors = pattern.std_error, pattern.sigma
    return Tail(factor=factor, std_error=errors[0], sigma=errors[1], reason=pattern.reason)


def pattern_note(line: Line, pattern: OutsidePattern, own: Floats) -> str:
    """What had to be assumed to use it. `own` is as for `weighed`."""
    ages, grain = sorted(pattern.to_ultimate), origin_grain_of(line, pattern)
    note = f"The outside pattern has a weight of {pattern.weight:.0%} in each factor not picked."
    if pattern.weight < 1 and not (own > 0).all():
        starts = ", ".join(map(str, line.ages[:-1][~(own > 0)]))
        note += f" It stands alone from {starts} months, where the line has no factor."
    if grain != line.origin_grain:
        note += f" It is for origins by {GRAIN_NAMES[grain]}, and is read at equal average ages."
    elif pattern.origin_grain is None and grain != 12:
        note += f" It is taken to be for origins by {GRAIN_NAMES[grain]}, as the line's are."
    if not set(line.ages[line.ages < ages[-1]].tolist()) <= set(ages):
        note += " It is interpolated to the line's ages along a growth curve."
    if line.ages[-1] > ages[-1]:
        is_over = pattern.to_ultimate[ages[-1]] == 1
        rest = "it allows no development" if is_over else "what it has left dies away"
        note += f" It ends at {ages[-1]} months, after which {rest}."
    return note


def has_pattern_to_ultimate(line: Line) -> bool:
    """Whether an outside pattern says what comes after the last age."""
    return any(each.weight and each.tail for each in line.judgement.pattern)
