"""A fitted trend model, as a value that forecasts, scenarios and monitoring all start from.

Its process variance may change with development age.

With Zehnwirth's varying parameters, each origin's level is the last one's plus a random step, whose
variance is chosen from the data. At zero all origins share a level, and when it is large each has
its own. In between, levels are smoothed exponentially, so that the latest origin's few cells get
some credibility and not all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, combinations, compress

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask, ratio
from runoff.models.line import Line
from runoff.models.loglinear.observations import Observations, Signs, estimate_signs
from runoff.models.loglinear.predictive import limited_mean
from runoff.models.loglinear.regression import Regression, regress, require_estimable
from runoff.models.loglinear.varying import Block, Ratio, estimate_ratios, variance_sentence
from runoff.models.methods.ptf.options import Structure
from runoff.models.methods.ptf.structure import (
    Direction,
    Places,
    Term,
    design_of,
    per_year,
    places_of,
    step_of,
    trend_after,
)

LEVEL_VARIANCE = "variance of a step between origin levels"
Knots = tuple[tuple[int, float], ...]

MOST_KNOTS = 6
# The shapes considered: a log-linear rise or fall by one of these factors between two knots, with
# or without a noisier first age.
LOG_FACTORS = np.log(2) * np.array([-4, -3, -2, -1, 1, 2, 3, 4, 5, 6, 7, 8])
LOG_FIRST_AGE = np.log([1, 4])


@dataclass(frozen=True, eq=False)
class Model:
    """One set of terms and their regression.

    `recent` has the recent calendar changes that the search gave it, the latest last.
    """

    terms: tuple[Term, ...]
    regression: Regression
    recent: tuple[Term, ...] = ()

    @property
    def recent_bend(self) -> float:
        """What the recent changes add to the calendar trend, per step."""
        bends = [self.terms.index(term) for term in self.recent if term.is_trend]
        return float(self.regression.estimates[bends].sum()) if bends else 0.0

    def step(self, direction: Direction, start: int, end: int) -> Floats:
        return step_of(self.terms, direction, start, end)


@dataclass(frozen=True, eq=False)
class Walk:
    """The best structure with varying levels, and the variance of a step over the noise's."""

    model: Model
    ratio: Ratio
    averaged: bool

    @property
    def sentence(self) -> str:
        return variance_sentence(LEVEL_VARIANCE, self.ratio, self.model.regression.variance)


@dataclass(frozen=True, eq=False)
class SideBySide:
    """A fit's models over all of their `terms`, with zeros for those that a model lacks."""

    terms: tuple[Term, ...]
    estimates: Floats  # (models, terms)
    roots: Floats  # (models, terms, most in a model): of the estimates' covariance
    process: Floats  # (models, ages)


@dataclass(frozen=True, eq=False)
class TrendFit:
    """`best` is the least-squares fit of `structure`, which is what pinning it gives.

    The forecast mixes `models` by `weights`. They are `best` alone when the trends and levels
    were all given. `variances` is relative, by age. `path` pairs each move of the search with the
    fall in its criterion. With `walk`, the origin levels of `models` follow a random walk.
    """

    observations: Observations
    structure: Structure
    variances: Floats
    best: Model
    models: tuple[Model, ...]
    weights: Floats
    maximum_likelihood: bool = False
    path: tuple[tuple[str, float], ...] = ()
    notes: tuple[str, ...] = ()
    walk: Walk | None = None

    @property
    def line(self) -> Line:
        return self.observations.line

    @property
    def averaged(self) -> bool:
        return self.models != (self.best,) and (self.walk is None or self.walk.averaged)

    @cached_property
    def alone(self) -> "TrendFit":
        """The fit that forecasts from `best` only."""
        return replace(self, models=(self.best,), weights=np.ones(1), walk=None)

    def among(self, models: Mask) -> "TrendFit":
        """The fit if one of these models is right."""
        weights = self.weights[models] / self.weights[models].sum()
        return replace(self, models=tuple(compress(self.models, models)), weights=weights)

    @property
    def first_period(self) -> int:
        return int(self.places["calendar"].min())

    @property
    def r_squared(self) -> float:
        fit, logs = self.best.regression, self.observations.logs
        total = fit.weights @ (logs - np.average(logs, weights=fit.weights)) ** 2
        return 1 - float(ratio(fit.sum_of_squares, total, otherwise=0.0))

    @cached_property
    def places(self) -> Places:
        return places_of(self.line, self.observations.used)

    def process_variances(self, model: Model) -> Floats:
        return self.variances * self._noise(model)

    def _noise(self, model: Model) -> float:
        fit = model.regression
        return fit.likeliest_variance if self.maximum_likelihood else fit.variance

    @cached_property
    def side_by_side(self) -> SideBySide:
        terms = tuple(dict.fromkeys(chain.from_iterable(model.terms for model in self.models)))
        numbers = {term: number for number, term in enumerate(terms)}
        fits = [model.regression for model in self.models]
        sizes = [len(model.terms) for model in self.models]
        # Each model's terms, one below another.
        rows = np.repeat(np.arange(len(fits)), sizes)
        columns = [numbers[term] for model in self.models for term in model.terms]
        stacked, start = np.zeros((len(rows), max(sizes))), 0
        for fit, size in zip(fits, sizes, strict=True):
            stacked[start : start + size, :size] = fit.root
            start += size
        estimates = np.zeros((len(fits), len(terms)))
        estimates[rows, columns] = np.concatenate([fit.estimates for fit in fits])
        roots = np.zeros((*estimates.shape, max(sizes)))
        roots[rows, columns] = np.sqrt([fit.variance for fit in fits])[rows, None] * stacked
        process = np.outer([self._noise(model) for model in self.models], self.variances)
        return SideBySide(terms, estimates, roots, process)

    @cached_property
    def fitted(self) -> Floats:
        """The mean of each observed cell under `best`, were it positive; NaN elsewhere."""
        observed = self.line.observed
        places = places_of(self.line, observed)
        centre, errors = self.best.regression.contrast(design_of(self.best.terms, places))
        variance = errors**2 + self.process_variances(self.best)[places["development"]]
        fitted = np.full(self.line.shape, np.nan)
        fitted[observed] = limited_mean(centre, variance)
        fitted *= self.observations.exposure[:, None]
        return fitted

    @cached_property
    def signs(self) -> Signs:
        return estimate_signs(self.observations, self.fitted)

    @cached_property
    def latest_trend(self) -> tuple[float, float]:
        """The calendar trend that is carried forward."""
        return self.yearly_trend(0)

    def yearly_trend(self, period: int) -> tuple[float, float]:
        """The calendar trend after a period, blips and steps apart, and its error."""
        return self._mixed(trend_after(self.side_by_side.terms, period) * per_year(self.line))

    def calendar_trend(self, start: int, end: int) -> tuple[float, float]:
        """The whole calendar move between two periods as a yearly rate, and its error."""
        step = step_of(self.side_by_side.terms, "calendar", start, end)
        return self._mixed(step * per_year(self.line) / (end - start))

    def _mixed(self, step: Floats) -> tuple[float, float]:
        """A contrast over all the models."""
        mixed = self.side_by_side
        means, errors = mixed.estimates @ step, np.linalg.norm(step @ mixed.roots, axis=1)
        mean = self.weights @ means
        return float(mean), float(np.sqrt(self.weights @ (errors**2 + (means - mean) ** 2)))


