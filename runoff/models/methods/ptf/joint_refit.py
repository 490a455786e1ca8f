"""Several lines' trend models, refitted together.

Zellner's (1962) seemingly unrelated regressions, as Insureware's study for GI ROC (2009) applies
them to the trend family. Each line keeps its own terms and variances. The noise of two lines is
correlated in cells of the same origin and calendar period, past and future, and nowhere else.
Errors in the estimates reach the reserves to first order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.line import Line
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import Scenario
from runoff.models.methods.ptf.projection import project, reserve_cells
from runoff.models.methods.ptf.structure import Places, design_of
from runoff.models.season import occurred_shares

# More than the periods that any line looks back or ahead, so that no two cells share a number.
CELLS_OF_AN_ORIGIN = 100_000


@dataclass(frozen=True, eq=False)
class Equation:
    """One line's best model, scaled so that its noise and its own estimates have unit variance.

    `design` is (past cells, terms) and `loadings` (future cells, terms). `means` and `sigmas` are
    those of the future cells. `assumed_variance` is what a scenario's errors add to the reserve.
    """

    cells: Integers
    design: Floats
    residuals: Floats
    future_cells: Integers
    loadings: Floats
    means: Floats
    sigmas: Floats
    assumed_variance: float


@dataclass(frozen=True)
class JointFit:
    """The lines' reserves as fitted alone and together, and the covariance of the latter."""

    alone: Floats
    together: Floats
    covariance: Floats

    @property
    def correlation(self) -> Floats:
        errors = np.sqrt(np.diag(self.covariance))
        correlation = ratio(self.covariance, np.outer(errors, errors), otherwise=0.0)
        np.fill_diagonal(correlation, 1.0)
        return correlation


def equation_of(fit: TrendFit, scenario: Scenario) -> Equation:
    regression, targets = fit.best.regression, reserve_cells(fit, scenario)
    predictive, terms = project(fit.alone, scenario, targets), len(fit.best.terms)
    means = predictive.mean * occurred_shares(fit.line)[targets.rows]
    weighted = design_of(fit.best.terms, fit.places) * np.sqrt(regression.weights)[:, None]
    return Equation(
        cells=_numbered(fit.line, fit.places),
        design=weighted @ regression.root,
        residuals=regression.standardized,
        future_cells=_numbered(fit.line, targets.places),
        loadings=predictive.loadings[0, :, :terms],
        means=means,
        sigmas=np.sqrt(predictive.process[0]),
        assumed_variance=float(np.sum((means @ predictive.loadings[0, :, terms:]) ** 2)),
    )


def refit_jointly(equations: Sequence[Equation], correlation: Floats) -> JointFit:
    """The lines share their grains and valuation; `correlation` is positive definite."""
    owners = np.repeat(np.arange(len(equations)), [each.design.shape[1] for each in equations])
    information, score = _normal_equations(equations, correlation, owners)
    gradients = np.zeros((len(owners), len(equations)))
    for line, each in enumerate(equations):
        gradients[owners == line, line] = each.means @ each.loadings
    solved = np.linalg.solve(information, np.c_[score, gradients])
    together = [
        each.means @ np.exp(each.loadings @ solved[owners == line, 0])
        for line, each in enumerate(equations)
    ]
    covariance = gradients.T @ solved[:, 1:] + _process_covariance(equations, correlation)
    covariance += np.diag([each.assumed_variance for each in equations])
    return JointFit(np.array([e.means.sum() for e in equations]), np.array(together), covariance)


def _numbered(line: Line, places: Places) -> Integers:
    origins = line.origin_months[0] + places["origin"] * line.origin_grain
    numbers: Integers = origins * CELLS_OF_AN_ORIGIN + places["calendar"]
    return numbers


def _normal_equations(
    equations: Sequence[Equation], correlation: Floats, owners: Integers
) -> tuple[Floats, Floats]:
    """`X' W X` and `X' W r`, taking together the cells that the same lines have."""
    cells = np.unique(np.concatenate([each.cells for each in equations]))
    design = np.zeros((len(cells), len(owners)))
    residuals = np.zeros((len(cells), len(equations)))
    present = np.zeros(residuals.shape, dtype=bool)
    for line, each in enumerate(equations):
        rows = np.searchsorted(cells, each.cells)
        design[np.ix_(rows, owners == line)] = each.design
        residuals[rows, line], present[rows, line] = each.residuals, True
    information, score = np.zeros((len(owners), len(owners))), np.zeros(len(owners))
    for pattern in np.unique(present, axis=0):
        these, block = (present == pattern).all(axis=1), np.ix_(pattern, pattern)
        precision = np.zeros(correlation.shape)
        precision[block] = np.linalg.inv(correlation[block])
        information += design[these].T @ design[these] * precision[np.ix_(owners, owners)]
        score += np.sum(design[these] * (residuals[these] @ precision)[:, owners], axis=0)
    return information, score


def _process_covariance(equations: Sequence[Equation], correlation: Floats) -> Floats:
    """Over matching future cells, the sum of `m m' (exp(rho s s') - 1)`."""
    cells = np.unique(np.concatenate([each.future_cells for each in equations]))
    means, sigmas = np.zeros((2, len(equations), len(cells)))
    for line, each in enumerate(equations):
        columns = np.searchsorted(cells, each.future_cells)
        means[line, columns], sigmas[line, columns] = each.means, each.sigmas
    return np.array(
        [
            (means * np.expm1(row[:, None] * sigmas * line_sigmas)) @ line_means
            for row, line_means, line_sigmas in zip(correlation, means, sigmas, strict=True)
        ]
    )
