"""The chain ladder on the selected factors, with Mack's errors.

Mack (1993), "Distribution-free calculation of the standard error of chain ladder reserve
estimates", with the tail of Mack (1999). It assumes independent origins and, for each step,

    E[C[j+1] | C[j]] = f[j] C[j]        Var[C[j+1] | C[j]] = sigma[j]^2 C[j]

Mack gives two moments only. Draws take each factor, and then each next cumulative amount, from
a gamma distribution with those moments. A negative amount has the variance of its size.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from runoff.models.arrays import Floats, products_to_end
from runoff.models.development.factors import (
    Factors,
    by_age,
    future_increments,
    project,
    stuck_warnings,
)
from runoff.models.development.pattern import origin_covariance
from runoff.models.development.selection import select_factors, selected_steps
from runoff.models.development.sigmas import SigmaRule, Steps, draw_steps, with_tail
from runoff.models.development.tail_timing import with_tail_timed
from runoff.models.development.tails import selected_tail
from runoff.models.development.thin import no_losses, require_pattern
from runoff.models.development.timing import payment_timing
from runoff.models.forecast import Forecast, Residuals, Sampler, cells_ahead, steps_ahead
from runoff.models.line import Line
from runoff.models.method import AT_LAST_AGE, HINDSIGHT, RULE
from runoff.models.simulation import gamma_draws
from runoff.models.unknown_error import (
    NO_SCATTER,
    NO_TAIL_ERROR,
    TOO_FEW_RATIOS,
    with_unknown_error,
)


@dataclass(frozen=True)
class MackOptions:
    last_sigma: SigmaRule = "mack"
    diagonals: int | None = field(default=None, metadata=RULE)
    tail: float = field(default=1.0, metadata=AT_LAST_AGE)
    tail_std_error: float | None = field(default=None, metadata=HINDSIGHT)
    tail_sigma: float | None = field(default=None, metadata=HINDSIGHT)

    def __post_init__(self) -> None:
        if self.diagonals is not None and self.diagonals < 3:
            raise ValueError("diagonals must be at least 3")
        if self.tail <= 0 or min(self.tail_std_error or 0, self.tail_sigma or 0) < 0:
            raise ValueError("tail must be positive, and its errors not negative")

    @property
    def has_tail(self) -> bool:
        return bool(self.tail != 1 or self.tail_std_error or self.tail_sigma)


@dataclass(frozen=True)
class ChainLadder:
    """A forecast, with the data's own factors and the steps that were selected from them."""

    forecast: Forecast
    factors: Factors
    steps: Steps


def fit_chain_ladder(line: Line, options: MackOptions, measure: str) -> ChainLadder:
    selection = select_factors(line, measure, options.diagonals)
    factors, steps = selection.data, selected_steps(line, selection, options.last_sigma)
    warnings = stuck_warnings(line, measure)
    tail_errors = options.tail_std_error, options.tail_sigma
    if not steps.has_errors:
        if not line.latest(measure).any():
            raise no_losses(measure)
        require_pattern(line, measure, options.has_tail)
        tail_errors = (np.nan, np.nan) if None in tail_errors else tail_errors
    if options.has_tail:
        steps = with_tail(steps, options.tail, *tail_errors)
    elif tail := selected_tail(line, measure, steps):
        extended = with_tail(steps, tail.factor, tail.std_error, tail.sigma)
        steps = replace(extended, notes=(*steps.notes, tail.note))
        warnings += tail.warnings
    projected = project(line, measure, steps.factors)
    expected = {measure: future_increments(projected)}
    sampler: Sampler = partial(_draw_increments, line, line.latest(measure), steps)
    notes = steps.notes
    if measure != line.measure:
        at_last_age = projected[:, len(line.ages) - 1]
        timing = payment_timing(line, at_last_age, tail=projected[:, -1] - at_last_age)
        padding = timing.expected.shape[1] - projected.shape[1]
        expected = {
            "paid": timing.expected,
            measure: np.pad(expected[measure], [(0, 0), (0, padding)]),
        }
        sampler = partial(_draw_timed, line, projected, steps, timing.expected, timing.shares)
        notes += timing.notes
    forecast = Forecast(
        line=line,
        expected=expected,
        covariance=mack_covariance(line, projected, steps),
        sampler=sampler,
        residuals=Residuals(
            measure,
            standardized=by_age(steps.residuals),
            fitted=by_age(factors.start * factors.values),
        ),
        notes=notes,
        warnings=warnings,
        parameters={
            "from_months": line.ages[: len(steps.factors)].tolist(),
            "factors": steps.factors.tolist(),
            "sigmas": steps.sigmas.tolist(),
            "factor_std_errors": steps.std_errors.tolist(),
        },
        levels=projected[:, -1],
    )
    forecast = with_tail_timed(forecast, bool((steps.factors[len(line.ages) - 1 :] != 1).any()))
    reason = _why_unknown(forecast, steps)
    return ChainLadder(with_unknown_error(forecast, reason) if reason else forecast, factors, steps)


