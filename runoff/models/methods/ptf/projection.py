"""The distribution of future cells under a scenario, and the trend that it assumes in words."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.earning import occurred_part
from runoff.models.exposure import exposure_measure, full_period_exposure
from runoff.models.forecast import cells_ahead
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.loglinear.predictive import (
    Predictive,
    limit_variance,
    refuse_outsized,
    refuse_runaway,
)
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import FITTED, Scenario, TrendOptions
from runoff.models.methods.ptf.structure import (
    Places,
    Term,
    design_of,
    label,
    per_year,
    places_of,
    position_of,
    require_in_sequence,
    trend_after,
    trend_moves,
)
from runoff.models.season import occurred_shares
from runoff.models.wording import rate


@dataclass(frozen=True)
class Assumption:
    """A trend that replaces the fitted one over its span; the mean and error are per step."""

    span: Term
    mean: float
    std_error: float


@dataclass(frozen=True, eq=False)
class Targets:
    """Cells to be forecast. `rows` is the line's row of each, or -1 for a future origin."""

    places: Places
    rows: Integers
    exposure: Floats

    def only(self, kept: Mask) -> "Targets":
        places = {direction: at[kept] for direction, at in self.places.items()}
        return Targets(places, self.rows[kept], self.exposure[kept])


def past_cells(fit: TrendFit, cells: Mask) -> Targets:
    rows = np.nonzero(cells)[0]
    return Targets(places_of(fit.line, cells), rows, fit.observations.exposure[rows])


def future_cells(fit: TrendFit, rows: Integers, columns: Integers) -> Targets:
    """Cells after the latest diagonal, which may lie beyond the last age."""
    origins, periods = fit.line.origin_positions[rows], columns - fit.line.latest_columns[rows]
    places: Places = {"origin": origins, "development": columns, "calendar": periods}
    return Targets(places, rows, fit.observations.exposure[rows])


def reserve_cells(fit: TrendFit, scenario: Scenario) -> Targets:
    """The future cells of the line's own origins, in the order of a `Forecast`."""
    future = cells_ahead(fit.line, len(fit.line.ages) + scenario.tail_periods)
    return future_cells(fit, *np.nonzero(future))


