"""The probabilistic trend family.

Zehnwirth (1994), "Probabilistic development factor models with applications to loss reserve
variability, prediction intervals, and risk based capital". For origin w, development d and
calendar period t, a positive increment follows

    log(increment / exposure) = level[w] + sum(development trends to d) + sum(calendar trends to t)

plus independent normal noise, whose variance may change with age. Levels and trends are constant
over spans, and change only where the data demand it.
"""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.loglinear.forecast import lognormal_forecast
from runoff.models.loglinear.observations import observe
from runoff.models.method import Method
from runoff.models.methods.ptf.evidence import trend_evidence
from runoff.models.methods.ptf.fit import TrendFit, walk_notes, walk_record, walk_warnings
from runoff.models.methods.ptf.identify import identify
from runoff.models.methods.ptf.options import Scenario, TrendOptions
from runoff.models.methods.ptf.projection import project, reserve_cells
from runoff.models.methods.ptf.sentences import assumption_notes, assumption_warnings
from runoff.models.methods.ptf.structure import per_year, record_of, zero_weighted


def fit_trends(line: Line, options: TrendOptions) -> TrendFit:
    observations = observe(line, line.increments(line.measure))
    return identify(observations.without(zero_weighted(line, options.zero_weights)), options)


def forecast_trends(fit: TrendFit, options: TrendOptions) -> Forecast:
    scenario = options.all_scenarios[options.scenario]
    predictive = project(fit, scenario, reserve_cells(fit, scenario))
    forecast = lognormal_forecast(
        fit.observations,
        predictive,
        columns=len(fit.line.ages) + scenario.tail_periods,
        standardized=fit.best.regression.standardized,
        fitted=fit.fitted[fit.observations.used],
    )
    return replace(
        forecast,
        notes=(*assumption_notes(fit, options), *walk_notes(fit), *fit.notes, *forecast.notes),
        warnings=(
            *assumption_warnings(fit, scenario, forecast),
            *walk_warnings(fit),
            *forecast.warnings,
        ),
        parameters=_parameters(fit, options),
        evidence=partial(trend_evidence, fit, options, forecast, predictive),
        model=fit,
    )


def _parameters(fit: TrendFit, options: TrendOptions) -> dict[str, Any]:
    """Trends are per year, and `next_period` is for whole origin periods."""
    terms = fit.best.terms
    scales = [1.0 if term.direction == "origin" else per_year(fit.line) for term in terms]
    estimates, errors = fit.best.regression.contrast(np.diag(scales))
    return walk_record(fit) | {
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


def fit_ptf(line: Line, options: TrendOptions) -> Forecast:
    return forecast_trends(fit_trends(line, options), options)


PTF = Method("ptf", "Trend family", 1, fit_ptf, TrendOptions)
