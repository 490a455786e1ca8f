"""Seeded draws of a forecast, summed in the ways that results are wanted."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.forecast import Forecast, Stoppable, among

# Numbers drawn at a time. It bounds memory, and changing it changes large triangles' draws.
BATCH_NUMBERS = 2_000_000
# The bins of a histogram, and the least width that can be cut into so many without overflow.
BINS, NARROWEST = 1024, 1e-300


@dataclass(frozen=True)
class Draws:
    """Joint draws: column k of every array belongs to the same simulated future."""

    by_origin: Floats  # (origins, draws)
    by_period: Floats  # (future calendar periods, draws)
    to_last_age: Floats  # (draws,)

    @property
    def total(self) -> Floats:
        total: Floats = self.by_origin.sum(axis=0)
        return total


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """A stream that depends on the seed and the names (line, method, purpose) and nothing else."""
    digest = hashlib.sha256("\0".join([str(seed), *names]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


def cell_draws(
    forecast: Forecast, generator: np.random.Generator, count: int, near: Mask | None = None
) -> Iterator[Floats]:
    """Draws of the future cells in batches, each (future cells, draws in the batch).

    `near` keeps to some of each origin's first future cells, (origins, ages).
    """
    if forecast.unknown_error:
        raise NotApplicableError(f"its error is unknown, as {forecast.unknown_error}")
    size = max(BATCH_NUMBERS // max(int(forecast.future.sum()), 1), 1)
    for done in range(0, count, size):
        batch = _batch(forecast, generator, min(size, count - done), near)
        if not np.isfinite(batch).all():
            raise NotApplicableError("the simulation gave amounts that are not finite")
        yield batch


def _batch(
    forecast: Forecast, generator: np.random.Generator, count: int, near: Mask | None
) -> Floats:
    if isinstance(forecast.sampler, Stoppable):
        return forecast.sampler.draw(generator, count, near)
    batch = forecast.sampler(generator, count)
    return batch if near is None else batch[among(near, forecast.future)]


def simulate(forecast: Forecast, generator: np.random.Generator, count: int) -> Draws:
    lengths = forecast.future.sum(axis=1)
    scored = forecast.future[:, : len(forecast.line.ages)].sum(axis=1)
    periods, delays = len(forecast.by_period), _tail_delays(forecast)
    draws = Draws(np.zeros((len(lengths), count)), np.zeros((periods, count)), np.zeros(count))
    done = 0
    for batch in cell_draws(forecast, generator, count):
        these = slice(done, done + batch.shape[1])
        for row, cells in enumerate(np.split(batch, np.cumsum(lengths)[:-1])):
            amounts = cells[: scored[row]].sum(axis=0, out=draws.by_origin[row, these])
            draws.to_last_age[these] += amounts
            if len(cells) > scored[row]:
                amounts += cells[scored[row] :].sum(axis=0)
            draws.by_period[: len(cells), these] += cells
        if delays is not None:
            draws.by_period[:, these] += delays @ batch[np.cumsum(lengths) - lengths + scored]
        done = these.stop
    return draws


def simulate_beyond(forecast: Forecast, generator: np.random.Generator, count: int) -> Floats:
    """Draws of what each origin has to come beyond the last age, (origins, draws)."""
    rows, columns = np.nonzero(forecast.future)
    sums = (np.arange(len(forecast.cells))[:, None] == rows) & (columns >= len(forecast.line.ages))
    return np.hstack([sums @ batch for batch in cell_draws(forecast, generator, count)])


def _tail_delays(forecast: Forecast) -> Floats | None:
    """What takes each origin's drawn tail out of its one period and spreads it, (periods, origins).

    Drawing a cell for every period of a long tail would cost many times the rest of the fit.
    """
    line = forecast.line
    if (shares := forecast.tail_timing.get(line.measure)) is None:
        return None
    delays = np.zeros((len(forecast.by_period), len(shares)))
    for row, first in enumerate(forecast.periods[:, len(line.ages)] - 1):
        delays[first : first + shares.shape[1], row] = shares[row]
        delays[first, row] -= 1
    return delays


def unknown_draws(forecast: Forecast, count: int) -> Draws:
    """NaN, in the shapes that `simulate` gives."""
    origins, periods = len(forecast.by_origin), len(forecast.by_period)
    return Draws(*(np.full(shape, np.nan) for shape in ((origins, count), (periods, count), count)))


def quantile(ordered: Floats, level: float) -> Floats:
    """As `numpy.quantile` along the last axis, for draws that are already sorted."""
    last = ordered.shape[-1] - 1
    below, fraction = divmod(level * last, 1)
    low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, last)]
    between: Floats = low + fraction * (high - low)
    return between


def tail_value_at_risk(ordered: Floats, level: float) -> Floats:
    """The mean of the worst `1 - level` of draws that are sorted along the last axis.

    >>> float(tail_value_at_risk(np.arange(1.0, 101.0), 0.95))
    98.0
    """
    mean: Floats = ordered[..., -worst_count(ordered.shape[-1], level) :].mean(axis=-1)
    return mean


def worst_count(count: int, level: float) -> int:
    return max(round((1 - level) * count), 1)


def mean_of_worst(draws: Floats, count: int, edges: Floats) -> Floats:
    """Of the `count` highest in each row of unsorted draws, the least of which are the `edges`."""
    excess = [
        (row.compress(row > edge) - edge).sum() for row, edge in zip(draws, edges, strict=True)
    ]
    means: Floats = edges + np.array(excess) / count
    return means


def order_statistics(draws: Floats, ranks: Integers) -> Floats:
    """`numpy.sort(draws)[ranks]`. Only the bins of a histogram that hold those ranks are sorted."""
    low = draws.min()
    if not NARROWEST < (width := draws.max() - low) < np.inf:
        return np.full(len(ranks), low) if width == 0 else np.sort(draws)[ranks]
    bins = ((draws - low) * (BINS / width)).astype(np.int64)
    counts = np.bincount(bins)
    holding = counts.cumsum().searchsorted(ranks, side="right")
    is_wanted = np.zeros(len(counts), dtype=bool)
    is_wanted[holding] = True
    counts[holding] = 0
    found: Floats = np.sort(draws.compress(is_wanted.take(bins)))[ranks - counts.cumsum()[holding]]
    return found


def quantiles(draws: Floats, levels: Sequence[float]) -> Floats:
    """As `numpy.quantile` for each row of draws, (levels, rows)."""
    last = draws.shape[1] - 1
    below, fractions = np.divmod(np.array(levels) * last, 1)
    ranks = np.concatenate([below, np.minimum(below + 1, last)]).astype(np.int64)
    found = np.reshape([order_statistics(row, ranks) for row in draws], (-1, len(ranks)))
    low, high = np.split(found.T, 2)
    between: Floats = low + fractions[:, None] * (high - low)
    return between


def percentile_of(draws: Floats, outcome: float) -> float:
    """The share of draws below the outcome, ties counting half."""
    below, not_above = np.count_nonzero(draws < outcome), np.count_nonzero(draws <= outcome)
    return float((below / draws.size + not_above / draws.size) / 2)


def crps(draws: Floats, outcome: float) -> float:
    """Continuous ranked probability score, `E|X - y| - E|X - X'| / 2`. Lower is better."""
    return crps_of_sorted(np.sort(draws), outcome)


def crps_of_sorted(ordered: Floats, outcome: float) -> float:
    count = len(ordered)
    half_spread = np.sum(np.arange(1.0 - count, count, 2) * ordered) / count**2
    return float(np.abs(ordered - outcome).sum() / count - half_spread)


def gamma_draws(
    generator: np.random.Generator, mean: Floats, variance: Floats, count: int | None = None
) -> Floats:
    """Draws with the given moments and the sign of the mean. `count` is for a single mean.

    A draw is its mean where one moment is zero, or so small beside the other that dividing
    overflows. A very uncertain factor can be drawn that near to zero.
    """
    try:
        # The usual case, which needs no passes over the draws to look for those.
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            scale = variance / mean
            shape = mean / scale
    except FloatingPointError:
        with np.errstate(all="ignore"):
            scale = variance / mean
            shape = mean / scale
        is_fixed = np.isfinite(variance) & ~(np.isfinite(scale) & np.isfinite(shape))
        scale, shape = np.where(is_fixed, 0.0, scale), np.where(is_fixed, 0.0, shape)
        return np.where(is_fixed, mean, scale * generator.standard_gamma(shape, count))
    drawn: Floats = generator.standard_gamma(shape, count, out=None if count else shape)
    drawn *= scale
    return drawn


def range_90(draws: Floats) -> Floats:
    """The 5th and the 95th percentile along the last axis."""
    return quantiles(np.atleast_2d(draws), [0.05, 0.95]).reshape(2, *draws.shape[:-1])
