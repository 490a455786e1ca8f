"""Adding to a forecast: a tail, large losses, what a typed ultimate asks for, or an error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from runoff.models.arrays import Floats, matrix_root, ratio
from runoff.models.forecast import Forecast, cells_ahead, sums_by_origin


def widened(forecast: Forecast, columns: int) -> Forecast:
    """The same forecast with at least so many columns. The new ones hold nothing."""
    width = forecast.cells.shape[1]
    if width >= columns:
        return forecast
    is_old = np.nonzero(cells_ahead(forecast.line, columns))[1] < width

    def draw(generator: np.random.Generator, count: int) -> Floats:
        draws = np.zeros((len(is_old), count))
        draws[is_old] = forecast.sampler(generator, count)
        return draws

    expected = {
        measure: np.pad(cells, [(0, 0), (0, columns - cells.shape[1])])
        for measure, cells in forecast.expected.items()
    }
    return replace(forecast, expected=expected, sampler=draw)


def with_draws_added(
    forecast: Forecast, shares: Floats, amounts: Callable[[np.random.Generator, Floats], Floats]
) -> Forecast:
    """Add to each origin's draws, spread over its cells by `shares`, (origins, columns).

    `amounts` is given the drawn reserves, and like them is (origins, draws).
    """
    rows, own_shares = np.nonzero(forecast.future)[0], shares[forecast.future][:, None]

    def draw(generator: np.random.Generator, count: int) -> Floats:
        draws = forecast.sampler(generator, count)
        reserves = sums_by_origin(draws, forecast.future)
        added: Floats = draws + own_shares * amounts(generator, reserves)[rows]
        return added

    return replace(forecast, sampler=draw)


def with_room_for(forecast: Forecast, rows: list[int]) -> tuple[Forecast, Floats]:
    """A forecast in which these origins have a future cell, and each cell's share of its origin."""
    if not forecast.future[rows].any(axis=1).all():
        forecast = widened(forecast, len(forecast.line.ages) + 1)
    weights = forecast.cells.clip(0)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, forecast.periods == 1)
    return forecast, ratio(weights, weights.sum(axis=1, keepdims=True), otherwise=0.0)


def with_added_error(forecast: Forecast, covariance: Floats) -> Forecast:
    """Independent normal errors in the origins' reserves. An unknown error stays unknown."""
    if forecast.covariance is None or not covariance.any():
        return forecast
    total, root = forecast.covariance + covariance, matrix_root(covariance)
    forecast, shares = with_room_for(forecast, np.flatnonzero(np.diag(covariance)).tolist())

    def errors(generator: np.random.Generator, reserves: Floats) -> Floats:
        return root @ generator.standard_normal(reserves.shape)

    return replace(with_draws_added(forecast, shares, errors), covariance=total)
