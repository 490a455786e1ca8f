"""What the portfolio needs of each line's selected forecast, as a working table.

A line has one row, which is read one line at a time. Payments are kept by year and in single
precision, so that a large book's draws fit in memory.
"""

import pickle
from collections.abc import Mapping

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.models.earning import share_of_moves
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import ratios_by_origin
from runoff.models.methods.ptf.method import PTF
from runoff.models.portfolio.dependence import LineResiduals, line_residuals_of
from runoff.models.portfolio.discounting import Payments
from runoff.tasks.job import Job
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.rows import INPUTS, Rows


def record_portfolio_inputs(
    rows: Rows, job: Job, figures: Figures, forecasts: Mapping[str, Forecast]
) -> None:
    trend_options = job.options(PTF.name) if PTF.name in job.settings.method_names() else None
    residuals = line_residuals_of(figures.fitted.whole, trend_options, forecasts.get(PTF.name))
    payments = Payments(figures.forecast.by_period, figures.line.development_grain)
    by_year = payments.by_year(figures.draws.by_period)[1:].astype(np.float32)
    columns = {
        "total": pl.Series(figures.draws.total).implode(),
        "net_of_ratios": pl.Series(_net_of_ratios(job, figures)).implode(),
        "later_years": pl.Series(by_year.ravel()).implode(),
        "move_shares": pl.Series(_move_shares(figures.fitted.whole)).implode(),
        "residuals": [pickle.dumps(residuals)],
    }
    rows.add_many(INPUTS, columns, line=job.line.name)


def _net_of_ratios(job: Job, figures: Figures) -> Floats:
    """Draws of the net reserve; none for a line with no net ratios."""
    if not (given := job.settings.judgement.net):
        return np.zeros(0)
    ratios: Floats = np.array(ratios_by_origin(given, figures.line.origin_labels))
    return ratios @ figures.draws.by_origin


def read_draws(row: pl.DataFrame) -> tuple[Floats, Floats]:
    """The total, and payments by year. The first year is what is left, so that they add up."""
    total = row["total"][0].to_numpy()
    later = row["later_years"][0].to_numpy().astype(float).reshape(-1, len(total))
    return total, np.vstack([total - later.sum(axis=0), later])


def read_residuals(row: pl.DataFrame) -> LineResiduals:
    residuals: LineResiduals = pickle.loads(row["residuals"][0])  # This run's own, never stored.
    return residuals


def _move_shares(whole: Forecast) -> Floats:
    """Empty where the error was given, as next period's view then says nothing of its size."""
    return np.zeros(0) if whole.unknown_error else share_of_moves(whole)