def with_future_origins(fit: TrendFit, scenario: Scenario) -> Targets:
    """The reserve's cells, then every cell of the scenario's future origins."""
    line, reserve = fit.line, reserve_cells(fit, scenario)
    starts = np.array([position_of(line, "origin", at) for at in scenario.future_exposure], int)
    latest = int(line.current_ages[0] - 1) // line.origin_grain
    if (starts <= latest).any():
        last = label(line, "origin", latest)
        raise NotApplicableError(f"future_exposure takes origins after {last}")
    ages = len(line.ages) + scenario.tail_periods
    origins, columns = np.repeat(starts, ages), np.tile(np.arange(ages), len(starts))
    lag = origins * (line.origin_grain // line.development_grain)
    periods = line.calendar_periods[0, 0] + lag + columns
    places: Places = {"origin": origins, "development": columns, "calendar": periods}
    exposure = np.repeat(list(scenario.future_exposure.values()), ages)
    return Targets(
        {direction: np.r_[reserve.places[direction], at] for direction, at in places.items()},
        np.r_[reserve.rows, np.full(len(origins), -1)],
        np.r_[reserve.exposure, exposure / _unit_of_exposure(fit) if len(starts) else []],
    )


def _unit_of_exposure(fit: TrendFit) -> float:
    """A fit without exposure sizes a future origin against the latest one."""
    line = fit.line
    if fit.structure.exposure != "none" or not set(EXPOSURE_MEASURES) & set(line.triangles):
        return 1.0
    return float(full_period_exposure(line, exposure_measure(line))[-1])


def assumptions_of(line: Line, scenario: Scenario) -> list[Assumption]:
    """The scenario on the grid. The part of a span that has since passed is left to the data."""
    steps, found = per_year(line), []
    for trend in scenario.calendar:
        start = 0 if trend.start is None else position_of(line, "calendar", trend.start)
        end = None if trend.end is None else position_of(line, "calendar", trend.end)
        if trend.start is not None:
            require_in_sequence(line, [Term("calendar", start, end)])
        if end is None or end > 0:
            span = Term("calendar", max(start, 0), end)
            found.append(Assumption(span, trend.mean / steps, trend.std_error / steps))
    require_in_sequence(line, [each.span for each in found])
    if scenario.tail_trend is not None:
        span = Term("development", len(line.ages) - 1)
        found.append(Assumption(span, scenario.tail_trend / steps, scenario.tail_std_error / steps))
    return found


def _assumed(
    fit: TrendFit, assumptions: list[Assumption], places: Places, resume: int | None = None
) -> tuple[Floats, Floats, Floats]:
    """The design of what is left to the fit, and what the assumptions add, with their errors."""
    terms, periods = fit.side_by_side.terms, places["calendar"]
    design, unassumed = design_of(terms, places), np.maximum(periods, 0)
    offset, errors = np.zeros(len(design)), np.zeros((len(design), len(assumptions)))
    for index, assumption in enumerate(assumptions):
        span = assumption.span
        steps = design_of([span], places)[:, 0].astype(np.int64)
        offset += assumption.mean * steps
        errors[:, index] = assumption.std_error * steps
        design -= trend_moves(terms, span.direction, span.start, span.start + steps)
        unassumed -= steps * (span.direction == "calendar")
    if resume is not None and unassumed.any():
        trends = [term.is_trend and term.direction == "calendar" for term in terms]
        so_far = design_of(terms, places | {"calendar": np.minimum(periods, 0)})
        design[:, trends] = (so_far + np.outer(unassumed, trend_after(terms, resume)))[:, trends]
    return design, offset, errors


def calendar_path(fit: TrendFit, scenario: Scenario, periods: int) -> Floats:
    """The expected calendar effect on the logarithm in each period from the valuation's, at 0."""
    ahead = np.arange(periods + 1)
    places: Places = {"origin": 0 * ahead, "development": 0 * ahead, "calendar": ahead}
    design, offset, _ = _assumed(fit, assumptions_of(fit.line, scenario), places)
    logs = offset + design @ (fit.weights @ fit.side_by_side.estimates)
    path: Floats = logs - logs[0]
    return path


def project(
    fit: TrendFit, scenario: Scenario, targets: Targets, resume: int | None = None
) -> Predictive:
    """With `resume`, the calendar trend after that period goes on, and not the latest one."""
    assumptions, places = assumptions_of(fit.line, scenario), targets.places
    mixed = fit.side_by_side
    design, offset, assumed_errors = _assumed(fit, assumptions, places, resume)
    offset += np.log(targets.exposure)
    ages = np.minimum(places["development"], len(fit.line.ages) - 1)
    loadings = design @ mixed.roots
    if assumptions:
        # Their errors take the columns after each model's own, which its draws depend on.
        loadings = np.pad(loadings, [(0, 0), (0, 0), (0, len(assumptions))])
        for by_term, model in zip(loadings, fit.models, strict=True):
            by_term[:, len(model.terms) :][:, : len(assumptions)] = assumed_errors
    centre = offset + np.matvec(design, mixed.estimates)
    active = (targets.rows < 0) | ~fit.observations.dormant[targets.rows]
    signs = fit.signs.at(ages, active)
    predictive = limit_variance(
        Predictive(fit.weights, centre, loadings, mixed.process[:, ages], signs)
    )
    refuse_runaway(predictive, fit.observations, targets.exposure)
    return predictive


def earned_moments(line: Line, predictive: Predictive, cells: Targets) -> tuple[float, float]:
    """The reserve, which leaves out the unexpired part of a young origin, and its error."""
    rows, steps = cells.rows, cells.places["development"]
    mean, std_error = predictive.total(np.where(rows < 0, 1.0, occurred_shares(line)[rows]))
    if (line.earned < 1).any():
        mean = float(predictive.mean @ on_past_accidents(line, rows, steps))
    return mean, std_error


def earned_total(fit: TrendFit, predictive: Predictive, cells: Targets) -> tuple[float, float]:
    """As `earned_moments`, but it declines where the reserve explodes."""
    moments = earned_moments(fit.line, predictive, cells)
    refuse_outsized(fit.observations, *moments)
    return moments


def on_past_accidents(line: Line, rows: Integers, steps: Integers) -> Floats:
    """The share of each future cell that is reserved for. A future origin counts whole."""
    within, beyond = occurred_part(line, line.measure), occurred_shares(line)
    return np.where(rows < 0, 1.0, np.where(steps < len(line.ages), within[rows], beyond[rows]))


def scenario_totals(fit: TrendFit, scenario: Scenario, resume: int | None = None) -> list[float]:
    """The reserve, then any future origins and both together: each a mean and its error."""
    targets = with_future_origins(fit, scenario)
    predictive, written = project(fit, scenario, targets, resume), targets.rows >= 0
    figures = [*earned_total(fit, predictive.only(written), targets.only(written))]
    if not written.all():
        figures += predictive.only(~written).total()
        figures += earned_total(fit, predictive, targets)
    return figures


def future_trend(fit: TrendFit, scenario: Scenario, resume: int | None = None) -> str:
    """The scenario's calendar trend, as a phrase."""
    line, steps = fit.line, per_year(fit.line)
    assumed = [a for a in assumptions_of(line, scenario) if a.span.direction == "calendar"]
    parts = [
        f"{rate(a.mean * steps, a.std_error * steps)} from {line.calendar_label(a.span.start)} "
        + ("on" if a.span.end is None else f"to {line.calendar_label(a.span.end)}")
        for a in assumed
    ]
    spans = sorted((each.span for each in assumed), key=lambda span: span.start)
    if [0, *(span.end for span in spans)] != [*(span.start for span in spans), None]:
        source = "the latest trend averaged over structures" if fit.averaged else "as fitted"
        if resume is not None:
            source = f"as it was up to {line.calendar_label(resume + 1)}"
        trend = rate(*fit.yearly_trend(resume or 0))
        parts.append(f"{'otherwise ' if parts else ''}{trend}, {source}")
    return ", ".join(parts)


def forecast_assumption(fit: TrendFit, options: TrendOptions) -> str:
    source = "The forecast" if options.scenario == FITTED else f'The scenario "{options.scenario}"'
    return f"{source} assumes a future calendar trend of {future_trend(fit, options.selected)}."
