"""Fitting and simulating every method on a line, and the rows that record it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.judgement.large_losses import standings
from runoff.models.periods import month_end
from runoff.models.registry import METHODS
from runoff.reports.stored_evidence import to_json
from runoff.tasks.data_record import record_data
from runoff.tasks.figures import Figures
from runoff.tasks.fit import Fits, close_options, fit_line, select
from runoff.tasks.job import Job
from runoff.tasks.judgement.record import record_judgement
from runoff.tasks.judgement.roll_record import record_roll_forward
from runoff.tasks.line_record import line_row
from runoff.tasks.rows import Rows, Tables
from runoff.tasks.selected import record_selected


def reserve_lines(jobs: Sequence[Job]) -> Tables:
    rows = Rows()
    for job in jobs:
        record_data(rows, job)
        if job.blocks:
            rows.add("out_lines", line_row(job, None, job.blocks))
        else:
            _reserve(rows, job)
    return rows.tables()


def _reserve(rows: Rows, job: Job) -> None:
    fits = fit_line(job.line, _options(job))
    results, skipped = _simulate(job, fits)
    for position, (name, options) in enumerate(fits.options.items()):
        row = method_row(name, position, options, skipped.get(name))
        if name in results:
            row |= _record_figures(rows, results[name])
        rows.add("out_methods", row, line=job.line.name)
    selected, remark = select(job.settings, skipped)
    remarks = [remark] if remark else []
    if selected:
        figures = results[selected]
        record_selected(rows, job, figures, fits)
        remarks += record_judgement(rows, job, figures) + record_roll_forward(rows, job, figures)
    rows.add("out_lines", line_row(job, results[selected] if selected else None, remarks))


def _options(job: Job) -> dict[str, Any]:
    """A method that can comment on the booked reserve is told it, less any large losses."""
    options = close_options(job.settings, job.previous.structures if job.previous else {})
    for booked in job.settings.judgement.booked:
        rest = booked.reserve - sum(each.reserve for each in standings(job.line))
        for name, own in options.items():
            if booked.valuation == job.line.valuation and hasattr(own, "booked_reserve"):
                options[name] = replace(own, booked_reserve=rest)
    return options


def _simulate(job: Job, fits: Fits) -> tuple[dict[str, Figures], dict[str, str]]:
    results, skipped = {}, dict(fits.skipped)
    for name, whole in fits.forecasts.items():
        figures = Figures(whole, name, job.seed, job.simulations)
        try:
            _ = figures.draws
            results[name] = figures
        except NotApplicableError as reason:
            skipped[name] = str(reason)
    return results, skipped


def method_row(name: str, position: int, options: Any, skipped: str | None) -> dict[str, Any]:
    method = METHODS[name]
    identity = {"method": name, "position": position, "title": method.title}
    return identity | {"version": method.version, "skipped": skipped, "options": to_json(options)}


def _record_figures(rows: Rows, figures: Figures) -> dict[str, Any]:
    """Add a method's tables, and return the rest of its own row."""
    forecast, name = figures.forecast, figures.line.name
    keys = {"line": name, "method": figures.method}
    rows.add("out_totals", figures.total(), **keys)
    rows.add_many("out_origins", figures.by_origin(), **keys)
    rows.add_many("out_periods", figures.by_period(), **keys)
    rows.add_many("out_residuals", _residuals(forecast), **keys)
    if forecast.evidence:
        evidence = forecast.evidence(figures.stream("evidence"))
        rows.add_evidence(name, f"method:{figures.method}", evidence)
    return {
        "parameters": to_json(forecast.parameters),
        "notes": list(forecast.notes),
        "warnings": list(forecast.warnings),
    }


def _residuals(forecast: Forecast) -> pl.DataFrame:
    line, residuals = forecast.line, forecast.residuals
    if residuals is None or not (used := np.isfinite(residuals.standardized)).any():
        return pl.DataFrame()
    origins, ages = np.nonzero(used)
    months, places = np.unique(line.valuation_months[used], return_inverse=True)
    return pl.DataFrame(
        {
            "measure": residuals.measure,
            "origin": pl.Series(line.origins).gather(origins),
            "age": line.ages[ages],
            "valuation": pl.Series([month_end(month) for month in months]).gather(places),
            "standardized": residuals.standardized[used],
            "fitted": residuals.fitted[used],
        }
    )
