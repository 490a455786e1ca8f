"""The variance of each development step in Mack's model, and of a tail."""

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
from runoff.models.wording import name_ages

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
    """Add a tail as one more step. Errors that are not given come from the steps before."""
    note = f"A tail factor of {tail:g} was given"
    if std_error is None or sigma is None:
        found_error, found_sigma, how = tail_errors(steps, tail)
        std_error = found_error if std_error is None else std_error
        sigma = found_sigma if sigma is None else sigma
        note += f"; its errors, where not given, are {how}"
    return replace(
        steps,
        factors=np.append(steps.factors, tail),
        sigmas=np.append(steps.sigmas, sigma),
        std_errors=np.append(steps.std_errors, std_error),
        notes=(*steps.notes, f"{note}."),
    )


def tail_errors(steps: Steps, tail: float) -> tuple[float, float, str]:
    """A tail's standard error and sigma, and words for how they were found.

    They are extrapolated to the step whose factor would equal the tail. Factors that hover about
    1 put that step anywhere, so the errors never exceed those of the steps that are like it.
    """
    errors = np.array([steps.std_errors, steps.sigmas])
    most = _errors_of_like_steps(np.abs(steps.factors - 1), errors, abs(tail - 1))
    logs = _extrapolated_logs(steps.factors, errors, tail)
    with np.errstate(over="ignore"):
        extrapolated = np.exp(logs)
    if (extrapolated <= most).all():
        return float(extrapolated[0]), float(extrapolated[1]), "extrapolated log-linearly"
    error, sigma = np.fmin(extrapolated, most).tolist()
    return error, sigma, "limited to the largest among the steps of like size"


def _extrapolated_logs(factors: Floats, errors: Floats, tail: float) -> Floats:
    """NaN unless the tail is above 1, after falling factors with errors to extend."""
    if tail <= 1 or (np.vstack([factors - 1, errors]) > 0).sum(axis=1).min() < 2:
        return np.full(len(errors), np.nan)
    slope, level = _log_line(factors - 1, "the factors")
    if slope >= 0:
        return np.full(len(errors), np.nan)
    position = (np.log(tail - 1) - level) / slope
    return np.array([np.polyval(_log_line(each, "the errors"), position) for each in errors])


def _errors_of_like_steps(moves: Floats, errors: Floats, tail_move: float) -> Floats:
    """The largest of each error over the steps that move no more than the tail, and the next."""
    larger = moves[(moves > tail_move) & (errors[0] > 0)]
    largest: Floats = errors[:, moves <= (larger.min() if larger.size else np.inf)].max(axis=1)
    # A tail beyond every step has errors in proportion, up to its own size.
    return largest * max(float(ratio(tail_move, max(moves.max(), largest[0]), otherwise=1.0)), 1.0)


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
        ages = name_ages(line.ages[:-1][~estimated])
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
