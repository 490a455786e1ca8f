"""What a method adds once its forecast is made: a further source of error, or the line's tail."""

from dataclasses import replace

import numpy as np

from runoff.models.additions import with_draws_added, with_room_for
from runoff.models.arrays import Floats, matrix_root
from runoff.models.development.tail_timing import with_tail_timed
from runoff.models.development.tails import add_tail, selected_tail
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import OutsidePattern, Override, Tail, selects
from runoff.models.unknown_error import NO_TAIL_ERROR, with_unknown_error


def with_added_error(forecast: Forecast, covariance: Floats) -> Forecast:
    """Independent normal errors in the origins' reserves. An unknown error stays unknown."""
    if forecast.covariance is None or not covariance.any():
        return forecast
    total, root = forecast.covariance + covariance, matrix_root(covariance)
    forecast, shares = with_room_for(forecast, np.flatnonzero(np.diag(covariance)).tolist())

    def errors(generator: np.random.Generator, reserves: Floats) -> Floats:
        return root @ generator.standard_normal(reserves.shape)

    return replace(with_draws_added(forecast, shares, errors), covariance=total)


def with_line_tail(forecast: Forecast, measure: str) -> Forecast:
    """The measure's amounts at the last age take the tail that the line's judgement gives it."""
    line = forecast.line
    if (tail := selected_tail(line, measure)) is None:
        return with_tail_timed(forecast, has_tail=False)
    at_last_age = line.latest(measure) + forecast.expected[measure][:, : len(line.ages)].sum(axis=1)
    tailed = replace(add_tail(forecast, tail, at_last_age), levels=at_last_age * tail.factor)
    tailed = with_tail_timed(tailed, tail.factor != 1)
    if forecast.unknown_error or np.isnan(tail.sigma):
        return with_unknown_error(tailed, forecast.unknown_error or NO_TAIL_ERROR)
    return tailed


def gives_tail(override: Override, measure: str) -> bool:
    has_tail = isinstance(override, Tail) or (
        isinstance(override, OutsidePattern) and override.tail
    )
    return has_tail and selects(override, measure)
