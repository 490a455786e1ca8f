"""The change in a line's ultimates as finance books it: prior years apart from the current one.

Prior years are the accidents that occurred before the financial year began. Each figure is for
the span since the last close, and for the year to date.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from runoff.models.arrays import Floats, ratio
from runoff.models.judgement.roll_forward import RollForward
from runoff.models.line import Line
from runoff.models.periods import month_end, month_of
from runoff.models.season import season_of
from runoff.reports.stored import Row
from runoff.tasks.job import Job
from runoff.tasks.previous import Previous
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.rows import Rows


def record_ultimate_changes(
    rows: Rows, job: Job, figures: Figures, result: RollForward | None
) -> None:
    year_end = _last_year_end(job)
    period = None
    if job.previous and result:
        period = _since_last_close(figures.fitted.line, job.previous, result, year_end)
        rows.add("out_ultimate_changes", period, line=job.line.name, span="period")
    if to_date := _year_to_date(job, figures, period, year_end):
        rows.add("out_ultimate_changes", to_date, line=job.line.name, span="year_to_date")


def _last_year_end(job: Job) -> int:
    """The month in which the last financial year ended. Yearly origins are taken to follow it."""
    line = job.data
    last_month = job.year_end or (line.origins[0].month - 1 if line.origin_grain == 12 else 12)
    before = month_of(line.valuation) - 1
    return before - (before + 1 - last_month) % 12


def _occurred_by(line: Line, origins: Sequence[date], month: int) -> Floats:
    ages = np.array([month - month_of(origin) + 1 for origin in origins])
    if line.terms.includes_unexpired_risk:
        return (ages > 0).astype(np.float64)
    return season_of(line).at(ages)


def _since_last_close(line: Line, previous: Previous, result: RollForward, year_end: int) -> Row:
    prior, then, now = (
        _occurred_by(line, result.origins, month)
        for month in (year_end, month_of(previous.valuation), month_of(line.valuation))
    )
    revised = float(result.revisions @ ratio(prior, then, otherwise=0.0).clip(max=1))
    # Where no year end was closed, some of the new accidents belong to the year before.
    unclosed = float(
        result.new_accidents @ ratio(prior - then, now - then, otherwise=0.0).clip(0, 1)
    )
    revision, new = (
        float(result.revisions.sum()) - revised,
        float(result.new_accidents.sum()) - unclosed,
    )
    return {
        "since": previous.valuation,
        "prior_years": revised,
        "current_year": revision + new,
        "current_year_revision": revision,
        "current_year_new": new,
        "prior_years_new": unclosed,
    }


def _year_to_date(job: Job, figures: Figures, period: Row | None, year_end: int) -> Row | None:
    """Prior years need the last year end's close. The current year's own origins do not."""
    line, ultimates, since = figures.line, figures.forecast.ultimates, month_end(year_end)
    earlier = job.previous.year_to_date if job.previous else None
    if period and period["since"] == since:
        earlier = {"since": since, "prior_years": 0.0, "current_year": 0.0}
    if period and earlier and earlier["since"] == since and earlier["prior_years"] is not None:
        return {"since": since} | {
            k: earlier[k] + period[k] for k in ("prior_years", "current_year")
        }
    prior = _occurred_by(figures.fitted.line, line.origins, year_end)
    if ((prior > 0) & (prior < 1)).any():
        return None
    past = job.past_ultimates
    held = None if past is None else past.filter(pl.col("valuation") == since)["ultimate"]
    revised = (
        None
        if held is None or held.is_empty()
        else float(ultimates @ prior - held.to_numpy().sum())
    )
    return {"since": since, "prior_years": revised, "current_year": float(ultimates @ (1 - prior))}
