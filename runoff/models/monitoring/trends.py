"""Whether the trends that a close stored still hold, after Zehnwirth (1994).

The stored structure is held fixed and estimated on the cells up to the close, which gives the
stored parameters. The logarithms of the new cells are then jointly normal, and each parameter is
asked how far it would have to shift to explain them. Cells that are not positive are left out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.line import Line
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.method import fit_trends
from runoff.models.methods.ptf.options import Scenario, TrendOptions
from runoff.models.methods.ptf.projection import Targets, assumptions_of, future_cells, project
from runoff.models.methods.ptf.structure import design_of, from_record, per_year
from runoff.models.monitoring.actual_vs_expected import TIMING_ERROR, shares_by
from runoff.models.monitoring.outlook import amounts_at
from runoff.models.monitoring.p_values import normal_score, two_sided
from runoff.models.monitoring.pooled import FEWEST_CELLS, LARGEST_ERROR, togetherness
from runoff.models.no_business import with_business
from runoff.models.periods import month_of

# Another parameter is named before the calendar trend only if its squared score is this much more.
CLEARLY_BETTER = 2.0


@dataclass(frozen=True)
class StoredTrends:
    """The options that a close gave the trend family, and the parameters that it kept."""

    options: TrendOptions
    parameters: Mapping[str, Any]


@dataclass(frozen=True)
class Shift:
    """What the new cells ask of one parameter, the others held. Trends are yearly.

    `amount` is what the shift adds to those cells; `refitted` is the estimate with them included.
    """

    name: str
    is_trend: bool
    stored: float
    refitted: float
    shift: float
    score: float
    amount: float


@dataclass(frozen=True)
class TrendReview:
    """`support` is each scenario's share of the likelihood, best first."""

    cells: int
    calendar: Shift
    parameters: list[Shift]
    support: dict[str, float]

    @property
    def responsible(self) -> Shift:
        best = max([self.calendar, *self.parameters], key=lambda each: abs(each.score))
        return best if best.score**2 > self.calendar.score**2 + CLEARLY_BETTER else self.calendar

    @property
    def p_value(self) -> float:
        """Half of the risk of a false alarm goes to the calendar trend, half to all the others."""
        others = min(two_sided(each.score) for each in self.parameters) * len(self.parameters)
        return min(2 * two_sided(self.calendar.score), 2 * others, 1.0)


@dataclass(frozen=True)
class _NewCells:
    """A part period's amount is grossed up to a whole one by its share."""

    targets: Targets
    logs: Floats
    shares: Floats


def review_trends(line: Line, past: Line, stored: StoredTrends) -> TrendReview:
    past = with_business(past)
    options, structure = stored.options, from_record(stored.parameters["structure"])
    fit = fit_trends(past, replace(options, structure=structure, model=None, start_from=None))
    cells = _new_cells(line, fit)
    errors, covariance = _errors(fit, stored, options.selected, cells)
    periods = cells.targets.places["calendar"].astype(float)
    shift, score, amount = _shift(fit, cells, errors, covariance, periods)
    name = f"calendar trend since {past.calendar_label(0)}"
    trend, moved = _assumed_trend(fit, options.selected), per_year(past) * shift
    return TrendReview(
        cells=len(errors),
        calendar=Shift(name, True, trend, trend + moved, moved, score, amount),
        parameters=list(_parameter_shifts(fit, cells, errors, covariance)),
        support=_support(fit, stored, cells),
    )


def _parameter_shifts(
    fit: TrendFit, cells: _NewCells, errors: Floats, covariance: Floats
) -> Iterator[Shift]:
    terms, regression = fit.best.terms, fit.best.regression
    design = design_of(terms, cells.targets.places)
    updates = regression.covariance @ design.T @ np.linalg.solve(covariance, errors)
    for term, column, estimate, update in zip(
        terms, design.T, regression.estimates, updates, strict=True
    ):
        is_trend, scale = term.is_trend, term.yearly_scale(fit.line)
        shift, score, amount = _shift(fit, cells, errors, covariance, column)
        figures = scale * estimate, scale * (estimate + update), scale * shift
        yield Shift(term.name(fit.line), is_trend, *figures, score, amount)


