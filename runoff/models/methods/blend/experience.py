"""What the blend can use of a line: each loss triangle with its pattern and its noise."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask
from runoff.models.development.loss_ratios import given_loss_ratios, origin_sizes
from runoff.models.development.missing_premium import cape_cod_losses, lacking_warnings
from runoff.models.development.outside_pattern import outside_pattern, pattern_tail
from runoff.models.development.pattern import Noise, Pattern, estimate_noise
from runoff.models.development.selection import selected_pattern
from runoff.models.development.usable import require_usable
from runoff.models.judgement.overrides import selects
from runoff.models.line import Line
from runoff.models.methods.blend.open_cases import latest_case_reserves
from runoff.models.methods.blend.volume import Volume, origin_volume
from runoff.models.unknown_error import TOO_FEW_RATIOS
from runoff.models.wording import CodedWarning

# The ratio of the two ultimates, for the oldest origins.
WELL_SHORT = 1.05


@dataclass(frozen=True)
class Experience:
    """One loss triangle. `latest`, `expected` (at the last age) and `sizes` are (origins,)."""

    latest: Floats
    expected: Floats
    sizes: Floats
    pattern: Pattern
    noise: Noise
    lacking: Mask  # the origins with no exposure of their own


@dataclass(frozen=True)
class Basis:
    """The usable triangles, incurred first. `left_out` says what was there but could not serve."""

    experiences: dict[str, Experience]
    exposure: Floats
    has_exposure: bool
    notes: tuple[str, ...]
    left_out: tuple[CodedWarning, ...]

    @property
    def is_thin(self) -> bool:
        return not any(each.noise.is_known for each in self.experiences.values())


def read_basis(line: Line, decay: float) -> Basis:
    patterns, reasons = _patterns(line)
    notes = [note for pattern in patterns.values() for note in pattern.notes]
    volume = origin_volume(line, next(iter(patterns.values())))
    experiences = {}
    for measure, pattern in patterns.items():
        try:
            experiences[measure] = _experience(line, pattern, volume, decay)
        except NotApplicableError as reason:
            reasons[measure] = str(reason)
    if not experiences:
        raise NotApplicableError(reasons[line.measure])
    if known := {m: each for m, each in experiences.items() if each.noise.is_known}:
        reasons |= {measure: TOO_FEW_RATIOS for measure in experiences if measure not in known}
        experiences = known
    left_out = [
        CodedWarning(
            "measure_left_out",
            f"The blend leaves out {measure}: {why}.{_still_used(line, measure)}",
        )
        for measure, why in reasons.items()
    ]
    left_out += lacking_warnings(line, volume.lacking)
    return Basis(
        experiences, volume.amounts, volume.is_exposure, (*notes, *volume.notes), tuple(left_out)
    )


def _still_used(line: Line, measure: str) -> str:
    if measure == line.measure or not latest_case_reserves(line).any():
        return ""
    return " The latest case reserves are still used: no origin is reserved below its own."


def _patterns(line: Line) -> tuple[dict[str, Pattern], dict[str, str]]:
    """The pattern of each measure that has one, and the reason for each that has not."""
    patterns, reasons = {}, {}
    for measure in ("incurred", "paid"):
        if measure in line.triangles:
            try:
                _check_usable(line, measure)
                patterns[measure] = selected_pattern(line, measure)
            except NotApplicableError as reason:
                reasons[measure] = str(reason)
    if not patterns:
        raise NotApplicableError(reasons[line.measure])
    return patterns, reasons


def _check_usable(line: Line, measure: str) -> None:
    is_empty = not np.nan_to_num(line.cumulative(measure)).any()
    if is_empty and not np.isnan(given_loss_ratios(line)).any():
        line.latest(measure)
        return
    require_usable(line, measure)
    if measure != line.measure and _stops_short_of_paid(line):
        raise NotApplicableError(
            "it has no tail, and stops well short of where the outside pattern takes paid"
        )


def _stops_short_of_paid(line: Line) -> bool:
    """A young line's case reserves do not hold what a paid pattern has still to come."""
    tail = pattern_tail(line, "paid")
    has_own = any(selects(each, "incurred") for each in line.judgement.tail)
    if tail is None or has_own or outside_pattern(line, "incurred"):
        return False
    paid, incurred = (line.latest(m)[line.at_last_age].sum() for m in ("paid", "incurred"))
    return bool(paid * (tail.factor or 1.0) > WELL_SHORT * incurred)


def _experience(line: Line, pattern: Pattern, volume: Volume, decay: float) -> Experience:
    latest, reached = line.latest(pattern.measure), pattern.reached[..., line.latest_columns]
    expected = cape_cod_losses(line, latest, reached, volume.amounts, volume.lacking, decay)
    sizes = origin_sizes(latest, reached, expected)
    # An origin without business is no evidence that development is calm.
    noise = estimate_noise(pattern, np.where(volume.idle, 0.0, sizes)[..., None])
    return Experience(latest, expected, sizes, pattern, noise, volume.lacking)
