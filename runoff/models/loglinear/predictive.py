"""The joint distribution of cells under one log-linear model, or under a mixture of several.

Under one model, `log(amount) = centre + loadings @ u + noise`, where u is standard normal and
shared by all cells. With `S = loadings @ loadings.T + diag(process)`,

    mean[a] = exp(centre[a] + S[a, a] / 2)        cov[a, b] = mean[a] mean[b] (exp(S[a, b]) - 1)

and each amount is then multiplied by its sign. Noise that is not normal enters these formulas as
the normal noise whose exponential has the same mean and variance, and is drawn from its own law.

A lognormal's mean is its median times `exp(variance / 2)`. When a late variance or a trend's
error is large, the mean comes from outcomes far beyond anything in the data. The guard, which is
`limit_variance` and the two refusals, keeps such exploding means out of the estimates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.loglinear.observations import Observations, Signs

# Given a generator, a model's number and a shape: logarithms of factors whose mean is one.
Noise = Callable[[np.random.Generator, int, tuple[int, ...]], Floats]
# At this variance of its logarithm, a cell's mean is 3.5 times its median.
MOST_LOG_VARIANCE = 2.5
# A median this many times the largest amount ever seen, for its exposure, has run away.
RUNAWAY = 1000.0
# A total this many times all that has been seen, with an error larger still, is made of its tail.
OUTSIZED = 10.0


@dataclass(frozen=True, eq=False)
class Lognormal:
    """One model's cells. `centre` includes log exposure; `loadings` is (cells, terms)."""

    centre: Floats
    loadings: Floats
    process: Floats