def _new_cells(line: Line, fit: TrendFit) -> _NewCells:
    past, end = fit.line, month_of(line.valuation)
    steps = len(past.ages) - 1
    forecast = np.arange(steps) < (steps - past.latest_columns)[:, None]
    shares = shares_by(line, past, past.measure, end - month_of(past.valuation), forecast)
    months = month_of(past.valuation) + past.development_grain * np.arange(steps + 1)
    origins = past.origin_months[:, None]
    amounts = np.diff(amounts_at(line, past.measure, origins, np.minimum(months, end)))
    used = (shares > 0) & (amounts > 0) & ~fit.observations.dormant[:, None]
    if used.sum() < FEWEST_CELLS:
        raise NotApplicableError(f"needs {FEWEST_CELLS} new cells with a positive movement")
    rows, ahead = np.nonzero(used)
    targets = future_cells(fit, rows, past.latest_columns[rows] + ahead + 1)
    return _NewCells(targets, np.log(amounts[used] / shares[used]), shares[used])


def _errors(
    fit: TrendFit, stored: StoredTrends, scenario: Scenario, cells: _NewCells
) -> tuple[Floats, Floats]:
    """The new logarithms less their forecast under a scenario, and their covariance."""
    predictive = project(fit, scenario, cells.targets)
    loadings, process = predictive.loadings[0], predictive.process[0]
    periods = cells.targets.places["calendar"]
    noise = process / cells.shares
    # A part period has the mean of its share of the whole, and so a lower median.
    errors = cells.logs - predictive.centre[0] + np.log1p(noise) / 2 - np.log1p(process) / 2
    timing = TIMING_ERROR * np.sqrt(1 / cells.shares - 1)
    covariance = loadings @ loadings.T + np.diag(noise) + np.outer(timing, timing)
    covariance += _doubt(fit, stored, scenario, periods)
    # An exact fit leaves no variance at all.
    return errors, covariance + 1e-12 * np.eye(len(errors))


def _doubt(fit: TrendFit, stored: StoredTrends, scenario: Scenario, periods: Integers) -> Floats:
    """The close averaged over structures, and so doubted the future more than its best one does.

    It doubted the trend, and also the level where a blip may have been about to pass.
    """
    trend = _excess(stored.parameters["calendar_trend"], *fit.latest_trend)
    # Release 0.1.0 knew no blips, and stored no such figure.
    move = stored.parameters.get("next_move")
    level = max(_excess(move, *fit.calendar_trend(0, 1)) - trend, 0.0) if move else 0.0
    doubt: Floats = level + (0.0 if scenario.calendar else trend) * np.outer(periods, periods)
    return doubt / per_year(fit.line) ** 2


def _excess(averaged: Mapping[str, float], best: float, best_error: float) -> float:
    """How far the average's mean square about the best structure's figure exceeds its own."""
    return max(averaged["std_error"] ** 2 + (averaged["mean"] - best) ** 2 - best_error**2, 0.0)


def _shift(
    fit: TrendFit, cells: _NewCells, errors: Floats, covariance: Floats, column: Floats
) -> tuple[float, float, float]:
    """The generalized least-squares shift along a column, its normal score, and its amount."""
    if not column.any():
        return np.nan, 0.0, 0.0
    weights, regression = np.linalg.solve(covariance, column), fit.best.regression
    information = weights @ column
    shift = float(weights @ errors / information)
    limits = LARGEST_ERROR * np.sqrt(covariance.diagonal())
    variance = information * togetherness(regression.standardized, fit.places["calendar"])
    statistic = weights @ errors.clip(-limits, limits) / np.sqrt(variance)
    score = normal_score(statistic, regression.freedom)
    amount = cells.shares * np.exp(cells.logs - errors) @ np.expm1(shift * column)
    return shift, score, float(amount)


def _assumed_trend(fit: TrendFit, scenario: Scenario) -> float:
    """The yearly calendar trend that the scenario gives the first period after the close."""
    first = (each for each in assumptions_of(fit.line, scenario) if each.span.start == 0)
    given = next((each for each in first if each.span.direction == "calendar"), None)
    return given.mean * per_year(fit.line) if given else fit.latest_trend[0]


def _support(fit: TrendFit, stored: StoredTrends, cells: _NewCells) -> dict[str, float]:
    logs = {}
    for name, scenario in stored.options.all_scenarios.items():
        if "skipped" not in stored.parameters["scenarios"][name]:
            errors, covariance = _errors(fit, stored, scenario, cells)
            distance = errors @ np.linalg.solve(covariance, errors)
            logs[name] = -(distance + np.linalg.slogdet(covariance)[1]) / 2
    likelihoods = {name: np.exp(each - max(logs.values())) for name, each in logs.items()}
    ranked = sorted(likelihoods, key=lambda name: -likelihoods[name])
    return {name: float(likelihoods[name] / sum(likelihoods.values())) for name in ranked}
