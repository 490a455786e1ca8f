"""The laws of the error `r = log(amount) - location`, each with a scale sigma.

In a location-scale law, `r = sigma w` for a standard w. In the inverse Gaussian, `exp(r)` has mean
one and variance sigma squared.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf, lgamma, log, log1p, pi, sin

import numpy as np

from runoff.models.arrays import Floats

# A function's value, first derivative and second derivative.
Derivatives = tuple[Floats, Floats, Floats]


class Law(ABC):
    title: str

    @abstractmethod
    def log_moment(self, order: int, sigma: float) -> float:
        """`log E[exp(order * r)]`, which may be infinite."""

    @abstractmethod
    def chance_below(self, errors: Floats, sigma: float) -> Floats: ...

    @abstractmethod
    def draw(
        self, generator: np.random.Generator, sigma: float, size: tuple[int, ...]
    ) -> Floats: ...


class LocationScale(Law):
    @abstractmethod
    def log_density(self, standard: Floats) -> Derivatives: ...


class Normal(LocationScale):
    title = "lognormal"

    def log_density(self, standard: Floats) -> Derivatives:
        return -(standard**2 + log(2 * pi)) / 2, -standard, -np.ones(len(standard))

    def log_moment(self, order: int, sigma: float) -> float:
        return (order * sigma) ** 2 / 2

    def chance_below(self, errors: Floats, sigma: float) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr(errors / sigma))

    def draw(self, generator: np.random.Generator, sigma: float, size: tuple[int, ...]) -> Floats:
        return sigma * generator.standard_normal(size)


@dataclass(frozen=True)
class LogGamma(LocationScale):
    """`w = log(Gamma(k) / k) / q` with `k = 1 / q^2`. At a shape q of 1, amounts are Weibull."""

    shape: float
    title: str = "log-gamma"

    @property
    def _count(self) -> float:
        return self.shape**-2

    def log_density(self, standard: Floats) -> Derivatives:
        shape, count, grown = self.shape, self._count, np.exp(self.shape * standard)
        constant = log(abs(shape)) + count * log(count) - lgamma(count)
        return constant + count * (shape * standard - grown), (1 - grown) / shape, -grown

    def log_moment(self, order: int, sigma: float) -> float:
        count, power = self._count, order * sigma / self.shape
        if count + power <= 0:
            return inf
        return lgamma(count + power) - lgamma(count) - power * log(count)

    def chance_below(self, errors: Floats, sigma: float) -> Floats:
        from scipy.special import gammainc

        count, logs = self._count, log(self._count) + self.shape * errors / sigma
        # At large shapes the gamma variate underflows, and its series' first term is exact.
        series = np.exp(count * np.minimum(logs, 0.0) - lgamma(count + 1))
        below = np.where(logs < -40, series, gammainc(count, np.exp(logs)))
        return below if self.shape > 0 else 1 - below

    def draw(self, generator: np.random.Generator, sigma: float, size: tuple[int, ...]) -> Floats:
        # Gamma(k) is Gamma(k + 1) times U^(1 / k), whose logarithm cannot underflow.
        count = self._count
        logs = np.log(generator.standard_gamma(count + 1, size) / count)
        return sigma / self.shape * (logs - generator.standard_exponential(size) / count)


class Logistic(LocationScale):
    title = "log-logistic"

    def log_density(self, standard: Floats) -> Derivatives:
        slope = -np.tanh(standard / 2)
        return standard - 2 * np.logaddexp(0, standard), slope, (slope**2 - 1) / 2

    def log_moment(self, order: int, sigma: float) -> float:
        angle = pi * order * sigma
        return log(angle / sin(angle)) if order * sigma < 1 else inf

    def chance_below(self, errors: Floats, sigma: float) -> Floats:
        return np.asarray((1 + np.tanh(errors / sigma / 2)) / 2)

    def draw(self, generator: np.random.Generator, sigma: float, size: tuple[int, ...]) -> Floats:
        return generator.logistic(0.0, sigma, size)


class InverseGaussian(Law):
    title = "inverse Gaussian"

    def log_moment(self, order: int, sigma: float) -> float:
        variance = sigma**2
        return log1p({1: 0.0, 2: variance, 3: 3 * variance * (1 + variance)}[order])

    def chance_below(self, errors: Floats, sigma: float) -> Floats:
        from scipy.special import log_ndtr, ndtr

        far = 2 / sigma**2 + log_ndtr(-2 * np.cosh(errors / 2) / sigma)
        return np.asarray(ndtr(2 * np.sinh(errors / 2) / sigma) + np.exp(far))

    def draw(self, generator: np.random.Generator, sigma: float, size: tuple[int, ...]) -> Floats:
        return np.log(generator.wald(1.0, sigma**-2, size))


NORMAL, WEIBULL = Normal(), LogGamma(1.0, "Weibull")
# The laws with no shape to choose, whose likelihoods can be compared as they stand.
LAWS: dict[str, Law] = {
    "lognormal": NORMAL,
    "weibull": WEIBULL,
    "logistic": Logistic(),
    "inverse_gaussian": InverseGaussian(),
}


def log_gamma(shape: float) -> LocationScale:
    """Near zero the formulas lose their digits, and the law is the normal."""
    return LogGamma(shape) if abs(shape) > 1e-3 else NORMAL
