"""Fitting and simulating every method on a line, and the rows that record it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.gross_test import VERSION as GROSS_VERSION
from runoff.models.gross_test import gross_test
from runoff.models.periods import month_end
from runoff.models.registry import DEFAULT_METHOD
from runoff.models.simulation import random_stream
from runoff.models.wording import CodedWarning
from runoff.reports.sections.line import distribution_evidence
from runoff.reports.sections.range import range_evidence
from runoff.reports.stored_evidence import to_json
from runoff.tasks.job import Job
from runoff.tasks.judgement.roll_forward import record_roll_forward
from runoff.tasks.judgement.step import record_judgement
from runoff.tasks.judgement.ultimate_changes import record_ultimate_changes
from runoff.tasks.portfolio.inputs import record_portfolio_inputs
from runoff.tasks.reserve import line_record
from runoff.tasks.reserve.estimate import Estimates, estimate_each, to_report
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.next_period import record_next_period
from runoff.tasks.reserve.ranges import reported, width_of
from runoff.tasks.reserve.working_papers import record_working_papers
from runoff.tasks.reserve.workings import record_workings
from runoff.tasks.rows import Rows, as_days


def reserve_line(rows: Rows, job: Job) -> Mapping[str, Forecast]:
    """Returns the methods' forecasts, for the back-test."""
    line_record.record_data(rows, job)
    if job.blocks:
        line_record.record_blocked(rows, job, job.blocks)
        return {}
    methods = list(dict.fromkeys([*job.settings.method_names(), job.settings.reported]))
    estimates = estimate_each(job.data, job.settings, methods, job.earlier)
    if job.figures_only:
        bare = {name: _for_figures(each) for name, each in estimates.forecasts.items()}
        estimates = replace(estimates, forecasts=bare)
    _reserve(rows, job, methods, estimates)
    return estimates.forecasts


def _for_figures(forecast: Forecast) -> Forecast:
    """Without the refits that only its warnings and exhibits need."""
    records = forecast.records
    evidence = (lambda _: records()) if records else forecast.evidence
    return replace(forecast, checks=tuple, evidence=evidence, evidence_from_draws=None)


def _reserve(rows: Rows, job: Job, methods: list[str], estimates: Estimates) -> None:
    """The selected method comes first, so that each other's draws can go once it is recorded."""
    skipped = dict(estimates.skipped)
    figures, problem = to_report(job.settings, partial(_simulated, job, estimates), skipped)
    if figures:
        figures = reported(figures, job.settings, estimates.forecasts.get(DEFAULT_METHOD))
    for position, name in enumerate(methods):
        is_selected = figures is not None and name == figures.method
        own = figures if is_selected else _unless_skipped(job, estimates, name, skipped)
        row = line_record.method_row(name, position, job.options(name), skipped.get(name))
        if own:
            row |= _record_figures(rows, own)
        rows.add("out_methods", row, line=job.line.name)
    if figures is None:
        line_record.record_blocked(rows, job, [str(problem)])
        return
    warnings = [CodedWarning("stand_in", problem)] if problem else []
    warnings += _record_selected(rows, job, figures, estimates)
    warnings += record_judgement(rows, job, figures)
    rolled = record_roll_forward(rows, job, figures)
    record_ultimate_changes(rows, job, figures, rolled)
    if not job.figures_only:
        record_working_papers(rows, job)
    record_workings(rows, job, figures)
    line_record.record_reserved(rows, job, figures, warnings, rolled)


def _simulated(job: Job, estimates: Estimates, name: str) -> Figures:
    """It declines if the method's draws fail."""
    figures = Figures(estimates.forecasts[name], name, job.seed, job.simulations)
    _ = figures.draws
    return figures


def _unless_skipped(
    job: Job, estimates: Estimates, name: str, skipped: dict[str, str]
) -> Figures | None:
    """A method whose draws fail joins those that are `skipped`."""
    if name in skipped:
        return None
    try:
        return _simulated(job, estimates, name)
    except NotApplicableError as reason:
        skipped[name] = str(reason)
        return None


def _record_figures(rows: Rows, figures: Figures) -> dict[str, Any]:
    """Add a method's tables, and return the rest of its own row."""
    forecast, name = figures.own.forecast, figures.line.name
    keys = {"line": name, "method": figures.method}
    rows.add("out_totals", figures.total(), **keys)
    rows.add_many("out_origins", figures.by_origin(), **keys)
    rows.add_many("out_periods", figures.by_period(), **keys)
    rows.add_many("out_residuals", _residuals(forecast), **keys)
    rows.add_warnings("method", forecast.all_warnings, name, method=figures.method)
    if forecast.evidence:
        generator, from_draws = figures.stream("evidence"), forecast.evidence_from_draws
        if from_draws and figures.own.is_as_fitted:
            evidence = from_draws(generator, figures.own.draws)
        else:
            evidence = forecast.evidence(generator)
        rows.add_evidence(name, f"method:{figures.method}", evidence)
    return {
        "parameters": to_json(forecast.parameters),
        "notes": list(forecast.notes),
        "warnings": list(map(str, forecast.all_warnings)),
    }


def _residuals(forecast: Forecast) -> dict[str, Any]:
    line, residuals = forecast.line, forecast.residuals
    if residuals is None or not (used := np.isfinite(residuals.standardized)).any():
        return {}
    origins, ages = np.nonzero(used)
    months, places = np.unique(line.valuation_months[used], return_inverse=True)
    return {
        "measure": residuals.measure,
        "origin": as_days(line.origins)[origins],
        "age": line.ages[ages],
        "valuation": as_days([month_end(month) for month in months.tolist()])[places],
        "standardized": residuals.standardized[used],
        "fitted": residuals.fitted[used],
    }


def _record_selected(
    rows: Rows, job: Job, figures: Figures, estimates: Estimates
) -> list[CodedWarning]:
    """What later diagonals are tested against leaves out large losses, as `job.line` does."""
    name, fitted = job.line.name, figures.fitted
    rows.add_many("out_cells", fitted.cells(), line=name, method=figures.method)
    if figures.has_error:
        evidence = distribution_evidence(figures.draws.total, figures.forecast.reserve)
        rows.add_evidence(name, "distribution", evidence)
        rows.add_evidence(name, "range", range_evidence(width_of(figures)))
        record_portfolio_inputs(rows, job, figures, estimates.forecasts)
    warnings = record_next_period(rows, fitted, job.options(figures.method))
    _record_gross_test(rows, job, figures.own.fitted)
    return warnings


def _record_gross_test(rows: Rows, job: Job, figures: Figures) -> None:
    name, options = job.line.name, job.settings.gross_test
    row = {"diagnostic": "gross_test", "version": GROSS_VERSION, "options": to_json(options)}
    try:
        result = gross_test(
            job.line, options, random_stream(job.seed, name, "gross"), figures.whole
        )
        evidence = replace(result.evidence, findings=[*result.evidence.findings, *result.notes])
        rows.add_evidence(name, "gross_test", evidence)
        row["parameters"] = to_json(result.parameters)
    except NotApplicableError as reason:
        rows.add_findings(name, "gross_test", [f"The test was not run: {reason}."])
        row["skipped"] = str(reason)
    rows.add("out_diagnostics", row, line=name)
