"""The variance of each development step in Mack's model, and of a tail."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.development.factors import Factors
from runoff.models.line import Line
from runoff.models.simulation import gamma_draws
from runoff.models.stack import Stack, common
from runoff.models.wording import name_some

SigmaRule = Literal["mack", "log_linear"]

# Misfits this small, beside the amount, are rounding in the factor and not variance.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Steps:
    """Each step's factor, sigma and the factor's standard error. A tail is one more step."""

    factors: Floats
    sigmas: Floats
    std_errors: Floats
    residuals: Floats  # standardized, (origins, steps without the tail)
    notes: tuple[str, ...]

    @property
    def has_errors(self) -> bool:
        """Whether any sigma is known. Those that are not are NaN."""
        return bool(np.isfinite(self.sigmas).any())


def estimate_steps(line: Line, factors: Factors, rule: SigmaRule = "mack") -> Steps:
    """`sigma^2 = sum(C (F - f)^2) / (n - 1)` over the n link ratios F that are defined."""
    defined = factors.used & (factors.start != 0)
    counts, sizes = defined.sum(axis=-2), np.where(defined, np.abs(factors.start), 0.0)
    misfit = factors.end - factors.values[..., None, :] * factors.start
    scaled = ratio(np.where(np.abs(misfit) > ROUNDING * sizes, misfit, 0.0), np.sqrt(sizes))
    estimated = common(counts > 1)
    if not estimated.any():
        unknown = np.full(factors.values.shape, np.nan)
        return Steps(factors.values, unknown, unknown, np.full(scaled.shape, np.nan), ())
    squares = (scaled**2).sum(axis=-2, where=defined)
    sigmas = np.sqrt(ratio(squares, np.where(estimated, counts - 1, 0)))
    residuals = ratio(scaled, sigmas[..., None, :])
    if rule == "log_linear":
        sigmas = np.apply_along_axis(_log_linear_sigmas, -1, sigmas)
    else:
        sigmas = _mack_sigmas(sigmas, estimated)
    unit_errors = ratio(np.sqrt(sizes.sum(axis=-2)), np.abs(factors.volumes), otherwise=0.0)
    notes = () if isinstance(line, Stack) else _notes(line, factors, estimated, rule)
    return Steps(factors.values, sigmas, sigmas * unit_errors, residuals, notes)


def with_tail(steps: Steps, tail: float, std_error: float | None, sigma: float | None) -> Steps:
    """Add a tail. Errors not given are extrapolated to the step whose factor would equal it."""
    note = f"A tail factor of {tail:g} was given"
    if std_error is None or sigma is None:
        note += "; its errors, where not given, are extrapolated log-linearly"
        slope, level = _log_line(steps.factors - 1, "the factors")
        if tail <= 1 or slope >= 0:
            raise NotApplicableError(
                "the tail's errors can be extrapolated only for a tail above 1 after falling "
                "factors: give tail_std_error and tail_sigma"
            )
        position = (np.log(tail - 1) - level) / slope
        if std_error is None:
            std_error = math.exp(np.polyval(_log_line(steps.std_errors, "the errors"), position))
        if sigma is None:
            sigma = math.exp(np.polyval(_log_line(steps.sigmas, "the sigmas"), position))
    return replace(
        steps,
        factors=np.append(steps.factors, tail),
        sigmas=np.append(steps.sigmas, sigma),
        std_errors=np.append(steps.std_errors, std_error),
        notes=(*steps.notes, f"{note}."),
    )


def draw_steps(
    generator: np.random.Generator,
    amounts: Floats,
    ahead: Mask,
    factors_of: Callable[[int], Floats],
    variances: Floats,
) -> Floats:
    """Take `amounts`, (origins, draws), through the steps ahead, and return the future cells.

    `factors_of(step)` draws that step's factors, for all its origins alike or for each.
    """
    places = np.cumsum(ahead).reshape(ahead.shape) - 1
    increments = np.empty((ahead.sum(), amounts.shape[1]))
    for step, rows in enumerate(ahead.T):
        start = amounts[rows]
        end = gamma_draws(generator, factors_of(step) * start, variances[step] * np.abs(start))
        amounts[rows], increments[places[rows, step]] = end, end - start
    return increments


def _log_line(values: Floats, what: str) -> Floats:
    """Slope and level of the log of the positive values against the step."""
    steps = np.flatnonzero(values > 0)
    if len(steps) < 2:
        raise NotApplicableError(f"too few steps to extrapolate {what} log-linearly")
    return np.polyfit(steps, np.log(values[steps]), 1).astype(float)


def _log_linear_sigmas(sigmas: Floats) -> Floats:
    fitted = np.exp(np.polyval(_log_line(sigmas, "the sigmas"), np.arange(len(sigmas))))
    return np.where(np.isnan(sigmas), fitted, sigmas)


def _mack_sigmas(sigmas: Floats, estimated: Mask) -> Floats:
    """Mack's rule from the two steps before; with fewer, the nearest estimate."""
    filled = sigmas.copy().T
    for step in np.flatnonzero(~estimated):
        if step < 2:
            filled[step] = filled[0 if step else estimated.argmax()]
        else:
            earlier, last = filled[step - 2 : step]
            extended = ratio(last**2, earlier, otherwise=0.0)
            filled[step] = np.minimum(extended, np.minimum(earlier, last))
    return filled.T


def _notes(line: Line, factors: Factors, estimated: Mask, rule: SigmaRule) -> tuple[str, ...]:
    notes = []
    if not estimated.all():
        ages = name_some([str(age) for age in line.ages[:-1][~estimated]])
        how = "by Mack's rule" if rule == "mack" else "log-linearly"
        notes.append(f"From {ages} months there are too few link ratios: sigma is extended {how}.")
    if (undefined := factors.used & (factors.start == 0) & (factors.end != 0)).any():
        notes.append(
            f"The link ratio is undefined from a zero at {line.name_cells(undefined)}. The amounts "
            "count in the factor but not in sigma."
        )
    if (falling := factors.used & (factors.end < factors.start)).any():
        notes.append(f"Negative increments ({falling.sum()}) are kept, as link ratios below 1.")
    return tuple(notes)
