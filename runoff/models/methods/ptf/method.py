"""The probabilistic trend family.

Zehnwirth (1994), "Probabilistic development factor models with applications to loss reserve
variability, prediction intervals, and risk based capital". For origin w, development d and
calendar period t, a positive increment follows

    log(increment / exposure) = level[w] + sum(development trends to d) + sum(calendar trends to t)

plus independent normal noise, whose variance may change with age. Levels and trends are constant
over spans, and change only where the data demand it.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.loglinear.forecast import lognormal_forecast
from runoff.models.loglinear.observations import observe
from runoff.models.loglinear.varying import variance_record
from runoff.models.method import Method
from runoff.models.methods.ptf.exhibits import trend_evidence
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.identify import identify
from runoff.models.methods.ptf.options import Scenario, Structure, TrendOptions
from runoff.models.methods.ptf.projection import forecast_assumption, project, reserve_cells
from runoff.models.methods.ptf.structure import along, label, per_year, record_of, zero_weighted
from runoff.models.wording import CodedWarning, rate

# A yearly calendar trend beyond this, either way, is more often growth or speed than inflation.
STEEP_TREND = 0.25
# The last age's yearly payments, as a share of an origin's total, that call for a tail.
STILL_PAYING = 0.02


def fit_trends(line: Line, options: TrendOptions) -> TrendFit:
    observations = observe(line, line.increments(line.measure))
    return identify(observations.without(zero_weighted(line, options.zero_weights)), options)


def forecast_trends(fit: TrendFit, options: TrendOptions) -> Forecast:
    scenario = options.selected
    predictive = project(fit, scenario, reserve_cells(fit, scenario))
    columns = len(fit.line.ages) + scenario.tail_periods
    residuals = fit.best.regression.standardized
    forecast = lognormal_forecast(fit.observations, predictive, columns, residuals, fit.fitted)
    return replace(
        forecast,
        notes=(*_notes(fit, options), *fit.notes, *forecast.notes),
        warnings=(*_warnings(fit, scenario, forecast), *forecast.warnings),
        parameters=_parameters(fit, options),
        evidence=partial(trend_evidence, fit, options, forecast, predictive),
        model=fit,
    )


def _parameters(fit: TrendFit, options: TrendOptions) -> dict[str, Any]:
    """Trends are per year, and `next_period` is for whole origin periods."""
    terms = fit.best.terms
    scales = [term.yearly_scale(fit.line) for term in terms]
    estimates, errors = fit.best.regression.contrast(np.diag(scales))
    record = {}
    if walk := fit.walk:
        record["level_variance"] = variance_record(walk.ratio, walk.model.regression.variance)
    return record | {
        "structure": record_of(fit.structure),
        "structures_averaged": len(fit.models),
        "estimates": [
            {"term": t.name(fit.line), "direction": t.direction, "estimate": b, "std_error": error}
            for t, b, error in zip(terms, estimates.tolist(), errors.tolist(), strict=True)
        ],
        "sigmas": np.sqrt(fit.process_variances(fit.best)).tolist(),
        "chance_positive": fit.signs.positive.tolist(),
        "chance_negative": fit.signs.negative.tolist(),
        "negative_size": fit.signs.negative_size,
        "calendar_trend": _moments(fit.latest_trend),
        "scenario": options.scenario,
        "scenarios": {
            name: _scenario_record(fit, scenario)
            for name, scenario in options.all_scenarios.items()
        },
    }


def _scenario_record(fit: TrendFit, scenario: Scenario) -> dict[str, Any]:
    record = {"assumptions": asdict(scenario) | {"calendar": [*map(asdict, scenario.calendar)]}}
    cells = reserve_cells(fit, scenario)
    try:
        next_period = project(fit, scenario, cells.only(cells.places["calendar"] == 1))
    except NotApplicableError as reason:
        return {**record, "skipped": str(reason)}
    return {**record, "next_period": _moments(next_period.total())}


def _moments(pair: tuple[float, float]) -> dict[str, float]:
    return {"mean": pair[0], "std_error": pair[1]}


def _notes(fit: TrendFit, options: TrendOptions) -> list[str]:
    line, scenario = fit.line, options.selected
    notes = [forecast_assumption(fit, options)]
    if scenario.tail_periods:
        end = label(line, "development", len(line.ages) - 1 + scenario.tail_periods)
        trend = (
            "the last fitted development trend"
            if scenario.tail_trend is None
            else f"a development trend of {rate(scenario.tail_trend, scenario.tail_std_error)}"
        )
        notes.append(f"A tail runs to {end} months, on {trend}.")
    left_out = [key for key, value in asdict(options.structure).items() if value is None]
    if options.structure != Structure() and left_out and not options.model:
        notes.append(f"Not pinned, and so identified from the data: {', '.join(left_out)}.")
    if fit.averaged:
        notes.append(
            "The structure was identified from the data. To allow for that choice, the forecast "
            f"averages over the structures that the data support ({len(fit.models)} here)."
        )
    else:
        notes.append("The structure was given, so the range does not allow for its being wrong.")
    if fit.walk:
        notes.append(
            "In the forecast, origin levels follow a random walk in place of the structure's steps."
        )
        if not fit.walk.ratio.collapsed:
            notes.append(fit.walk.sentence)
    return notes


def _warnings(fit: TrendFit, scenario: Scenario, forecast: Forecast) -> Iterator[CodedWarning]:
    line, trend, calendar = fit.line, fit.latest_trend, along(fit.best.terms, "calendar")
    if abs(trend[0]) > STEEP_TREND and not scenario.calendar:
        yield CodedWarning(
            "steep_trend",
            f"The calendar trend carried forward is steep, at {rate(*trend)}. It may be growth or "
            "a change in settlement speed: consider a scenario.",
        )
    if calendar and calendar[-1].end == 0 and not scenario.calendar:
        yield CodedWarning(
            "trend_ends",
            f"The last calendar trend ends in {line.calendar_label(0)}, so none is forecast. Leave "
            "out its end to carry it forward.",
        )
    tail = np.abs(forecast.cells[-1, len(line.ages) - 1 :])
    if len(tail) > 1 and tail[-1] > tail[-2] > 0:
        sentence = "The tail grows instead of dying away, so its length decides the reserve."
        yield CodedWarning("tail_grows", sentence)
    elif len(tail) == 1 and tail[0] * per_year(line) > STILL_PAYING * abs(forecast.ultimates[-1]):
        yield CodedWarning(
            "needs_tail",
            f"Amounts are still material at {line.ages[-1]} months, and nothing is forecast beyond "
            "that age. A scenario with tail_periods would add a tail.",
        )
    if fit.walk and fit.walk.ratio.collapsed:
        yield CodedWarning("variance_assumed", fit.walk.sentence)


def fit_ptf(line: Line, options: TrendOptions) -> Forecast:
    return forecast_trends(fit_trends(line, options), options)


PTF = Method("ptf", "Trend family", 2, fit_ptf, TrendOptions, takes_late_start=True)