@dataclass(frozen=True, eq=False)
class Predictive:
    """Models along the first axis and cells along the second. `weights` add up to one."""

    weights: Floats
    centre: Floats
    loadings: Floats
    process: Floats
    signs: Signs
    noise: Noise | None = None

    @cached_property
    def log_variance(self) -> Floats:
        variance: Floats = np.einsum("mck,mck->mc", self.loadings, self.loadings) + self.process
        return variance

    @cached_property
    def _sizes(self) -> Floats:
        return np.exp(self.centre + self.log_variance / 2)

    @property
    def mean_if_positive(self) -> Floats:
        return self.weights @ self._sizes

    @property
    def mean(self) -> Floats:
        return self.signs.mean * self.mean_if_positive

    @property
    def std_errors(self) -> Floats:
        squares = self.weights @ (self._sizes**2 * np.exp(self.log_variance))
        return np.sqrt(np.maximum(self.signs.mean_square * squares - self.mean**2, 0.0))

    @property
    def log_moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each positive amount's logarithm."""
        mean = self.weights @ self.centre
        return mean, np.sqrt(self.weights @ (self.log_variance + (self.centre - mean) ** 2))

    def only(self, cells: Mask | Integers) -> "Predictive":
        signs = replace(
            self.signs, positive=self.signs.positive[cells], negative=self.signs.negative[cells]
        )
        centre, process = self.centre[:, cells], self.process[:, cells]
        return Predictive(self.weights, centre, self.loadings[:, cells], process, signs, self.noise)

    def among(self, models: Mask) -> "Predictive":
        """The distribution if one of these models is right."""
        weights = self.weights[models] / self.weights[models].sum()
        parts = self.centre[models], self.loadings[models], self.process[models]
        return Predictive(weights, *parts, self.signs, self.noise)

    def recentred(self, means: Floats) -> "Predictive":
        """The same relative spread about other means of the positive amounts."""
        return replace(self, centre=self.centre + np.log(means / self.mean_if_positive))

    def covariance(self, groups: Integers, count: int) -> Floats:
        """The covariance of the sums of cells numbered 0 to `count - 1` by `groups`.

        It is built a group at a time, as that of the cells would not fit in memory.
        """
        order = np.argsort(groups, kind="stable")
        present, starts = np.unique(groups[order], return_index=True)
        covariance = np.zeros((count, count))
        if len(present):
            covariance[np.ix_(present, present)] = self.only(order)._of_runs(starts)
        return covariance

    def _of_runs(self, starts: Integers) -> Floats:
        means = self.signs.mean * self._sizes
        upper = np.zeros((len(starts), len(starts)))
        for run, (start, end) in enumerate(zip(starts, [*starts[1:], None], strict=True)):
            shared = self.loadings[:, start:end] @ self.loadings[:, start:].transpose(0, 2, 1)
            crossed = (means[:, None, start:end] @ np.expm1(shared, out=shared))[:, 0]
            with_later = self.weights @ (crossed * means[:, start:])
            upper[run, run:] = np.add.reduceat(with_later, starts[run:] - start)
        alone = self.signs.mean_square * np.exp(self.process) - self.signs.mean**2
        alone *= self._sizes**2 * np.exp(self.log_variance - self.process)
        by_model = np.add.reduceat(means, starts, axis=1)
        apart = by_model - self.weights @ by_model
        within = upper + np.triu(upper, 1).T
        within += np.diag(np.add.reduceat(self.weights @ alone, starts))
        covariance: Floats = within + apart.T * self.weights @ apart
        return covariance

    def total(self, shares: Floats | float = 1.0) -> tuple[float, float]:
        """The mean and the standard error of the sum of the cells, each times its share."""
        cells = self.centre.shape[1]
        scaled = replace(self, centre=self.centre + np.log(shares))
        # Any grouping gives the same sum. Runs of 64 cells keep the blocks small.
        variance = scaled.covariance(np.arange(cells) // 64, cells // 64 + 1).sum()
        return float(scaled.mean.sum()), float(np.sqrt(max(variance, 0.0)))

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Joint draws, (cells, count)."""
        counts = generator.multinomial(count, self.weights / self.weights.sum())
        logs = generator.standard_normal((count, self.centre.shape[1]))
        shared, ends = generator.standard_normal((count, self.loadings.shape[2])), counts.cumsum()
        for model in np.flatnonzero(counts).tolist():
            own = slice(ends[model] - counts[model], ends[model])
            drawn = logs[own]
            if self.noise is None:
                drawn *= np.sqrt(self.process[model])
            else:
                drawn[:] = self.noise(generator, model, drawn.shape) + self.process[model] / 2
            drawn += shared[own] @ self.loadings[model].T
            drawn += self.centre[model]
        if len(self.weights) > 1:
            # Any run of the draws must be a fair sample of the models.
            logs = logs.take(generator.permutation(count), axis=0)
        amounts: Floats = np.ascontiguousarray(np.exp(logs, out=logs).T)
        self.signs.apply(generator, amounts)
        return amounts


def mix(models: Sequence[Lognormal], weights: Floats, signs: Signs) -> Predictive:
    terms = max(model.loadings.shape[1] for model in models)
    loadings = np.zeros((len(models), len(models[0].centre), terms))
    for padded, model in zip(loadings, models, strict=True):
        padded[:, : model.loadings.shape[1]] = model.loadings
    centre = np.array([model.centre for model in models])
    process = np.array([model.process for model in models])
    return Predictive(weights, centre, loadings, process, signs)


def limit_variance(predictive: Predictive) -> Predictive:
    """Narrow the cells that would explode about their medians, keeping their correlations."""
    kept = MOST_LOG_VARIANCE / np.maximum(predictive.log_variance, MOST_LOG_VARIANCE)
    if (kept == 1).all():
        return predictive
    loadings = predictive.loadings * np.sqrt(kept)[:, :, None]
    return replace(predictive, loadings=loadings, process=predictive.process * kept)


def limited_mean(centre: Floats, log_variance: Floats | float) -> Floats:
    return np.exp(centre + np.minimum(log_variance, MOST_LOG_VARIANCE) / 2)


def limited_cells(predictive: Predictive) -> Mask:
    """The cells that `limit_variance` has narrowed, in models that hold half of the weight."""
    limited: Mask = predictive.weights @ (predictive.log_variance > MOST_LOG_VARIANCE - 1e-9) >= 0.5
    return limited


def refuse_runaway(predictive: Predictive, observations: Observations, exposure: Floats) -> None:
    """Decline where trends carry the medians beyond belief. `exposure` is by cell."""
    excess = predictive.centre - np.log(exposure) - observations.logs.max()
    if excess.max(initial=0.0) > np.log(RUNAWAY):
        raise NotApplicableError(
            f"the forecast explodes: its trends carry some future cells to over {RUNAWAY:,.0f} "
            "times the largest amount seen, so it is not an estimate"
        )


def refuse_outsized(observations: Observations, mean: float, std_error: float) -> None:
    seen = np.nansum(np.abs(observations.amounts))
    if std_error > abs(mean) > OUTSIZED * seen:
        raise NotApplicableError(
            f"the forecast explodes: from {observations.used.sum()} positive cells, its mean is "
            f"over {OUTSIZED:g} times all the amounts seen and its error is larger still, so it is "
            "not an estimate"
        )
