"""The over-dispersed Poisson bootstrap of the chain ladder.

England and Verrall (2002), "Stochastic claims reserving in general insurance". It assumes
independent increments whose variance is one scale times their mean m. Pearson residuals, inflated
for the parameters fitted, are resampled into new triangles; each is projected by the chain ladder,
and gamma process error is added. A negative mean has the variance of its size.

Resampled factors are ratios, so their average lies a little above the chain ladder's. The draws
are shifted back to the chain ladder's mean, which leaves their spread as it is.

Under judgement the residuals are still those of the data's own fit, less the increments whose link
ratios are excluded. Each resampled factor is then moved, in proportion, to lie about the selected
one, and an average of fewer link ratios varies more. A tail has the errors that Mack's method
gives it.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, products_to_end, ratio
from runoff.models.development.factors import (
    Factors,
    future_increments,
    known_pairs,
    project,
    stuck_warnings,
)
from runoff.models.development.pattern import development_pattern
from runoff.models.development.selection import (
    Selection,
    given_steps,
    has_selections,
    select_factors,
)
from runoff.models.development.tail_timing import with_selected_tail
from runoff.models.exhibits import Evidence
from runoff.models.forecast import Forecast, Residuals, Stoppable, steps_ahead
from runoff.models.judgement.overrides import selects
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
class Centre:
    """By step: the factor with no noise, the selected one, and how much more that one varies."""

    resampled: Floats
    selected: Floats
    stretch: Floats

    def moved(self, factors: Floats) -> Floats:
        """Resampled factors, (steps, draws), about the selected ones."""
        moved: Floats = self.selected * (factors.T / self.resampled) ** self.stretch
        return moved.T


@dataclass(frozen=True)
class Resampler:
    """`fitted` and `expected` are past and future increments, each (origins, ages)."""

    line: Line
    factors: Factors
    fitted: Floats
    expected: Floats
    pool: Floats  # residuals to draw from, with mean 0 and mean square `scale`
    scale: float
    centre: Centre | None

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

    def draw(self, generator: np.random.Generator, count: int, near: Mask | None) -> Floats:
        amounts, factors, _ = self.resample(generator, max(count, FEWEST_DRAWS))
        ahead = steps_ahead(self.line) if near is None else near[:, 1:]
        draws = np.empty((ahead.sum(), factors.shape[1]))
        blocks = np.split(draws, np.cumsum(ahead.sum(axis=1))[:-1])
        rates = (self.centre.moved(factors) if self.centre else factors) - 1
        for block, amount, first in zip(blocks, amounts, self.line.latest_columns, strict=True):
            for cell, rate in zip(block, rates[first:], strict=False):
                np.multiply(amount, rate, out=cell)
                amount += cell
        shift = self.expected[:, 1:][ahead, None] - draws.mean(axis=1, keepdims=True)
        # An origin at a time, so that its draws stay in the processor's cache.
        for block in blocks if self.scale > 0 else ():
            sizes = generator.standard_gamma(np.abs(block) / self.scale)
            np.copysign(sizes * self.scale, block, out=block)
        draws += shift
        return draws[:, :count]


def fit_bootstrap(line: Line, options: BootstrapOptions) -> Forecast:
    measure = line.measure
    selection, is_judged = select_factors(line, measure), has_selections(line, measure)
    factors = replace(selection.data, values=np.nan_to_num(selection.data.values, nan=1.0))
    if (unusable := (factors.values <= 0) | (factors.volumes < 0)).any():
        step = unusable.argmax()
        raise NotApplicableError(
            f"the {measure} factor from {line.ages[step]} months is not positive, or rests on a "
            "negative total"
        )
    fitted, residuals = _fit_increments(line, factors)
    pool, scale = _pool(residuals)
    projected = project(line, measure, selection.values)
    expected = future_increments(projected)
    centre = _centre(selection, fitted) if is_judged else None
    resampler = Resampler(line, factors, fitted, expected, pool, scale, centre)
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
    forecast = Forecast(
        line=line,
        expected={measure: expected},
        covariance=None,
        sampler=Stoppable(resampler.draw),
        residuals=Residuals(
            measure,
            ratio(residuals, np.sqrt(scale)),
            np.where(np.isnan(residuals), np.nan, fitted),
        ),
        notes=(*selection.notes, *_notes(line, fitted), *(() if is_thin else (rule,))),
        warnings=(
            *stuck_warnings(line, measure),
            *([CodedWarning("thin_triangle", thin)] if is_thin else []),
        ),
        parameters={
            "factors": selection.values.tolist(),
            "scale": scale,
            "trial_resamples": trials,
            "trial_resamples_with_negative_factors": replaced,
        },
        evidence=lambda _: Evidence([finding]),
        levels=projected[:, -1] if is_judged else None,
    )
    return with_selected_tail(forecast, measure, projected[:, -1])


def _fit_increments(line: Line, factors: Factors) -> tuple[Floats, Floats]:
    """The means of past increments, and their Pearson residuals, each (origins, ages).

    An excluded increment stands as it was. It has no residual, and no say in its origin's level.
    """
    measure, increments = line.measure, line.increments(line.measure)
    pattern = development_pattern(line, measure, given_steps(line, measure))
    ultimates = line.latest(measure) * factors.to_last_age[line.latest_columns]
    shares, excluded = np.diff(pattern.reached, prepend=0.0), np.zeros(line.shape, dtype=bool)
    excluded[:, 1:] = known_pairs(line.cumulative(measure)) & ~factors.used
    if excluded.any():
        before = ratio(pattern.reached[:-1], pattern.reached[1:], otherwise=0.0)
        reached = products_to_end(np.where(excluded[:, 1:].any(axis=0), 1 / factors.values, before))
        shares = np.diff(reached, prepend=0.0)
        kept = line.latest(measure) - increments.sum(axis=1, where=excluded)
        ultimates = ratio(kept, (line.observed & ~excluded) @ shares, otherwise=0.0)
    fitted = np.where(excluded, increments, np.outer(ultimates, shares) * line.observed)
    return fitted, np.where(excluded, np.nan, ratio(increments - fitted, np.sqrt(np.abs(fitted))))


def _centre(selection: Selection, fitted: Floats) -> Centre:
    data, amounts = selection.data, fitted.cumsum(axis=1)
    start, end = (each.sum(axis=0, where=data.used) for each in (amounts[:, :-1], amounts[:, 1:]))
    resampled = ratio(end, start, otherwise=1.0)
    of_all = ratio(np.sqrt(np.abs(data.start).sum(axis=0, where=data.used)), np.abs(data.volumes))
    stretch = np.nan_to_num(ratio(selection.unit_errors, of_all), nan=1.0)
    return Centre(np.where(resampled > 0, resampled, 1.0), selection.values, stretch)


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


BOOTSTRAP = Method(
    "bootstrap",
    "Bootstrap",
    3,
    fit_bootstrap,
    BootstrapOptions,
    follows=lambda override, line, _: selects(override, line.measure),
)
