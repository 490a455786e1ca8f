"""The over-dispersed Poisson bootstrap of the chain ladder.

England and Verrall (2002), "Stochastic claims reserving in general insurance". It assumes
independent increments whose variance is one scale times their mean m. Pearson residuals, inflated
for the parameters fitted, are resampled into new triangles; each is projected by the chain ladder,
and gamma process error is added. A negative mean has the variance of its size.

Resampled factors are ratios, so their average lies a little above the chain ladder's. The draws
are shifted back to the chain ladder's mean, which leaves their spread as it is.
"""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.development.factors import (
    Factors,
    development_factors,
    future_increments,
    project,
    stuck_warnings,
)
from runoff.models.development.pattern import development_pattern
from runoff.models.exhibits import Evidence
from runoff.models.forecast import Forecast, Residuals, steps_ahead
from runoff.models.line import Line
from runoff.models.method import Method
from runoff.models.simulation import BATCH_NUMBERS, random_stream
from runoff.models.wording import CodedWarning

# The shift to the chain ladder's mean is measured on at least this many draws.
FEWEST_DRAWS = 200
# A factor over a total that can come near zero has no finite variance, so the total has a floor.
SMALLEST_TOTAL = 0.1
TRIAL_RESAMPLES = 1000
TOO_OFTEN = 0.05


@dataclass(frozen=True)
class BootstrapOptions:
    """The bootstrap has no settings."""


@dataclass(frozen=True)
class Resampler:
    """`fitted` and `expected` are past and future increments, each (origins, ages)."""

    line: Line
    factors: Factors
    fitted: Floats
    expected: Floats
    pool: Floats  # residuals to draw from, with mean 0 and mean square `scale`
    scale: float

    def resample(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats, Mask]:
        """New triangles' latest amounts and factors, and which had a factor to be replaced."""
        amounts = np.zeros((len(self.fitted), count))
        factors = np.empty((len(self.factors.values), count))
        replaced = np.zeros(count, dtype=bool)
        needed = np.asarray(steps_ahead(self.line).any(axis=0))
        for age, reached in enumerate(self.line.observed.sum(axis=0)):
            means = self.fitted[:reached, age, None]
            increments = self.pool.take(generator.integers(len(self.pool), size=(reached, count)))
            increments *= np.sqrt(np.abs(means))
            increments += means
            if age:
                step, used = age - 1, self.factors.used[:reached, age - 1].astype(float)
                start = used @ amounts[:reached]
                drawn = 1 + ratio(used @ increments, start, otherwise=0.0)
                absurd = (drawn <= 0) | (start < SMALLEST_TOTAL * self.factors.volumes[step])
                factors[step] = np.where(absurd, self.factors.values[step], drawn)
                replaced |= absurd & needed[step]
            amounts[:reached] += increments
        return amounts, factors, replaced

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        amounts, factors, _ = self.resample(generator, max(count, FEWEST_DRAWS))
        ahead = steps_ahead(self.line)
        draws = np.empty((ahead.sum(), factors.shape[1]))
        blocks = np.split(draws, np.cumsum(ahead.sum(axis=1))[:-1])
        rates = factors - 1
        for block, amount, first in zip(blocks, amounts, self.line.latest_columns, strict=True):
            for cell, rate in zip(block, rates[first:], strict=True):
                np.multiply(amount, rate, out=cell)
                amount += cell
        shift = self.expected[:, 1:][ahead, None] - draws.mean(axis=1, keepdims=True)
        # A cell at a time, so that its draws stay in the processor's cache.
        for cell in draws if self.scale > 0 else ():
            sizes = generator.standard_gamma(np.abs(cell) / self.scale)
            np.copysign(sizes * self.scale, cell, out=cell)
        draws += shift
        return draws[:, :count]


def fit_bootstrap(line: Line, options: BootstrapOptions) -> Forecast:
    measure = line.measure
    factors = development_factors(line, measure)
    if (unusable := (factors.values <= 0) | (factors.volumes < 0)).any():
        step = unusable.argmax()
        raise NotApplicableError(
            f"the {measure} factor from {line.ages[step]} months is not positive, or rests on a "
            "negative total"
        )
    ultimates = line.latest(measure) * factors.to_last_age[line.latest_columns]
    shares = np.diff(development_pattern(line, measure).reached, prepend=0.0)
    fitted = np.outer(ultimates, shares) * line.observed
    residuals = ratio(line.increments(measure) - fitted, np.sqrt(np.abs(fitted)))
    pool, scale = _pool(residuals)
    expected = future_increments(project(line, measure, factors.values))
    resampler = Resampler(line, factors, fitted, expected, pool, scale)
    trials = int(np.clip(BATCH_NUMBERS // line.observed.sum(), FEWEST_DRAWS, TRIAL_RESAMPLES))
    replaced = int(resampler.resample(random_stream(0, "bootstrap trial"), trials)[2].sum())
    rule = (
        f"In a trial of {trials:,} resampled triangles, {replaced:,} had a factor that was not "
        f"positive, or that rested on less than {SMALLEST_TOTAL:.0%} of the real total. The fitted "
        "factor replaces any such factor."
    )
    thin = f"The triangle is too thin for the bootstrap's range to be trusted. {rule}"
    is_thin = replaced > TOO_OFTEN * trials
    finding = (
        f"The scale is {scale:,.6g}, from {len(pool):,} residuals: an increment's variance is that "
        "many times its mean."
    )
    return Forecast(
        line=line,
        expected={measure: expected},
        covariance=None,
        sampler=resampler.draw,
        residuals=Residuals(
            measure,
            ratio(residuals, np.sqrt(scale)),
            np.where(np.isnan(residuals), np.nan, fitted),
        ),
        notes=(*_notes(line, fitted), *(() if is_thin else (rule,))),
        warnings=(
            *stuck_warnings(line, measure),
            *([CodedWarning("thin_triangle", thin)] if is_thin else []),
        ),
        parameters={
            "factors": factors.values.tolist(),
            "scale": scale,
            "trial_resamples": trials,
            "trial_resamples_with_negative_factors": replaced,
        },
        evidence=lambda _: Evidence([finding]),
    )


def _pool(residuals: Floats) -> tuple[Floats, float]:
    """The residuals to resample, and the scale."""
    known = ~np.isnan(residuals)
    freedom = known.sum() - (known.any(axis=0).sum() + known.any(axis=1).sum() - 1)
    if not known.any() or freedom < 1:
        raise NotApplicableError("needs more known increments than the chain ladder has parameters")
    values = residuals[known]
    scale = float(values @ values / freedom)
    centred = values - values.mean()
    return centred * ratio(np.sqrt(scale), centred.std(), otherwise=0.0), scale


def _notes(line: Line, fitted: Floats) -> tuple[str, ...]:
    notes = ["The draws are shifted so that their mean is the chain ladder's."]
    if (fitted < 0).any():
        notes.append(
            f"Negative fitted increments ({(fitted < 0).sum()}) have the variance of their size."
        )
    if (moved := (fitted == 0) & (np.nan_to_num(line.increments(line.measure)) != 0)).any():
        notes.append(f"There is no residual where the fit is zero: {line.name_cells(moved)}.")
    return tuple(notes)


BOOTSTRAP = Method("bootstrap", "Bootstrap", 2, fit_bootstrap, BootstrapOptions)
