"""The probabilistic trend family.

Zehnwirth (1994), "Probabilistic development factor models with applications to loss reserve
variability, prediction intervals, and risk based capital". For origin w, development d and
calendar period t, a positive increment follows

    log(increment / exposure) = level[w] + sum(development trends to d) + sum(calendar trends to t)

plus independent normal noise, whose variance may change with age. Levels and trends are constant
over spans, and change only where the data demand it. Calendar periods may also have blips and
steps.
"""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import ratio
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import OnLevel
from runoff.models.line import Line
from runoff.models.loglinear.forecast import lognormal_forecast
from runoff.models.loglinear.observations import observe
from runoff.models.loglinear.varying import variance_record
from runoff.models.method import Method
from runoff.models.methods.ptf.exhibits import trend_evidence, trend_records
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.identify import identify
from runoff.models.methods.ptf.options import Scenario, Structure, TrendOptions
from runoff.models.methods.ptf.projection import forecast_assumption, project, reserve_cells
from runoff.models.methods.ptf.stability import Stability
from runoff.models.methods.ptf.structure import label, pinned_terms, record_of, zero_weighted
from runoff.models.methods.ptf.warnings import failed_validation, forecast_warnings
from runoff.models.wording import name_some, rate


def fit_trends(line: Line, options: TrendOptions) -> TrendFit:
    observations = observe(line, line.increments(line.measure))
    return identify(observations.without(zero_weighted(line, options.zero_weights)), options)


def forecast_trends(fit: TrendFit, options: TrendOptions) -> Forecast:
    scenario = options.selected
    predictive = project(fit, scenario, reserve_cells(fit, scenario))
    columns = len(fit.line.ages) + scenario.tail_periods
    residuals = fit.best.regression.standardized
    forecast = lognormal_forecast(fit.observations, predictive, columns, residuals, fit.fitted)
    stability = Stability(fit, options, predictive)
    return replace(
        forecast,
        notes=(*_notes(fit, options), *fit.notes, *forecast.notes),
        warnings=(*forecast_warnings(stability, forecast), *forecast.warnings),
        parameters=_parameters(stability),
        evidence=partial(trend_evidence, stability, forecast),
        evidence_from_draws=partial(trend_evidence, stability, forecast),
        records=partial(trend_records, stability),
        checks=partial(failed_validation, stability),
        model=fit,
        between_readings=_between(stability),
    )


def _between(stability: Stability) -> float:
    if len(stability.readings) < 2:
        return 0.0
    chances, reserves = np.transpose([(e.probability, e.reserve) for e in stability.readings])
    mean = np.average(reserves, weights=chances)
    error = np.sqrt(np.average((reserves - mean) ** 2, weights=chances))
    return float(ratio(error, abs(mean), otherwise=0.0))


def _parameters(stability: Stability) -> dict[str, Any]:
    """Trends are per year, and `next_period` is for whole origin periods.

    `next_move` is the calendar trend with the passing of any blip, over the next period.
    """
    fit, options, terms = stability.fit, stability.options, stability.fit.best.terms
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
        "next_move": _moments(fit.calendar_trend(0, 1)),
        "readings": [
            {
                "kind": each.kind,
                "name": each.name,
                "probability": each.probability,
                "reserve": each.reserve,
            }
            for each in stability.readings
        ],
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
    if jumps := pinned_terms(line, options.structure)["jumps"]:
        notes.append(f"Pinned: {name_some([f'the {term.name(line)}' for term in jumps])}.")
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


def fit_ptf(line: Line, options: TrendOptions) -> Forecast:
    return forecast_trends(fit_trends(line, options), options)


PTF = Method(
    "ptf",
    "Trend family",
    4,
    fit_ptf,
    TrendOptions,
    takes_late_start=True,
    follows=lambda override, line, options: isinstance(override, OnLevel),
)