def estimable_design(line: Line, terms: Sequence[Term], places: Places) -> Floats:
    """Declines, naming the terms, where least squares could not fit them."""
    design = design_of(terms, places)
    require_estimable(design, [term.name(line) for term in terms])
    return design


def least_squares(observations: Observations, terms: Sequence[Term], variances: Floats) -> Model:
    places = places_of(observations.line, observations.used)
    design = estimable_design(observations.line, terms, places)
    weights = 1 / variances[places["development"]]
    return Model(tuple(terms), regress(design, observations.logs, weights))


def with_varying_levels(fit: TrendFit) -> TrendFit:
    """Every model keeps its trends, and has a random walk in place of its levels."""
    logs, weights = fit.observations.logs, fit.best.regression.weights
    steps = int(fit.line.origin_positions[-1])
    levels = tuple(Term("origin", at) for at in range(steps + 1))
    block = Block(LEVEL_VARIANCE, np.arange(1, steps + 1), np.ones(steps))

    def laid_out(model: Model) -> tuple[tuple[Term, ...], Floats, Floats]:
        trends = [at for at, term in enumerate(model.terms) if term.direction != "origin"]
        terms, prior = (*levels, *(model.terms[at] for at in trends)), model.regression.precision
        kept = np.zeros(len(trends)) if prior is None else prior.diagonal()[trends]
        return terms, design_of(terms, fit.places), np.r_[np.zeros(len(levels)), kept]

    _, design, precision = laid_out(fit.best)
    (found,) = estimate_ratios(design, logs, weights, precision, [block])

    def walking(model: Model) -> Model:
        terms, design, precision = laid_out(model)
        precision[block.columns] = block.precision(found.value)
        return Model(terms, regress(design, logs, weights, np.diag(precision)), model.recent)

    walk = Walk(walking(fit.best), found, fit.averaged)
    return replace(fit, models=tuple(map(walking, fit.models)), walk=walk)


def relative_variances(line: Line, knots: Knots) -> Floats:
    """By age. Before the first knot and after the last, the variance stays level."""
    if not knots:
        return np.ones(len(line.ages))
    ages, relative = zip(*knots, strict=True)
    return np.exp(np.interp(line.ages, ages, np.log(relative)))


def identify_variance(line: Line, columns: Integers, design: Floats, fit: Regression) -> Knots:
    """The average of the shapes, weighted by likelihood; none if they do no better than a constant.

    Late ages have two or three residuals each, too few for variances of their own. Each residual
    counts for what the fit has left of it, one less its leverage.
    """
    knots, at_knots, by_age = _shapes(int(columns.max()))
    squares = np.bincount(columns, fit.residuals**2)
    freedom = np.bincount(columns, np.maximum(1 - fit.leverages(design), 0.0))
    if squares.sum() < 1e-6 * len(columns) or not len(at_knots):
        return ()
    gain = -freedom.sum() / 2 * np.log(np.exp(-by_age) @ squares / squares.sum())
    gain -= by_age @ freedom / 2
    likelihood = np.exp(gain - gain.max())
    if gain.max() + np.log(likelihood.mean()) < 0:
        return ()
    average = likelihood @ at_knots / likelihood.sum()
    relative = np.exp(average - average.min())
    return tuple(
        (int(line.ages[knot]), float(f"{value:.3g}"))
        for knot, value in zip(knots, relative, strict=True)
    )


@cache
def _shapes(last: int) -> tuple[Integers, Floats, Floats]:
    """The knots, closer at young ages, and each shape's log variance at them and at every age."""
    knots = np.unique(np.rint(last * np.linspace(0, 1, MOST_KNOTS) ** 1.5).astype(np.int64))
    ramps = [np.clip((knots - a) / (b - a), 0, 1) for a, b in combinations(knots, 2)]
    at_knots = np.array(
        [
            factor * ramp + first * (knots == 0)
            for ramp in ramps
            for factor in LOG_FACTORS
            for first in LOG_FIRST_AGE
        ]
    )
    by_age = np.array([np.interp(np.arange(last + 1), knots, shape) for shape in at_knots])
    return knots, at_knots, by_age
