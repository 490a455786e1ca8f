"""A fitted trend model, as a value that forecasts, scenarios and monitoring all start from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.line import Line
from runoff.models.loglinear.guard import limited_mean
from runoff.models.loglinear.observations import Observations
from runoff.models.loglinear.regression import Regression, regress, require_estimable
from runoff.models.loglinear.signs import Signs, estimate_signs
from runoff.models.loglinear.varying import Ratio
from runoff.models.trend.options import Structure
from runoff.models.trend.terms import Direction, Places, Term, design_of, per_year, places_of


@dataclass(frozen=True, eq=False)
class Model:
    """One set of terms and their regression."""

    terms: tuple[Term, ...]
    regression: Regression

    def step(self, direction: Direction, start: int, end: int) -> Floats:
        """The contrast that gives the move in one direction between two positions."""
        ends = np.array([start, end])
        return np.array(
            [np.diff(t.column(ends))[0] if t.direction == direction else 0.0 for t in self.terms]
        )


@dataclass(frozen=True, eq=False)
class Walk:
    """The best structure with varying levels, and the variance of a step over the noise's."""

    model: Model
    ratio: Ratio
    averaged: bool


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

    def calendar_trend(self, start: int, end: int) -> tuple[float, float]:
        """The yearly trend between two calendar periods over all the models, and its error."""
        moves = [m.regression.contrast(m.step("calendar", start, end)) for m in self.models]
        means, errors = np.array(moves).T * per_year(self.line) / (end - start)
        mean = self.weights @ means
        return float(mean), float(np.sqrt(self.weights @ (errors**2 + (means - mean) ** 2)))


def least_squares(observations: Observations, terms: Sequence[Term], variances: Floats) -> Model:
    places = places_of(observations.line, observations.used)
    design = design_of(terms, places)
    require_estimable(design, [term.name(observations.line) for term in terms])
    weights = 1 / variances[places["development"]]
    return Model(tuple(terms), regress(design, observations.logs, weights))
