"""Fitting and simulating every method on a line, and the rows that record it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from runoff.errors import NotApplicableError
from runoff.models.exhibits import Chart, Column, Evidence, Series
from runoff.models.forecast import Forecast
from runoff.models.gross_test import VERSION as GROSS_VERSION
from runoff.models.gross_test import gross_test
from runoff.models.judgement.large_losses import standings
from runoff.models.periods import month_end
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream
from runoff.reports.sections.roll_forward import record_roll_forward
from runoff.reports.stored_evidence import to_json
from runoff.tasks.job import Job
from runoff.tasks.judgement.step import record_judgement
from runoff.tasks.portfolio.inputs import record_portfolio_inputs
from runoff.tasks.reserve.estimate import Fits, close_options, fit_line, select
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.line_record import line_row, record_data
from runoff.tasks.reserve.next_period import record_next_period
from runoff.tasks.rows import Rows, Tables

HISTOGRAM_BINS = 48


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


def record_selected(rows: Rows, job: Job, figures: Figures, fits: Fits) -> None:
    """What later diagonals are tested against leaves out large losses, as `job.line` does."""
    name, fitted = job.line.name, figures.fitted
    rows.add_many("out_cells", fitted.cells(), line=name, method=figures.method)
    rows.add_evidence(name, "distribution", _distribution(figures))
    record_next_period(rows, fitted, fits.options[figures.method])
    record_portfolio_inputs(rows, job, figures, fits.forecasts)
    _record_gross_test(rows, job, fitted)


def _distribution(figures: Figures) -> Evidence:
    total = figures.draws.total
    first, low, high, last = np.quantile(total, [0.002, 0.05, 0.95, 0.996]).tolist()
    if first == last:
        return Evidence(["Every simulation gives the same amount."])
    counts, edges = np.histogram(total, HISTOGRAM_BINS, (first, last))
    shares = counts / len(total)
    height = [0.0, float(shares.max())]
    series = [
        Series("Simulations", ((edges[1:] + edges[:-1]) / 2).tolist(), shares.tolist(), "bars"),
        Series("Reserve", [figures.forecast.reserve] * 2, height),
        Series("90% range", [low] * 2, height, "dashes"),
        Series("90% range", [high] * 2, height, "dashes"),
    ]
    title = "Nine outcomes in ten fall between the dashed lines"
    axes = Column("Total outcome"), Column("Share of simulations", "percent")
    caption = "The lowest 0.2% and the highest 0.4% of outcomes lie off the chart."
    return Evidence(exhibits=[Chart(title, *axes, series, caption)])


def _record_gross_test(rows: Rows, job: Job, figures: Figures) -> None:
    name, options = job.line.name, job.settings.gross_test
    row = {"diagnostic": "gross_test", "version": GROSS_VERSION, "options": to_json(options)}
    try:
        result = gross_test(
            job.line, options, random_stream(job.seed, name, "gross"), figures.whole
        )
        evidence = Evidence([*result.evidence.findings, *result.notes], result.evidence.exhibits)
        row["parameters"] = to_json(result.parameters)
    except NotApplicableError as reason:
        evidence = Evidence([f"The test was not run: {reason}."])
        row["skipped"] = str(reason)
    rows.add("out_diagnostics", row, line=name)
    rows.add_evidence(name, "gross_test", evidence)
