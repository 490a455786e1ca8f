"""The shape of an amount that has a floor: `max(z + offset, 0) ** 4`, for a standard normal z.

With a small error it is nearly normal, and with a larger one it leans upward much as a gamma does
(Hawkins and Wixley, 1986). With an error beyond its mean it is often exactly zero, as what is left
to pay on an old origin is. Its moments have closed forms, so standard errors need no draws.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr

from runoff.models.arrays import Floats, ratio

# At the lowest, the amount is zero in five draws of six, and its error is six times its mean.
LOWEST_OFFSET = -1.0
HIGHEST_OFFSET = 1e12
FACTORIALS = np.array([1.0, 2.0, 6.0, 24.0, 120.0])


@dataclass(frozen=True)
class Floored:
    """Amounts with these `means`, which never fall below zero. Both arrays have one shape."""

    means: Floats
    offsets: Floats

    @classmethod
    def with_errors(cls, means: Floats, errors: Floats) -> "Floored":
        """An error too large for its mean is cut to what the shape can carry."""
        relative = ratio(errors, means, otherwise=0.0)
        logs = np.interp(np.log(relative.clip(1 / HIGHEST_OFFSET)), *_offsets_by_error())
        return cls(np.where(errors > 0, means, 0.0), np.sinh(logs))

    @cached_property
    def terms(self) -> Floats:
        """Loadings on the normal's first five Hermite polynomials, which have variance 1.

        Where two normals have correlation r, their nth polynomials have correlation `r ** n`.
        """
        loadings: Floats = self.means * _relative_terms(self.offsets)
        return loadings

    def surprises(self, normals: Floats, kinds: np.ndarray) -> Floats:
        """Draws less their means, (amounts, draws). Each draw takes its row from `kinds`."""
        scales = self.means / _moments(self.offsets)[-1]
        drawn: Floats = self.offsets.T.take(kinds, axis=1)
        drawn += normals
        np.maximum(drawn, 0.0, out=drawn)
        drawn *= drawn
        drawn *= drawn
        drawn *= scales.T.take(kinds, axis=1)
        drawn -= self.means.T.take(kinds, axis=1)
        return drawn


def _moments(offsets: Floats) -> list[Floats]:
    """The normal density at the offset, then `E max(z + offset, 0) ** k` for k from 0 to 4."""
    density, above = np.exp(-(offsets**2) / 2) / np.sqrt(2 * np.pi), ndtr(offsets)
    moments = [density, above, offsets * above + density]
    for power in (2, 3, 4):
        moments.append(offsets * moments[-1] + (power - 1) * moments[-2])
    return moments


def _relative_terms(offsets: Floats) -> Floats:
    """The nth is the mean of the shape's nth derivative, over the root of n factorial."""
    *lower, mean = _moments(offsets)
    derivatives = np.array(lower[::-1]).T * [4, 12, 24, 24, 24]
    terms: Floats = (derivatives / np.sqrt(FACTORIALS)).T / mean
    return terms


@cache
def _offsets_by_error() -> tuple[Floats, Floats]:
    """A table to interpolate in: the log of the error over the mean, and the offset's arcsinh."""
    grid = np.linspace(np.arcsinh(HIGHEST_OFFSET), np.arcsinh(LOWEST_OFFSET), 2000)
    return np.log((_relative_terms(np.sinh(grid)) ** 2).sum(axis=0)) / 2, grid
