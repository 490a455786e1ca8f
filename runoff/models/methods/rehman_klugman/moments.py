"""The moments of past revisions, and the distributions that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask, ratio, sums_to_end
from runoff.models.line import Line

NORMAL = NormalDist()
FEWEST_REVISIONS = 3


@dataclass(frozen=True)
class Revisions:
    """`errors[i, d] = log(U[i, d + 1] / U[i, d])`, with their means and covariance by step."""

    errors: Floats
    means: Floats
    covariance: Floats
    extended: Mask  # steps whose variance is borrowed, as they have under two errors

    def variances_to_final(self, columns: Integers) -> tuple[Floats, Mask]:
        """The sum of the block of steps still ahead, and where that was negative.

        Covariances over different origins need not make a valid matrix. Where a block's sum is
        negative, its steps are taken as independent.
        """
        blocks = [self.covariance[start:, start:] for start in columns]
        sums = np.array([block.sum() for block in blocks])
        return np.where(sums < 0, [np.trace(block) for block in blocks], sums), sums < 0


def revisions_of(ultimates: Floats) -> Revisions:
    """From a triangle of estimates, (origins, ages). Those that are not positive give no error."""
    errors = np.diff(np.log(np.where(ultimates > 0, ultimates, np.nan)), axis=1)
    known = (~np.isnan(errors)).astype(float)
    counts, values = known.T @ known, np.nan_to_num(errors)
    if counts.max(initial=0) < FEWEST_REVISIONS:
        raise NotApplicableError(
            f"needs {FEWEST_REVISIONS} past revisions of the ultimate at one age"
        )
    # Each pair of steps is centred on the origins that have both.
    sums = values.T @ known
    products = values.T @ values - ratio(sums * sums.T, counts, otherwise=0.0)
    covariance = ratio(products, np.maximum(counts - 1, 0), otherwise=0.0)
    extended = np.diag(counts) < 2
    variances = np.diag(covariance).clip(0)
    for step in np.flatnonzero(extended):
        variances[step] = variances[max(step - 2, 0) : step].min() if step else variances.max()
    np.fill_diagonal(covariance, variances)
    return Revisions(
        errors, ratio(np.diag(sums), np.diag(counts), otherwise=0.0), covariance, extended
    )


def ahead_of(by_step: Floats, columns: Integers) -> Floats:
    """For each origin, the sum over the steps that it has still to take."""
    return sums_to_end(by_step)[columns]


@dataclass(frozen=True)
class Total:
    """The paper's approximation to a total: `estimate * exp(N(mu, variance))`."""

    estimate: float
    mu: float
    variance: float

    @classmethod
    def of(cls, estimates: Floats, mus: Floats, variances: Floats) -> "Total":
        """It takes `exp(e)` as `1 + e` in each origin, and so understates the risk."""
        shares = estimates / estimates.sum()
        return cls(float(estimates.sum()), float(shares @ mus), float(shares**2 @ variances))

    @property
    def mean(self) -> float:
        return float(self.estimate * np.exp(self.mu + self.variance / 2))

    @property
    def std_error(self) -> float:
        return float(self.mean * np.sqrt(np.expm1(self.variance)))

    def at(self, score: float) -> float:
        """The amount `score` standard deviations up the log scale."""
        return float(self.estimate * np.exp(self.mu + score * np.sqrt(self.variance)))


def allocate(amount: float, lines: Sequence[Total]) -> tuple[float, list[float]]:
    """The one percentile at which the lines add up to `amount`, and each line's part."""

    def excess(score: float) -> float:
        return sum(line.at(score) for line in lines) - amount

    if not excess(-8) < 0 < excess(8):
        raise NotApplicableError("the lines add up to that amount at no percentile")
    # Halving the interval is quicker than importing a root finder, and takes less memory.
    score = 0.0
    for step in 4 / 2 ** np.arange(50):
        score += float(step if excess(score) < 0 else -step)
    return NORMAL.cdf(score), [line.at(score) for line in lines]


@dataclass(frozen=True)
class Outlook:
    """Origin i ends at `estimates[i] * exp(N(mus[i], variances[i]))`, if it is open."""

    line: Line
    estimates: Floats
    mus: Floats
    variances: Floats

    @property
    def open(self) -> Mask:
        return (self.estimates > 0) & ~self.line.at_last_age

    @property
    def log_variances(self) -> Floats:
        return np.where(self.open, self.variances, 0.0)

    @property
    def means(self) -> Floats:
        return self.estimates * np.exp(np.where(self.open, self.mus + self.variances / 2, 0.0))

    @property
    def approximation(self) -> Total | None:
        """Over the open origins; None if nothing there is uncertain."""
        if not self.log_variances.any():
            return None
        return Total.of(self.estimates[self.open], self.mus[self.open], self.variances[self.open])

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        variances = self.log_variances[:, None]
        normal = generator.standard_normal((len(variances), count))
        return self.means[:, None] * np.exp(np.sqrt(variances) * normal - variances / 2)
