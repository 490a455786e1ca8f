"""Paid and incurred projected together, a step at a time, and the errors that this carries.

A step is linear in the two amounts, so a surprise in either moves the later ones by a matrix.
Arrays have the two triangles on their first axis, or on the one after the steps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, matrix_root, ratio
from runoff.models.forecast import steps_ahead
from runoff.models.line import Line
from runoff.models.methods.munich.corrections import FEWEST_PAIRS, Side

# However well the ratio seems to explain the link ratios, this share of their variance is left.
LEAST_UNEXPLAINED = 0.1


@dataclass(frozen=True)
class Recursion:
    """The first side is the one that the reserve is read from."""

    line: Line
    sides: tuple[Side, Side]

    @cached_property
    def matrices(self) -> Floats:
        """What takes the two amounts through each step, (steps, 2, 2)."""
        matrices = np.empty((len(self.line.ages) - 1, 2, 2))
        for own, side in enumerate(self.sides):
            matrices[:, own, own] = side.steps.factors - side.corrections * side.usual
            matrices[:, own, 1 - own] = side.corrections
        return matrices

    @cached_property
    def projected(self) -> Floats:
        """(2, origins, ages). Columns before an origin's latest hold its latest amount."""
        columns = [np.array([self.line.latest(side.measure) for side in self.sides])]
        for matrix, ahead in zip(self.matrices, steps_ahead(self.line).T, strict=True):
            columns.append(np.where(ahead, matrix @ columns[-1], columns[-1]))
        return np.stack(columns, axis=-1)

    @cached_property
    def correlation(self) -> float:
        """Between a step's paid and incurred surprises, as a payment often moves both."""
        first, second = (side.unexplained for side in self.sides)
        both = ~np.isnan(first + second)
        sizes = np.sqrt((first[both] ** 2).sum() * (second[both] ** 2).sum())
        found = ratio(first[both] @ second[both], sizes, otherwise=0.0)
        return float(found.clip(-1, 1)) if both.sum() >= FEWEST_PAIRS else 0.0

    @cached_property
    def _root(self) -> Floats:
        return matrix_root(np.array([[1.0, self.correlation], [self.correlation, 1.0]]))

    @cached_property
    def _errors(self) -> Floats:
        """One standard error of the noise, the factor and lambda, each (2, origins, steps)."""
        errors = []
        for own, side in enumerate(self.sides):
            start, other = self.projected[[own, 1 - own], :, :-1] * steps_ahead(self.line)
            steps, is_free = side.steps, side.corrections == side.unlimited
            explained = ratio(side.corrections * side.rhos, steps.sigmas, otherwise=0.0) ** 2
            noise = steps.sigmas * np.sqrt(np.abs(start) * (1 - explained).clip(LEAST_UNEXPLAINED))
            by_slope = side.slope_error * ratio(steps.sigmas, side.rhos, otherwise=0.0)
            # A limited correction may be anything from none to all of it.
            by_slope = np.where(is_free, by_slope, side.corrections)
            errors.append(
                [noise, steps.std_errors * start, by_slope * (other - side.usual * start)]
            )
        return np.array(errors).swapaxes(0, 1)

    @property
    def covariance(self) -> Floats:
        """Of the first side's amounts at the last age, to first order."""
        carried = [np.array([1.0, 0.0])]
        for matrix in self.matrices[:0:-1]:
            carried.insert(0, carried[0] @ matrix)
        noise, factor, slope = self._errors * np.transpose(carried)[:, None, :]
        noise, factor = (
            np.hstack([*np.tensordot(self._root, each, 1)]) for each in (noise, factor)
        )
        shared = np.c_[factor, slope.sum(axis=2).T]
        covariance: Floats = np.diag((noise**2).sum(axis=1)) + shared @ shared.T
        return covariance

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """The first side's future increments, with normal surprises."""
        ahead, (noise, factor, slope) = steps_ahead(self.line), self._errors[..., None]
        places = np.cumsum(ahead).reshape(ahead.shape) - 1
        amounts = np.repeat(self.projected[:, :, :1], count, axis=2)
        increments, slopes = (
            np.empty((ahead.sum(), count)),
            generator.standard_normal((2, 1, count)),
        )
        for step, rows in enumerate(ahead.T):
            start = amounts[:, rows]
            normals = np.tensordot(self._root, generator.standard_normal(start.shape), 1)
            factors = (self._root @ generator.standard_normal((2, count)))[:, None]
            end = np.tensordot(self.matrices[step], start, 1) + noise[:, rows, step] * normals
            end += factor[:, rows, step] * factors + slope[:, rows, step] * slopes
            amounts[:, rows], increments[places[rows, step]] = end, end[0] - start[0]
        return increments
