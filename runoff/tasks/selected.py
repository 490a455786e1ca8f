"""What a close works out for the selected method alone."""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.exhibits import Chart, Column, Evidence, Series
from runoff.models.gross_test import VERSION as GROSS_VERSION
from runoff.models.gross_test import gross_test
from runoff.models.simulation import random_stream
from runoff.reports.stored_evidence import to_json
from runoff.tasks.figures import Figures
from runoff.tasks.fit import Fits
from runoff.tasks.job import Job
from runoff.tasks.next_period_record import record_next_period
from runoff.tasks.portfolio_inputs import record_portfolio_inputs
from runoff.tasks.rows import Rows

HISTOGRAM_BINS = 48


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
