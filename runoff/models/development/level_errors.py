"""The distribution of increments that are a level times a pattern."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Mask, matrix_root
from runoff.models.development.pattern import Noise, origin_covariance
from runoff.models.development.timing import Timing
from runoff.models.forecast import Sampler, Stoppable, cells_ahead
from runoff.models.line import Line


@dataclass(frozen=True)
class LevelErrors:
    """`increments` and `ahead` are (origins, steps)."""

    increments: Floats
    ahead: Mask
    noise: Noise
    level_covariance: Floats  # of the relative errors in the origins' levels

    @cached_property
    def _log_covariance(self) -> Floats:
        return np.log1p(self.level_covariance)

    @cached_property
    def _root(self) -> Floats:
        return matrix_root(self._log_covariance)

    @property
    def covariance(self) -> Floats:
        to_come = self.increments.sum(axis=1)
        covariance = origin_covariance(
            self.noise.process * self.ahead, self.noise.estimation * self.ahead
        )
        covariance += np.outer(to_come, to_come) * self.level_covariance
        return covariance

    def _shared(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Draws of what multiplies each origin's level, and of each step's standard error."""
        logs = self._root @ generator.standard_normal((len(self._root), count))
        logs -= (self._root**2).sum(axis=1, keepdims=True) / 2
        return np.exp(logs, out=logs), generator.standard_normal((self.ahead.shape[1], count))

    def draw_surprises(self, generator: np.random.Generator, count: int) -> Floats:
        """Each origin's total less its mean, (origins, draws), without drawing its cells."""
        levels, step_errors = self._shared(generator, count)
        draws = generator.standard_normal((len(levels), count))
        draws *= np.sqrt((self.noise.process * self.ahead).sum(axis=1, keepdims=True))
        draws += (self.noise.estimation * self.ahead) @ step_errors
        draws += self.increments.sum(axis=1, keepdims=True) * (levels - 1)
        return draws

    def draw(self, generator: np.random.Generator, count: int, near: Mask | None = None) -> Floats:
        rows, steps = np.nonzero(self.ahead if near is None else near[:, 1:])
        levels, step_errors = self._shared(generator, count)
        draws = generator.standard_normal((len(rows), count))
        process, estimation = np.sqrt(self.noise.process), self.noise.estimation
        # A cell at a time, so that its draws stay in the processor's cache.
        for cell, row, step in zip(draws, rows, steps, strict=True):
            cell *= process[row, step]
            cell += estimation[row, step] * step_errors[step]
            cell += self.increments[row, step] * levels[row]
        return draws


def timed_sampler(line: Line, errors: LevelErrors, timing: Timing) -> Sampler:
    """Draws of payments that move with each origin's drawn incurred."""
    future = cells_ahead(line, timing.expected.shape[1])

    def draw(generator: np.random.Generator, count: int, near: Mask | None) -> Floats:
        rows, columns = np.nonzero(future if near is None else near)
        payments = errors.draw_surprises(generator, count)[rows]
        payments *= timing.shares[rows, columns, None]
        payments += timing.expected[rows, columns, None]
        return payments

    return Stoppable(draw)
