"""Back-testing a line: cut it at past valuations, refit every method, and score what followed."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any

import polars as pl

from runoff.errors import NotApplicableError
from runoff.models.backtest import re_estimate, score_forecast
from runoff.models.cells import cut_line, valuations_of
from runoff.models.judgement.overrides import Judgement
from runoff.models.line import PAST_CLOSES, Line
from runoff.models.method import at_defaults
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream
from runoff.reports.sections.backtest import line_evidence
from runoff.tasks.job import Job
from runoff.tasks.reserve.estimate import Fits, fit_line, options_of
from runoff.tasks.reserve.line_record import described, outcome, record_data
from runoff.tasks.reserve.step import method_row
from runoff.tasks.rows import Rows, Tables

# A 90% range needs far fewer draws than a 99.5th percentile does.
MOST_DRAWS = 2_000
WITH_HINDSIGHT = {
    "large_loss": "large losses (they stay in the triangles)",
    "exclude": "excluded link ratios",
    "factors": "picked factors",
    "tail": "tails",
    "loss_ratio": "expected loss ratios",
    "weights": "weights by origin (each method is tested alone)",
}


@dataclass
class Backtest:
    """`scores` are rows of `out_backtests`. `re_estimates` are by method, then by valuation."""

    scores: list[dict[str, Any]] = field(default_factory=list)
    re_estimates: dict[str, dict[date, float]] = field(default_factory=dict)
    skipped: dict[str, dict[date, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def backtest_line(job: Job) -> Backtest:
    result = Backtest()
    options = _options_without_hindsight(job, result.notes)
    rules = _judgement_without_hindsight(job.settings.judgement, result.notes)
    data = _with_past_closes(job)
    cuts = [
        fit_line(replace(line, judgement=rules), options)
        for line in _cuts(data, job.backtest_years)
    ]
    for fits in cuts:
        _score(result, job, fits, "held_out", job.data)
    today = fit_line(replace(data, judgement=rules), options)
    if job.uncut.valuation > job.line.valuation:
        _score(result, job, today, "run_off", job.uncut)
    result.re_estimates = _re_estimates([*reversed(cuts), today])
    result.notes += _restatement_note(job, cuts)
    return result


def _with_past_closes(job: Job) -> Line:
    """What earlier closes estimated was known at each cut. Today's estimate omits large losses."""
    if PAST_CLOSES not in job.line.triangles or job.line.judgement.large_loss:
        return job.data
    history = {PAST_CLOSES: job.line.triangles[PAST_CLOSES]}
    return replace(job.data, triangles={**job.data.triangles, **history})


def _cuts(line: Line, years: int) -> list[Line]:
    """The line as known one year earlier, two years earlier, and so on while it has data."""
    valuations = valuations_of(line)
    limits = [month_of(line.valuation) - 12 * back for back in range(1, years + 1)]
    months = {int(valuations[valuations <= each][-1]) for each in limits if each >= valuations[0]}
    return [cut_line(line, month) for month in sorted(months, reverse=True)]


def _options_without_hindsight(job: Job, notes: list[str]) -> dict[str, Any]:
    options = {}
    for name, own in options_of(job.settings).items():
        options[name], dropped = at_defaults(own, "hindsight")
        if dropped:
            notes.append(
                f"{METHODS[name].title} is tested without {', '.join(dropped)}, "
                "chosen with hindsight."
            )
    return options


def _judgement_without_hindsight(judgement: Judgement, notes: list[str]) -> Judgement:
    """An average is a rule that could have been followed at the time. The rest could not."""
    if dropped := [text for kind, text in WITH_HINDSIGHT.items() if getattr(judgement, kind)]:
        notes.append(
            f"Judgement made with hindsight is left out of the test: {', '.join(dropped)}."
        )
    if judgement.average:
        notes.append("The line's own averages and windows are kept, as rules.")
    return Judgement(average=judgement.average)


def _score(result: Backtest, job: Job, fits: Fits, kind: str, later: Line) -> None:
    cut, reasons = fits.line.valuation, dict(fits.skipped)
    for name, forecast in fits.forecasts.items():
        generator = random_stream(job.seed, job.line.name, name, "backtest", str(cut))
        try:
            scores = score_forecast(forecast, later, generator, min(job.simulations, MOST_DRAWS))
        except NotApplicableError as reason:
            reasons[name] = str(reason)
            continue
        result.scores += [{"method": name, "kind": kind, "cut": cut} | asdict(s) for s in scores]
    for name, text in reasons.items():
        result.skipped.setdefault(name, {})[cut] = text


def _re_estimates(oldest_first: Sequence[Fits]) -> dict[str, dict[date, float]]:
    fitted = [fits for fits in oldest_first if fits.forecasts]
    estimates: dict[str, dict[date, float]] = {}
    if len(fitted) > 1:
        earliest = next(iter(fitted[0].forecasts.values())).line
        for fits in fitted:
            for name, forecast in fits.forecasts.items():
                estimates.setdefault(name, {})[fits.line.valuation] = re_estimate(
                    forecast, earliest
                )
    return estimates


def _restatement_note(job: Job, cuts: Sequence[Fits]) -> list[str]:
    if not cuts:
        return []
    count = len(job.restatements.filter(pl.col("valuation") <= cuts[0].line.valuation))
    if not count:
        return []
    return [f"The refits use amounts restated later ({count:,}), not those known at the time."]


def backtest_lines(jobs: Sequence[Job]) -> Tables:
    rows = Rows()
    for job in jobs:
        if not job.blocks:
            _record(rows, job)
    return rows.tables()


def backtest_lines_alone(jobs: Sequence[Job]) -> Tables:
    """With no close beside it, the run must describe its lines and methods itself."""
    rows = Rows()
    for job in jobs:
        record_data(rows, job)
        if job.blocks:
            rows.add("out_lines", described(job) | outcome(None, job.blocks))
            continue
        result = _record(rows, job)
        for position, (name, options) in enumerate(options_of(job.settings).items()):
            row = method_row(name, position, options, _why_untested(result, name))
            rows.add("out_methods", row, line=job.line.name)
        rows.add("out_lines", described(job) | outcome(job.settings.wanted, []))
    return rows.tables()


def _record(rows: Rows, job: Job) -> Backtest:
    result = backtest_line(job)
    for score in result.scores:
        rows.add("out_backtests", score, line=job.line.name)
    rows.add_evidence(job.line.name, "backtest", line_evidence(result, job.settings.wanted))
    return result


def _why_untested(result: Backtest, method: str) -> str | None:
    if any(score["method"] == method for score in result.scores):
        return None
    return next(
        iter(result.skipped.get(method, {}).values()), "there are no held-out cells to score"
    )
