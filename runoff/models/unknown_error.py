"""Reserves whose error cannot be estimated, and the error that a user gives in its place.

A given error is that of the whole reserve. Nothing says how it divides, so every origin and period
moves together, in proportion to its size. A positive reserve is then lognormal.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.additions import with_room_for
from runoff.models.arrays import Floats
from runoff.models.development.factors import known_pairs
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.simulation import random_stream
from runoff.models.wording import CodedWarning, amount_text

TOO_FEW_RATIOS = "no age has two link ratios from which to estimate a variance"
NO_TAIL_ERROR = "the tail has no std_error, and too few factors from which to extrapolate one"
NO_SCATTER = "the link ratios that bear on the reserve are few, and show no scatter"
NOT_USED = "The method estimates its own standard error, so the one under judgement is not used."
# The key among a forecast's parameters that holds "unknown" or "given".
ERROR_SOURCE = "error_source"
# With no more link ratios than this at any age, a perfect fit may well be chance.
FEW_RATIOS = 3
# An error this small, beside the ultimate, is rounding.
NEGLIGIBLE = 1e-7
# As a share of the reserve: less than a line with a long history usually has.
SMALL_ERROR = 0.03
TRIAL_DRAWS = 20


def with_unknown_error(forecast: Forecast, reason: str) -> Forecast:
    """The same expected cells. Any attempt to simulate it declines, with the reason.

    An exact fit keeps its sampler, which has no spread, for monitoring to set new amounts against.
    """
    return replace(
        forecast,
        unknown_error=reason,
        covariance=None,
        sampler=forecast.sampler if reason == NO_SCATTER else partial(_no_draws, reason),
        next_revision=None,
        errors=None,
        parameters={**forecast.parameters, ERROR_SOURCE: "unknown"},
    )


def without_false_certainty(forecast: Forecast) -> Forecast:
    """An error of zero that rests on few link ratios is unknown, and a small one is in doubt."""
    if forecast.unknown_error or _most_ratios(forecast) > FEW_RATIOS:
        return forecast
    error = forecast.std_error
    if error is None:
        error = float(forecast.sampler(random_stream(0, "trial"), TRIAL_DRAWS).sum(axis=0).std())
    if _is_zero(error, np.abs(forecast.ultimates).sum()):
        return with_unknown_error(forecast, NO_SCATTER)
    if not _is_small(error, forecast.reserve):
        return forecast
    warning = CodedWarning(
        "few_ratios",
        f"The standard error is only {error / abs(forecast.reserve):.1%} of the reserve, but no "
        f"age has more than {FEW_RATIOS} link ratios, which may agree by chance. The range is "
        "probably too narrow.",
    )
    return replace(forecast, warnings=(*forecast.warnings, warning))


def may_be_falsely_certain(line: Line, error: float, reserve: float, size: float) -> bool:
    """Whether `without_false_certainty` could act, for a caller that has only the totals."""
    return _is_zero(error, size) or (_is_small(error, reserve) and _has_few_ratios(line))


def _is_zero(error: float, size: float) -> bool:
    return bool(error <= NEGLIGIBLE * size)


def _is_small(error: float, reserve: float) -> bool:
    return error < SMALL_ERROR * abs(reserve)


def with_given_error(forecast: Forecast) -> Forecast:
    """Where the error is unknown: the one under the line's judgement, or else a warning."""
    given = next(iter(forecast.line.judgement.std_error), None)
    if not (reason := forecast.unknown_error):
        return replace(forecast, notes=(*forecast.notes, NOT_USED)) if given else forecast
    error = given.of(forecast.reserve) if given else 0.0
    if not error:
        how = "a share of the reserve or as an amount"
        if given:
            how = "an amount, since a share of no reserve is zero"
        warning = CodedWarning(
            "unknown_error",
            f"The standard error and the range are unknown, as {reason}. To have them, give "
            f"judgement.std_error, as {how}.",
        )
        return replace(forecast, warnings=(*forecast.warnings, warning))
    forecast, shares = _shares_of_error(forecast)
    by_origin = error * shares.sum(axis=1)
    note = (
        f"The standard error of {amount_text(error)} is the one given under judgement, as "
        f"{reason}. All origins and periods are taken to move together."
    )
    return replace(
        forecast,
        unknown_error=None,
        covariance=np.outer(by_origin, by_origin),
        sampler=partial(_draw, forecast.cells[forecast.future], shares[forecast.future], error),
        notes=(*forecast.notes, note),
        parameters={**forecast.parameters, ERROR_SOURCE: "given"},
    )


def _most_ratios(forecast: Forecast) -> int:
    """At any one age, in the triangle that the method's residuals come from, or else in either.

    Ratios of 1 vouch for a line that has finished, but not for an amount that is still to come.
    """
    line, residuals = forecast.line, forecast.residuals
    fitted = [each for each in line.loss_measures if residuals and each == residuals.measure]
    must_move = bool(abs(forecast.reserve) > NEGLIGIBLE * np.abs(forecast.ultimates).sum())
    return max(_ratios_at_best_age(line, m, must_move) for m in fitted or line.loss_measures)


def _ratios_at_best_age(line: Line, measure: str, must_move: bool) -> int:
    values = line.cumulative(measure)
    start, end = values[:, :-1], values[:, 1:]
    defined = known_pairs(values) & (start != 0)
    if must_move:
        defined &= start != end
    return int(defined.sum(axis=0).max(initial=0))


def _no_draws(reason: str, generator: np.random.Generator, count: int) -> Floats:
    raise NotApplicableError(f"its error is unknown, as {reason}")


def _shares_of_error(forecast: Forecast) -> tuple[Forecast, Floats]:
    """Each cell's share. Where nothing is expected, the youngest origin's next cell has it all."""
    sizes = np.abs(forecast.cells)
    if not sizes.any():
        forecast, sizes = with_room_for(forecast, [len(sizes) - 1])
        sizes[:-1] = 0.0
    return forecast, sizes / sizes.sum()


def _draw(
    cells: Floats, shares: Floats, error: float, generator: np.random.Generator, count: int
) -> Floats:
    """A reserve that is not positive has no lognormal, and is drawn from a normal distribution."""
    reserve, normals = float(cells.sum()), generator.standard_normal(count)
    surprises = error * normals
    if reserve > 0:
        variance = np.log1p((error / reserve) ** 2)
        surprises = reserve * np.expm1(np.sqrt(variance) * normals - variance / 2)
    return cells[:, None] + np.outer(shares, surprises)


def _has_few_ratios(line: Line) -> bool:
    """Whether some triangle has few link ratios that move, at every age."""
    counts = (_ratios_at_best_age(line, each, must_move=True) for each in line.loss_measures)
    return min(counts) <= FEW_RATIOS
