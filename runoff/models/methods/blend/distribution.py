"""The blend's distribution about its expected cells.

Three normal errors are added up: one for each origin, a shock in each calendar period that stays
in all later ones, and noise in timing that moves amounts within an origin. Each draw then
multiplies them by one lognormal scale, which makes the tails heavy, and a draw with a large scale
also leans upward, since reserves overrun by more than they fall short.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask, matrix_root, ratio, sums_to_end
from runoff.models.methods.blend.constants import Constants


def shock_levels(years: Floats, constants: Constants) -> Floats:
    """The standard deviation of the shocks that have built up so many years ahead."""
    return constants.shock_size * -np.expm1(-years / constants.shock_years)


def scale_and_lean(normals: Floats, constants: Constants) -> tuple[Floats, Floats]:
    """From standard normals, S and L such that `S Z + L` has mean 0 and variance 1."""
    weight = constants.tail_weight
    scale = np.exp(weight * normals - weight**2)
    lean = constants.skew * (scale - np.exp(-(weight**2) / 2))
    norm = np.sqrt(1 + _lean_variance(constants))
    return scale / norm, lean / norm


def _lean_variance(constants: Constants) -> float:
    return float(constants.skew**2 * -np.expm1(-(constants.tail_weight**2)))


@dataclass(frozen=True)
class Spread:
    """`cells`, `periods` and `cell_variances` are (origins, columns)."""

    cells: Floats
    periods: Integers
    last_age_column: int
    grain: int
    sources: dict[str, Floats]  # covariances of the origins' errors, by cause
    cell_variances: Floats  # of timing noise; zero in the past and beyond the last age
    constants: Constants

    @cached_property
    def future(self) -> Mask:
        return self.periods > 0

    @cached_property
    def shares(self) -> Floats:
        """The part of an origin's error that falls in each cell: most where cells vary most."""
        scored = self.future & (np.arange(self.cells.shape[1]) <= self.last_age_column)
        varies = self.cell_variances.any(axis=1, keepdims=True)
        weights = np.where(varies, self.cell_variances, scored)
        return ratio(weights, weights.sum(axis=1, keepdims=True), otherwise=0.0)

    @cached_property
    def _shock_numbers(self) -> Integers:
        """The last shock to reach each cell. What is open at the last age waits for them all."""
        numbers: Integers = self.periods.clip(1) - 1
        numbers[:, self.last_age_column + 1 :] = self.last_age_column
        return numbers

    @cached_property
    def _shock_sizes(self) -> Floats:
        years = np.append(np.arange(self.last_age_column + 1) * self.grain / 12, np.inf)
        return np.sqrt(np.diff(shock_levels(years, self.constants) ** 2))

    @cached_property
    def shock_loadings(self) -> Floats:
        """How far each period's shock moves each origin's reserve, (origins, shocks)."""
        amounts = np.zeros((len(self.cells), len(self._shock_sizes)))
        np.add.at(amounts, (np.arange(len(amounts))[:, None], self._shock_numbers), self.cells)
        return sums_to_end(amounts)[:, :-1] * self._shock_sizes

    @cached_property
    def _normal_covariance(self) -> Floats:
        return self._origin_covariance + self.shock_loadings @ self.shock_loadings.T

    @cached_property
    def _origin_covariance(self) -> Floats:
        covariance: Floats = np.sum(list(self.sources.values()), axis=0)
        return covariance

    @cached_property
    def covariance(self) -> Floats:
        normal, lean = self._normal_covariance, _lean_variance(self.constants)
        with_total = normal.sum(axis=1)
        along = ratio(np.outer(with_total, with_total), normal.sum(), otherwise=0.0)
        return (normal + lean * along) / (1 + lean)

    @property
    def variances(self) -> dict[str, float]:
        """The variance of the total, by cause."""
        shocks = self.shock_loadings.sum(axis=0)
        named = {name: float(covariance.sum()) for name, covariance in self.sources.items()}
        return {**named, "shocks": float(shocks @ shocks)}

    @cached_property
    def _root(self) -> Floats:
        return matrix_root(self._origin_covariance)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Joint draws of the future cells, (future cells, count)."""
        scale, lean = scale_and_lean(generator.standard_normal(count), self.constants)
        # The lean points the way that raises the total most for its distance.
        upward = np.r_[self._root.sum(axis=0), self.shock_loadings.sum(axis=0)]
        upward = ratio(upward, np.linalg.norm(upward), otherwise=0.0)
        normals = generator.standard_normal((len(upward), count)) * scale + np.outer(upward, lean)
        origin_errors = self._root @ normals[: len(self.cells)]
        levels = 1 + np.cumsum(self._shock_sizes[:, None] * normals[len(self.cells) :], axis=0)
        draws = generator.standard_normal((self.future.sum(), count))
        blocks = np.split(draws, np.cumsum(self.future.sum(axis=1))[:-1])
        for row, (block, future) in enumerate(zip(blocks, self.future, strict=True)):
            block *= np.sqrt(self.cell_variances[row, future, None])
            block *= scale
            block += self.shares[row, future, None] * (origin_errors[row] - block.sum(axis=0))
            block += self.cells[row, future, None] * levels[self._shock_numbers[row, future]]
        return draws
