"""The additive model of one triangle: each increment is exposure times a rate for its age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.forecast import cells_ahead
from runoff.models.line import Line
from runoff.models.wording import name_ages

# An eigenvalue of a scaled information matrix below this share of the largest is zero.
SINGULAR = 1e-13


@dataclass(frozen=True)
class Movements:
    """The changes between an origin's successive known amounts, origin by origin.

    Most are one increment. Across unknown cells a movement is the sum of several, which is as
    good an observation of a linear model.
    """

    origins: Integers  # (movements,)
    spans: Floats  # (movements, ages + 1): 1 at the ages covered
    amounts: Floats  # (movements,)


@dataclass(frozen=True)
class Additive:
    """One measure's model. Arrays by age have one more entry, for the tail."""

    line: Line
    measure: str
    exposure: Floats
    variances: Floats  # per unit of exposure, (ages + 1,)
    maturity: float

    @cached_property
    def movements(self) -> Movements:
        values = self.line.cumulative(self.measure)
        origins, ends = np.nonzero(~np.isnan(values))
        follows = np.diff(origins, prepend=-1) == 0
        starts = np.where(follows, np.roll(ends, 1) + 1, 0)
        columns = np.arange(values.shape[1] + 1)
        spans = (columns >= starts[:, None]) & (columns <= ends[:, None])
        known = values[origins, ends]
        amounts = known - np.where(follows, np.roll(known, 1), 0.0)
        return Movements(origins, spans.astype(float), amounts)

    @cached_property
    def design(self) -> Floats:
        """Each movement's mean is `design @ rates`, (movements, ages + 1)."""
        return self.exposure[self.movements.origins, None] * self.movements.spans

    @cached_property
    def ahead(self) -> Floats:
        """Exposure in the future cells and 0 elsewhere, (origins, ages + 1)."""
        return self.exposure[:, None] * cells_ahead(self.line, len(self.variances))

    @cached_property
    def with_tail(self) -> Floats:
        """From the rates by age to those and the tail's, (ages + 1, ages)."""
        ages = len(self.line.ages)
        return np.vstack([np.eye(ages), np.full(ages, 1 / self.maturity - 1)])

    @cached_property
    def normal_equations(self) -> tuple[Floats, Floats]:
        """`X' Phi^-1 X` and `X' Phi^-1 y` of the observed movements."""
        weighted = self.design.T / (self.design @ self.variances)
        return weighted @ self.design, weighted @ self.movements.amounts

    def squared_error(self, rates: Floats) -> float:
        errors = self.movements.amounts - self.design @ rates
        return float(np.sum(errors**2 / (self.design @ self.variances)))


@dataclass(frozen=True)
class Projection:
    """Ultimates by origin, and the covariance of their errors."""

    ultimates: Floats
    covariance: Floats


def project_alone(model: Additive, relative: bool = False) -> Projection:
    """What one triangle says without the other."""
    information, score = model.normal_equations
    root = inverse_root(information, model.with_tail)
    _check_estimable(model, root @ root.T @ information)
    rates = root @ (root.T @ score)
    freedom = len(model.movements.amounts) - root.shape[1]
    scale = residual_scale(model.squared_error(rates), freedom) if relative else 1.0
    shared = model.ahead @ root
    return Projection(
        model.line.latest(model.measure) + model.ahead @ rates,
        scale * (shared @ shared.T + np.diag(model.ahead @ model.variances)),
    )


def inverse_root(information: Floats, with_tail: Floats) -> Floats:
    """L with `L L' = R (R' A R)^- R'`, the covariance of the rates; a column per parameter.

    The inverse is a generalized one, as early ages may be known only in total.
    """
    reduced = with_tail.T @ information @ with_tail
    scales = 1 / np.sqrt(np.diag(reduced))
    values, vectors = np.linalg.eigh(reduced * scales * scales[:, None])
    kept = values > SINGULAR * values[-1]
    root: Floats = with_tail @ (scales[:, None] * vectors[:, kept] / np.sqrt(values[kept]))
    return root


def residual_scale(squared_error: float, freedom: int) -> float:
    if freedom < 1:
        raise NotApplicableError("needs more cells than rates to scale relative variances")
    return squared_error / freedom


def _check_estimable(model: Additive, recovered: Floats) -> None:
    """A rate can be estimated if its estimator's expectation, a row of `recovered`, is itself."""
    ages = len(model.line.ages)
    mixed = np.abs(recovered[:ages, :ages] - np.eye(ages)).max(axis=1) > 1e-4
    if (needed := mixed & model.ahead[:, :ages].any(axis=0)).any():
        raise NotApplicableError(
            f"the {model.measure} movements at "
            f"{name_ages(model.line.ages[needed])} months cannot be told "
            "apart, as the amounts between them are unknown"
        )
