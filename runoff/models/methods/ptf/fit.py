"""A fitted trend model, as a value that forecasts, scenarios and monitoring all start from.

With Zehnwirth's varying parameters, each origin's level is the last one's plus a random step, whose
variance is chosen from the data. At zero all origins share a level, and when it is large each has
its own. In between, levels are smoothed exponentially, so that the latest origin's few cells get
some credibility and not all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.line import Line
from runoff.models.loglinear.observations import Observations, Signs, estimate_signs
from runoff.models.loglinear.predictive import limited_mean
from runoff.models.loglinear.regression import Regression, regress, require_estimable
from runoff.models.loglinear.varying import (
    Block,
    Ratio,
    estimate_ratios,
    variance_record,
    variance_sentence,
)
from runoff.models.methods.ptf.options import Structure
from runoff.models.methods.ptf.structure import (
    Direction,
    Places,
    Term,
    design_of,
    per_year,
    places_of,
    step_of,
)

NAME = "variance of a step between origin levels"


@dataclass(frozen=True, eq=False)
class Model:
    """One set of terms and their regression."""

    terms: tuple[Term, ...]
    regression: Regression

    def step(self, direction: Direction, start: int, end: int) -> Floats:
        return step_of(self.terms, direction, start, end)


@dataclass(frozen=True, eq=False)
class Walk:
    """The best structure with varying levels, and the variance of a step over the noise's."""

    model: Model
    ratio: Ratio
    averaged: bool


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

    @property
    def r_squared(self) -> float:
        fit, logs = self.best.regression, self.observations.logs
        total = fit.weights @ (logs - np.average(logs, weights=fit.weights)) ** 2
        return 1 - float(ratio(fit.sum_of_squares, total, otherwise=0.0))

    @cached_property
    def places(self) -> Places:
        return places_of(self.line, self.observations.used)

    def process_variances(self, model: Model) -> Floats:
        fit = model.regression
        return self.variances * (
            fit.likeliest_variance if self.maximum_likelihood else fit.variance
        )

    @cached_property
    def side_by_side(self) -> SideBySide:
        numbers: dict[Term, int] = {}
        places = [[numbers.setdefault(t, len(numbers)) for t in m.terms] for m in self.models]
        estimates = np.zeros((len(places), len(numbers)))
        roots = np.zeros((*estimates.shape, max(map(len, places))))
        for row, (own, model) in enumerate(zip(places, self.models, strict=True)):
            fit = model.regression
            estimates[row, own] = fit.estimates
            roots[row, own, : len(own)] = np.sqrt(fit.variance) * fit.root
        process = np.array([self.process_variances(model) for model in self.models])
        return SideBySide(tuple(numbers), estimates, roots, process)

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
        return self.calendar_trend(0, 1)

    def calendar_trend(self, start: int, end: int) -> tuple[float, float]:
        """The yearly trend between two calendar periods over all the models, and its error."""
        mixed = self.side_by_side
        step = step_of(mixed.terms, "calendar", start, end) * per_year(self.line) / (end - start)
        means, errors = mixed.estimates @ step, np.linalg.norm(step @ mixed.roots, axis=1)
        mean = self.weights @ means
        return float(mean), float(np.sqrt(self.weights @ (errors**2 + (means - mean) ** 2)))


def least_squares(observations: Observations, terms: Sequence[Term], variances: Floats) -> Model:
    places = places_of(observations.line, observations.used)
    design = design_of(terms, places)
    require_estimable(design, [term.name(observations.line) for term in terms])
    weights = 1 / variances[places["development"]]
    return Model(tuple(terms), regress(design, observations.logs, weights))


def with_varying_levels(fit: TrendFit) -> TrendFit:
    """Every model keeps its trends, and has a random walk in place of its levels."""
    logs, weights = fit.observations.logs, fit.best.regression.weights
    steps = int(fit.line.origin_positions[-1])
    levels = tuple(Term("origin", at) for at in range(steps + 1))
    block = Block(NAME, np.arange(1, steps + 1), np.ones(steps))

    def laid_out(model: Model) -> tuple[tuple[Term, ...], Floats, Floats]:
        trends = [at for at, term in enumerate(model.terms) if term.direction != "origin"]
        terms, prior = (*levels, *(model.terms[at] for at in trends)), model.regression.precision
        kept = np.zeros(len(trends)) if prior is None else prior.diagonal()[trends]
        return terms, design_of(terms, fit.places), np.r_[np.zeros(len(levels)), kept]

    _, design, precision = laid_out(fit.best)
    (ratio,) = estimate_ratios(design, logs, weights, precision, [block])

    def walking(model: Model) -> Model:
        terms, design, precision = laid_out(model)
        precision[block.columns] = block.precision(ratio.value)
        return Model(terms, regress(design, logs, weights, np.diag(precision)))

    walk = Walk(walking(fit.best), ratio, fit.averaged)
    return replace(fit, models=tuple(map(walking, fit.models)), walk=walk)


def walk_record(fit: TrendFit) -> dict[str, Any]:
    if fit.walk is None:
        return {}
    return {"level_variance": variance_record(fit.walk.ratio, fit.walk.model.regression.variance)}


def walk_notes(fit: TrendFit) -> list[str]:
    if fit.walk is None:
        return []
    note = "In the forecast, origin levels follow a random walk in place of the structure's steps."
    return [note] if fit.walk.ratio.collapsed else [note, _sentence(fit.walk)]


def walk_warnings(fit: TrendFit) -> list[str]:
    return [_sentence(fit.walk)] if fit.walk and fit.walk.ratio.collapsed else []


def _sentence(walk: Walk) -> str:
    return variance_sentence(NAME, walk.ratio, walk.model.regression.variance)
