"""What the blend can use of a line: its loss triangles, and an exposure or a stand-in for one."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.exposure import full_period_exposure
from runoff.models.exposure_based.expected import cape_cod_ratios, origin_sizes
from runoff.models.line import Line
from runoff.models.link_ratio.pattern import Noise, Pattern, development_pattern, estimate_noise

# Candidate rates of growth a year, on a log scale, for a line that has no exposure.
GROWTH_RATES = np.linspace(-1.0, 1.0, 201)


@dataclass(frozen=True)
class Experience:
    """One loss triangle. `latest`, `expected` (at the last age) and `sizes` are (origins,)."""

    latest: Floats
    expected: Floats
    sizes: Floats
    pattern: Pattern
    noise: Noise


@dataclass(frozen=True)
class Basis:
    """The usable triangles, incurred first. `left_out` says what was there but could not serve."""

    experiences: dict[str, Experience]
    exposure: Floats
    has_exposure: bool
    notes: tuple[str, ...]
    left_out: tuple[str, ...]


def read_basis(line: Line, decay: float) -> Basis:
    patterns, reasons = _patterns(line)
    notes = [note for pattern in patterns.values() for note in pattern.notes]
    try:
        exposure, has_exposure = full_period_exposure(line), True
    except NotApplicableError as reason:
        exposure, has_exposure = _steady_growth(line, next(iter(patterns.values()))), False
        notes.append(
            f"The Cape Cod {reason}. In its place, volume is taken to follow the steady trend "
            "that best fits the losses."
        )
    experiences = {}
    for measure, pattern in patterns.items():
        try:
            experiences[measure] = _experience(line, pattern, exposure, decay)
        except NotApplicableError as reason:
            reasons[measure] = str(reason)
    if not experiences:
        raise NotApplicableError(reasons[line.measure])
    left_out = [f"The blend leaves out {measure}: {why}." for measure, why in reasons.items()]
    return Basis(experiences, exposure, has_exposure, tuple(notes), tuple(left_out))


def _patterns(line: Line) -> tuple[dict[str, Pattern], dict[str, str]]:
    """The pattern of each measure that has one, and the reason for each that has not."""
    patterns, reasons = {}, {}
    for measure in ("incurred", "paid"):
        if measure in line.triangles:
            try:
                _check_usable(line, measure)
                patterns[measure] = development_pattern(line, measure)
            except NotApplicableError as reason:
                reasons[measure] = str(reason)
    if not patterns:
        raise NotApplicableError(reasons[line.measure])
    return patterns, reasons


def _check_usable(line: Line, measure: str) -> None:
    if line.latest(measure).sum() <= 0:
        raise NotApplicableError(f"the latest {measure} amounts add up to zero or less")
    if measure != line.measure and np.array_equal(
        line.cumulative(measure), line.cumulative(line.measure), equal_nan=True
    ):
        raise NotApplicableError("it equals paid in every cell, so it holds no case reserves")


def _experience(line: Line, pattern: Pattern, exposure: Floats, decay: float) -> Experience:
    latest, reached = line.latest(pattern.measure), pattern.reached[line.latest_columns]
    expected = exposure * cape_cod_ratios(line, latest, exposure * reached, decay)
    sizes = origin_sizes(latest, reached, expected)
    return Experience(latest, expected, sizes, pattern, estimate_noise(pattern, sizes[:, None]))


def _steady_growth(line: Line, pattern: Pattern) -> Floats:
    """Volumes that grow at the rate with the greatest Poisson likelihood, given the pattern."""
    reached = pattern.reached[line.latest_columns]
    amounts = np.where(reached > 0, line.latest(pattern.measure).clip(0), 0.0)
    logs = np.outer(GROWTH_RATES, line.origin_months - line.origin_months.mean()) / 12
    likelihood = logs @ amounts - amounts.sum() * np.log(np.exp(logs) @ reached)
    # Where the losses cannot tell one rate from another, take the one nearest to no growth.
    likelihood -= 1e-9 * amounts.sum() * GROWTH_RATES**2
    volumes: Floats = np.exp(logs[np.argmax(likelihood)])
    return volumes
