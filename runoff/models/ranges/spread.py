"""A range about any expected cells, in which no ultimate is negative.

Each origin has two parts: what comes by the last age, and what comes after it. Normal errors are
added up for each: the given sources, and a shock in each calendar period that stays in all later
ones. That sum decides only how high the part ranks. Its amount has the floored shape, about the
expected one. A draw is calm, usual or wild as a whole, which makes the tails heavy. Now and then an
origin also makes a recovery. Noise in timing moves amounts within a part.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask, matrix_root, outer, ratio, sums_to_end
from runoff.models.line import Line
from runoff.models.ranges.shape import Floored

# Three points that stand for a normal distribution, and their chances.
MOODS = np.sqrt(3) * np.array([-1.0, 0.0, 1.0])
MOOD_CHANCES = np.array([1.0, 4.0, 1.0]) / 6
# Beyond so many times a line's expected amount, an error needs room below zero as well.
WIDEST = 1.5
# A draw at its floor stays this share above it, or rounding would put half of them below.
CLEARANCE = 1e-9


@dataclass(frozen=True)
class Shocks:
    """`size` is the standard deviation that they reach, and `years` the time to 63% of it."""

    size: float
    years: float

    def levels(self, years: Floats) -> Floats:
        """The standard deviation of the shocks that have built up so many years ahead."""
        return self.size * -np.expm1(-years / self.years)


@dataclass(frozen=True)
class Errors:
    """What a range is made of, whatever its centre.

    `sources` are covariances by cause, each (2, origins, 2, origins): up to the last age, and
    beyond it. `exposed` are the amounts that shocks act on, and `timing` the variances of noise in
    timing, each (origins, ages + 1), with all that is beyond the last age in one column.
    """

    sources: Mapping[str, Floats]
    exposed: Floats
    timing: Floats
    shocks: Shocks
    tail_weight: float
    recovery_chance: float

    def adding(self, cause: str, covariance: Floats) -> "Errors":
        return replace(self, sources={**self.sources, cause: covariance})

    def with_tail(self, factor: float, covariance: Floats) -> "Errors":
        """A tail develops every error up to the last age, and has one of its own."""
        onward = np.array([[1.0, 0.0], [factor - 1, 1.0]])
        sources = {
            cause: np.einsum("ap,piqj,bq->aibj", onward, each, onward)
            for cause, each in self.sources.items()
        }
        return replace(self, sources=sources).adding("tail", in_part(covariance, beyond=True))

    def carried(self, rows: Floats) -> "Errors":
        """The errors of other origins, each made of these by a row of `rows`."""
        return replace(
            self,
            sources={
                cause: np.moveaxis(rows @ np.moveaxis(each, 1, 2) @ rows.T, 2, 1)
                for cause, each in self.sources.items()
            },
            exposed=rows @ self.exposed,
            timing=rows**2 @ self.timing,
        )


def in_part(covariance: Floats, beyond: bool = False) -> Floats:
    """A covariance of the origins, as a source on one of their parts."""
    source = np.zeros((2, len(covariance), 2, len(covariance)))
    source[int(beyond), :, int(beyond)] = covariance
    return source


def to_last_column(cells: Floats, ages: int) -> Floats:
    """The cells with all that is beyond the last age in one column, (origins, ages + 1)."""
    return np.column_stack([cells[:, :ages], cells[:, ages:].sum(axis=1)])


def moods(tail_weight: float) -> Floats:
    """What multiplies every error of a calm, a usual and a wild draw. The variance is kept."""
    scales = np.exp(tail_weight * MOODS)
    normed: Floats = scales / np.sqrt(MOOD_CHANCES @ scales**2)
    return normed


def draw_moods(generator: np.random.Generator, count: int) -> Integers:
    return generator.choice(len(MOODS), count, p=MOOD_CHANCES)


@dataclass(frozen=True, eq=False)
class Spread:
    """`cells` are the expected future cells, (origins, columns). Parts are (2 * origins,)."""

    line: Line
    cells: Floats
    errors: Errors

    @cached_property
    def covariance(self) -> Floats:
        """Of the origins' reserves."""
        origins = len(self.cells)
        covariance: Floats = self.part_covariance.reshape(2, origins, 2, origins).sum(axis=(0, 2))
        return covariance

    @cached_property
    def part_covariance(self) -> Floats:
        covariance = np.zeros(self._correlation.shape)
        for terms in self._amounts.terms[::-1]:
            covariance = (covariance + (terms.T * MOOD_CHANCES) @ terms) * self._correlation
        chance, (_, largest) = self.errors.recovery_chance, self._room
        return covariance + np.diag(largest**2 * chance * (1 / 3 - chance / 4))

    @property
    def shares(self) -> dict[str, float]:
        """Each cause's share of the total's variance, before the floors."""
        shocks = self._shock_loadings.sum(axis=0)
        named = {cause: max(float(each.sum()), 0.0) for cause, each in self.errors.sources.items()}
        named["shocks"] = float(shocks @ shocks)
        return {cause: float(ratio(v, sum(named.values()), 0.0)) for cause, v in named.items()}

    @cached_property
    def noise_shares(self) -> Floats:
        """The part of a part's error that falls in each cell: most where cells vary most."""
        ages, shares = len(self.line.ages), np.zeros(self.cells.shape)
        for columns, wanted in (
            (slice(ages), self.errors.timing[:, :ages]),
            (slice(ages, None), np.abs(self.cells[:, ages:])),
        ):
            weights = np.where(wanted.any(axis=1, keepdims=True), wanted, 1.0)
            weights = weights * self._future[:, columns]
            shares[:, columns] = ratio(weights, weights.sum(axis=1, keepdims=True), otherwise=0.0)
        return shares

    def draw(self, generator: np.random.Generator, count: int, near: Mask | None = None) -> Floats:
        """Joint draws of the future cells, or of the `near` ones, (cells, count)."""
        mood, parts = draw_moods(generator, count), len(self._means)
        noise = self._root @ generator.standard_normal((parts, count))
        shocks = generator.standard_normal((len(self._shock_sizes), count))
        normal = noise + self._shock_loadings @ shocks
        floored = self._amounts.surprises(normal * ratio(1.0, self._sizes, 0.0)[:, None], mood)
        recoveries, scales = (
            self._recoveries(generator, count),
            moods(self.errors.tail_weight)[mood],
        )
        means = self._amounts.means[0]
        levels = np.cumsum(self._shock_sizes[:, None] * shocks, axis=0)
        wanted = self._future if near is None else near
        draws, done = np.empty((wanted.sum(), count)), 0
        for part, row, whole in self._pieces():
            kept = int(wanted[row, whole[0] : whole[-1] + 1].sum())
            if not kept:
                continue
            columns = whole[:kept]
            block = draws[done : done + len(columns)]
            np.outer(self._leanings[row, columns], floored[part] + recoveries[part], out=block)
            if len(whole) > 1:
                moved = self._timing_noise(generator, row, whole, kept, noise[part], levels)
                moved -= self._leanings[row, columns, None] * normal[part]
                # Little can move between the periods of a part that has turned out to be small.
                size = (means[part] + floored[part]) * ratio(1.0, means[part], otherwise=0.0)
                moved *= np.sqrt(size.clip(0)) * scales
                block += moved
            block += self.cells[row, columns, None]
            done += len(columns)
        return draws

    def _timing_noise(
        self,
        generator: np.random.Generator,
        row: int,
        whole: Integers,
        kept: int,
        noise: Floats,
        levels: Floats,
    ) -> Floats:
        """The normal errors of a part's first cells. With the rest, they add up to its own."""
        columns, sizes = whole[:kept], self._timing_sizes[row, whole]
        if kept < len(whole):
            sizes = np.append(sizes[:kept], np.linalg.norm(sizes[kept:]))
        moved = generator.standard_normal((len(sizes), len(noise)))
        moved *= sizes[:, None]
        moved, left = moved[:kept], noise - moved.sum(axis=0)
        moved += self.noise_shares[row, columns, None] * left
        moved += self._exposed[row, columns, None] * levels[self._shock_numbers[row, columns]]
        return moved

    def _recoveries(self, generator: np.random.Generator, count: int) -> Floats:
        """Less their mean. Each is as likely to have any size up to the largest."""
        chance, (_, largest) = self.errors.recovery_chance, self._room
        amounts = np.zeros((len(largest), count))
        if chance:
            sizes = 1 - generator.random((np.count_nonzero(largest), count)) / chance
            amounts[largest > 0] = largest[largest > 0, None] * (chance / 2 - sizes.clip(0))
        return amounts

    def _pieces(self) -> list[tuple[int, int, Integers]]:
        """Each part that has future cells, with its row and columns, in the order of the cells."""
        origins, is_beyond = len(self.cells), np.arange(self.cells.shape[1]) >= len(self.line.ages)
        return [
            (side * origins + row, row, columns)
            for row in range(origins)
            for side in (0, 1)
            if len(columns := np.flatnonzero(self._future[row] & (is_beyond == side)))
        ]

    @cached_property
    def _periods(self) -> Integers:
        return np.arange(self.cells.shape[1]) - self.line.latest_columns[:, None]

    @cached_property
    def _future(self) -> Mask:
        return self._periods > 0

    def _by_part(self, cells: Floats) -> Floats:
        ages = len(self.line.ages)
        return np.concatenate([cells[:, :ages].sum(axis=1), cells[:, ages:].sum(axis=1)])

    def _widened(self, values: Floats) -> Floats:
        """From one column beyond the last age to as many as the cells have."""
        ages = len(self.line.ages)
        return np.hstack([values[:, :ages], values[:, ages:] * self.noise_shares[:, ages:]])

    @cached_property
    def _means(self) -> Floats:
        return self._by_part(self.cells)

    @cached_property
    def _exposed(self) -> Floats:
        return self._widened(self.errors.exposed)

    @cached_property
    def _timing_sizes(self) -> Floats:
        return np.sqrt(self._widened(self.errors.timing))

    @cached_property
    def _shock_numbers(self) -> Integers:
        """The last shock to reach each cell. What is open at the last age waits for them all."""
        numbers: Integers = self._periods.clip(1) - 1
        numbers[:, len(self.line.ages) :] = len(self.line.ages) - 1
        return numbers

    @cached_property
    def _shock_sizes(self) -> Floats:
        years = np.append(np.arange(len(self.line.ages)) * self.line.development_grain / 12, np.inf)
        return np.sqrt(np.diff(self.errors.shocks.levels(years) ** 2))

    @cached_property
    def _cell_parts(self) -> Integers:
        origins, columns = self.cells.shape
        parts: Integers = np.add.outer(
            np.arange(origins), origins * (np.arange(columns) >= len(self.line.ages))
        )
        return parts

    @cached_property
    def _shock_loadings(self) -> Floats:
        """How far each period's shock moves each part, (parts, shocks)."""
        amounts = np.zeros((len(self._means), len(self._shock_sizes)))
        np.add.at(amounts, (self._cell_parts, self._shock_numbers), self._exposed)
        return sums_to_end(amounts)[:, :-1] * self._shock_sizes

    @cached_property
    def _noise(self) -> Floats:
        """The sources together. A part with no future cell has nowhere to put an error."""
        has_cells = self._by_part(self._future.astype(float)) > 0
        together = np.sum(list(self.errors.sources.values()), axis=0)
        noise: Floats = together.reshape(len(has_cells), -1) * np.outer(has_cells, has_cells)
        return noise

    @cached_property
    def _root(self) -> Floats:
        return matrix_root(self._noise)

    @cached_property
    def _normal(self) -> Floats:
        return self._noise + self._shock_loadings @ self._shock_loadings.T

    @cached_property
    def _sizes(self) -> Floats:
        sizes: Floats = np.sqrt(np.diag(self._normal).clip(0))
        return sizes

    @cached_property
    def _correlation(self) -> Floats:
        return ratio(self._normal, outer(self._sizes, self._sizes), otherwise=0.0)

    @cached_property
    def _leanings(self) -> Floats:
        """The share of a part's surprise that each of its cells is expected to take."""
        built_up = np.cumsum(self._shock_loadings * self._shock_sizes, axis=1)
        with_part = self._exposed * built_up[self._cell_parts, self._shock_numbers]
        with_part += self.noise_shares * np.diag(self._noise)[self._cell_parts]
        variances = (self._sizes**2)[self._cell_parts]
        return np.where(variances > 0, ratio(with_part, variances, 0.0), self.noise_shares)

    @cached_property
    def _room(self) -> tuple[Floats, Floats]:
        """By part: how far below zero its shape starts, and its largest recovery beyond that.

        Together they stop at the amount to date, unless the expected ultimate is itself negative.
        """
        origins, needed = len(self.cells), (-self._means).clip(0)
        to_date = self.line.latest(self.line.measure)
        wanted = 2 * self._by_part((-self.cells).clip(0)) - needed + self._room_for_error()
        largest = self._sizes * (np.arange(2 * origins) < origins)
        if self.line.measure == "incurred":
            # Case reserves are often released, so the only floor is an ultimate of zero.
            wanted[:origins], largest = to_date.clip(0) + wanted[:origins], 0 * largest
        owed = needed.reshape(2, -1).sum(axis=0)
        spare = np.where((owed > 0) & (owed >= to_date), np.inf, (to_date - owed).clip(0))
        asked = (wanted + largest).reshape(2, -1).sum(axis=0)
        granted = np.tile(ratio(np.minimum(spare, asked), asked, otherwise=0.0), 2)
        return needed + granted * wanted, granted * largest

    def _room_for_error(self) -> Floats:
        """An amount near zero cannot vary without going below it."""
        sizes, origins = self._sizes.reshape(2, -1), len(self.cells)
        variances = np.diag(self._normal.reshape(2, origins, 2, origins).sum(axis=(1, 3)))
        expected = np.abs(self._means).reshape(2, -1).sum(axis=1)
        lacking = (np.sqrt(variances.clip(0)) / WIDEST - expected).clip(0)
        return (ratio(lacking, sizes.sum(axis=1), otherwise=0.0)[:, None] * sizes).ravel()

    @cached_property
    def _amounts(self) -> Floored:
        """Each part above its floor, (moods, parts)."""
        below, largest = self._room
        means = (self._means + below + self.errors.recovery_chance * largest / 2).clip(0)
        means *= 1 - CLEARANCE
        return Floored.with_errors(means, outer(moods(self.errors.tail_weight), self._sizes))