def _why_unknown(forecast: Forecast, steps: Steps) -> str | None:
    if np.isnan(steps.sigmas[0]):
        return TOO_FEW_RATIOS
    if np.isnan(steps.sigmas[-1]):
        return NO_TAIL_ERROR
    # Mack's rule extends a sigma of zero to a lone link ratio, however much other ages scatter.
    is_falsely_certain = forecast.std_error == 0 and forecast.reserve and steps.sigmas.any()
    return NO_SCATTER if is_falsely_certain else None


def mack_covariance(line: Line, projected: Floats, steps: Steps) -> Floats:
    """Mack's formula without its divisions, so that a zero amount or factor does no harm.

    With `L[j]` the product of the factors after step j, origin i has process variance
    `sum_j |C[i,j]| (sigma[j] L[j])^2`, and origins i and k share the estimation error
    `sum_j C[i,j] C[k,j] (se[j] L[j])^2`.
    """
    later = products_to_end(steps.factors[..., 1:])
    starts = np.where(steps_ahead(line, steps.factors.shape[-1]), projected[..., :-1], 0.0)
    return origin_covariance(
        np.abs(starts) * (steps.sigmas * later)[..., None, :] ** 2,
        starts * (steps.std_errors * later)[..., None, :],
    )


def _draw_increments(
    line: Line, latest: Floats, steps: Steps, generator: np.random.Generator, count: int
) -> Floats:
    """Always to the end, so that a seed gives the figures that it has in every release."""

    def factors_of(step: int) -> Floats:
        return gamma_draws(generator, steps.factors[step], steps.std_errors[step] ** 2, count)

    amounts = np.repeat(latest[:, None], count, axis=1)
    ahead = steps_ahead(line, steps.factors.shape[-1])
    return draw_steps(generator, amounts, ahead, factors_of, steps.sigmas**2)


def _draw_timed(
    line: Line,
    projected: Floats,
    steps: Steps,
    expected: Floats,
    shares: Floats,
    generator: np.random.Generator,
    count: int,
) -> Floats:
    """Payments that move with the drawn incurred ultimates; a tail's surprise stays in the tail."""
    ahead = cells_ahead(line, projected.shape[1])
    surprises = _draw_increments(line, projected[:, 0], steps, generator, count)
    surprises -= future_increments(projected)[ahead][:, None]
    rows, columns = np.nonzero(ahead)
    in_tail = columns == len(line.ages)
    to_last_age = np.zeros((len(projected), count))
    for cell in np.flatnonzero(~in_tail):
        to_last_age[rows[cell]] += surprises[cell]
    paid_rows, paid_columns = future = np.nonzero(cells_ahead(line, expected.shape[1]))
    payments = to_last_age[paid_rows]
    payments *= shares[future][:, None]
    payments += expected[future][:, None]
    if in_tail.any():
        payments[paid_columns == len(line.ages)] += surprises[in_tail]
    return payments
