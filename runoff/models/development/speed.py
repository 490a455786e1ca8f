"""How fast a line's rate of settlement is changing from one origin to the next.

After Meyers (2015), "Stochastic loss reserving using Bayesian MCMC models": each year, every log
development factor shrinks by the same proportion, `log f[i,j] = beta[j] exp(-speed * year[i])`.
With one such parameter, a grid gives the posterior and no Markov chain is needed.
"""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.development.pattern import Noise, Pattern
from runoff.models.line import Line
from runoff.models.stack import holds

# The grid of speeds, in prior standard deviations.
GRID = np.linspace(-3.0, 3.0, 25)
# The prior is for a decade of origins. Over longer spans it is narrowed in proportion, since a
# steady change of 5% a year for forty years is not credible.
PRIOR_SPAN_YEARS = 10.0


@dataclass(frozen=True)
class Speeds:
    """Candidate speeds a year, positive for faster settlement, and the factors under each."""

    values: Floats  # (speeds,)
    probabilities: Floats  # (speeds,)
    factors: Floats  # (speeds, origins, steps)

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.values)

    @property
    def std_error(self) -> float:
        return float(np.sqrt(self.probabilities @ (self.values - self.mean) ** 2))

    def describe(self) -> str:
        direction = "faster" if self.mean >= 0 else "slower"
        return (
            f"Settlement is estimated to get {abs(self.mean):.1%} {direction} with each year of "
            f"origin, with a standard error of {self.std_error:.1%}."
        )


def settlement_speeds(line: Line, pattern: Pattern, noise: Noise, prior: float) -> Speeds:
    """The posterior, from a normal prior about no change and normal misfits."""
    years = (line.origin_months - line.origin_months.mean()) / 12
    values = GRID * prior * min(PRIOR_SPAN_YEARS / np.ptp(years), 1.0)
    slowness = np.exp(-np.outer(values, years))
    sizes = np.abs(pattern.start)
    # A step's chain-ladder factor stands for the average origin among those that have taken it.
    usual = ratio(slowness @ sizes, sizes.sum(axis=-2, keepdims=True), otherwise=1.0)
    steady = pattern.factors[..., None, None, :]
    factors = np.exp(np.log(steady) * slowness[:, :, None] / usual[..., None, :])
    precision = ratio(pattern.used, noise.process, otherwise=0.0)
    if not holds(precision.any(axis=(-2, -1))):
        return Speeds(np.zeros(1), np.ones(1), factors[..., [len(GRID) // 2], :, :])
    misfit = (steady - factors) * pattern.start[..., None, :, :]
    misfit += (pattern.end - noise.fitted)[..., None, :, :]
    deviance = np.einsum("...sij,...sij,...ij->...s", misfit, misfit, precision) + GRID**2
    likelihood = np.exp((deviance.min(axis=-1, keepdims=True) - deviance) / 2)
    return Speeds(values, likelihood / likelihood.sum(axis=-1, keepdims=True), factors)
