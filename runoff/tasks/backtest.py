"""Back-testing a line: cut it at past valuations, refit every method, and score what followed."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date

import polars as pl

from runoff.config.lines import LineSettings
from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.models.backtest import Backtest, re_estimate, score_forecast
from runoff.models.cells import cut_line, valuations_of
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Judgement
from runoff.models.line import Line
from runoff.models.method import at_defaults
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream
from runoff.reports.backtest_words import backtest_warnings
from runoff.reports.sections.backtest import backtest_evidence
from runoff.reports.stored import StoredLine
from runoff.tasks.failures import blamed_on
from runoff.tasks.job import Job
from runoff.tasks.reserve import line_record
from runoff.tasks.reserve.estimate import (
    EarlierCloses,
    Estimates,
    estimate_each,
    options_of,
    past_closes,
)
from runoff.tasks.rows import Results, Rows, Tables

# A 90% range needs far fewer draws than a 99.5th percentile does.
MOST_DRAWS = 2_000
WITH_HINDSIGHT = {
    "large_loss": "large losses (they stay in the triangles)",
    "exclude": "excluded link ratios",
    "factors": "picked factors",
    "pattern": "outside patterns",
    "tail": "tails",
    "loss_ratio": "expected loss ratios",
    "ultimate": "typed and held ultimates",
    "weights": "weights by origin (each method is tested alone)",
}


def backtest_line(job: Job, fitted: Mapping[str, Forecast] | None = None) -> Backtest:
    """`fitted` are the close's own forecasts, if it has made them."""
    result, methods = Backtest(), job.settings.method_names()
    settings, data = _without_hindsight(job.settings, result.notes), _with_past_closes(job)
    today = _with_ranges(_today(job, data, settings, fitted or {}))
    cuts = [
        _with_ranges(estimate_each(line, settings, methods, check=False))
        for line in _cuts(data, job.backtest_years)
    ]
    for estimates in cuts:
        _score(result, job, estimates, "held_out", job.data)
    if job.uncut.valuation > job.line.valuation:
        _score(result, job, today, "run_off", job.uncut)
    result.re_estimates = _re_estimates([*reversed(cuts), today])
    result.notes += _restatement_note(job, cuts)
    return result


def _today(
    job: Job, data: Line, settings: LineSettings, fitted: Mapping[str, Forecast]
) -> Estimates:
    """A method is fitted again only if hindsight or an earlier close bore on the close's fit."""
    methods = job.settings.method_names()
    is_plain = data is job.data and settings.judgement == job.settings.judgement
    same = {
        name: fitted[name]
        for name in methods
        if is_plain
        and name in fitted
        and not (job.past_ultimates is not None and METHODS[name].needs_past_ultimates)
        and options_of(data, settings, name, EarlierCloses()) == job.options(name)
    }
    rest = estimate_each(data, settings, [n for n in methods if n not in same], check=False)
    forecasts = {**same, **rest.forecasts}
    return replace(rest, forecasts={name: forecasts[name] for name in methods if name in forecasts})


def _with_ranges(estimates: Estimates) -> Estimates:
    """A back-test scores ranges, so a forecast that has none is skipped."""
    unknown = {
        name: f"its error is unknown, as {each.unknown_error}"
        for name, each in estimates.forecasts.items()
        if each.unknown_error
    }
    forecasts = {name: each for name, each in estimates.forecasts.items() if name not in unknown}
    return Estimates(estimates.valuation, forecasts, {**estimates.skipped, **unknown})


def _with_past_closes(job: Job) -> Line:
    """What earlier closes estimated was known at each cut. Today's estimate omits large losses."""
    is_needed = any(METHODS[name].needs_past_ultimates for name in job.settings.method_names())
    if not is_needed or job.settings.judgement.large_loss:
        return job.data
    history = past_closes(job.data, job.settings, job.earlier)
    return replace(job.data, triangles={**job.data.triangles, **history})


def _cuts(line: Line, years: int) -> list[Line]:
    """The line as known one year earlier, two years earlier, and so on while it has data."""
    valuations = valuations_of(line)
    limits = [month_of(line.valuation) - 12 * back for back in range(1, years + 1)]
    months = {int(valuations[valuations <= each][-1]) for each in limits if each >= valuations[0]}
    return [cut_line(line, month) for month in sorted(months, reverse=True)]


def _without_hindsight(settings: LineSettings, notes: list[str]) -> LineSettings:
    """Averages, rate levels and trends could have been followed at the time. The rest could not."""
    tables, judgement = {}, settings.judgement
    for name in settings.method_names():
        tables[name], keys = at_defaults(settings.options(name), "hindsight")
        if keys:
            title = METHODS[name].title
            notes.append(f"{title} is tested without {', '.join(keys)}, chosen with hindsight.")
    if dropped := [text for kind, text in WITH_HINDSIGHT.items() if getattr(judgement, kind)]:
        notes.append(
            f"Judgement made with hindsight is left out of the test: {', '.join(dropped)}."
        )
    if judgement.average:
        notes.append("The line's own averages and windows are kept, as rules.")
    if judgement.on_level or judgement.trend:
        notes.append(
            "Rate levels and the loss trend are kept, for the origins that each refit has. A trend "
            "that was read from these losses holds some hindsight."
        )
    kept = Judgement(average=judgement.average, on_level=judgement.on_level, trend=judgement.trend)
    return settings.changed(judgement=kept, **tables)


def _score(result: Backtest, job: Job, estimates: Estimates, kind: str, later: Line) -> None:
    cut, reasons = estimates.valuation, dict(estimates.skipped)
    for name, forecast in estimates.forecasts.items():
        generator = random_stream(job.seed, job.line.name, name, "backtest", str(cut))
        try:
            scores = score_forecast(forecast, later, generator, min(job.simulations, MOST_DRAWS))
        except NotApplicableError as reason:
            reasons[name] = str(reason)
            continue
        result.scores += [{"method": name, "kind": kind, "cut": cut} | asdict(s) for s in scores]
    for name, text in reasons.items():
        result.skipped.setdefault(name, {})[cut] = text


def _re_estimates(oldest_first: Sequence[Estimates]) -> dict[str, dict[date, float]]:
    fitted = [estimates for estimates in oldest_first if estimates.forecasts]
    by_method: dict[str, dict[date, float]] = {}
    if len(fitted) > 1:
        earliest = next(iter(fitted[0].forecasts.values())).line
        for estimates in fitted:
            for name, forecast in estimates.forecasts.items():
                by_method.setdefault(name, {})[estimates.valuation] = re_estimate(
                    forecast, earliest
                )
    return by_method


def _restatement_note(job: Job, cuts: Sequence[Estimates]) -> list[str]:
    if not cuts:
        return []
    count = len(job.restatements.filter(pl.col("valuation") <= cuts[0].valuation))
    if not count:
        return []
    return [f"The refits use amounts restated later ({count:,}), not those known at the time."]


def backtest_lines_alone(jobs: Sequence[Job]) -> Tables:
    """With no close beside it, the run must describe its lines and methods itself."""
    rows = Rows()
    for job in jobs:
        line_record.record_data(rows, job)
        if job.blocks:
            line_record.record_blocked(rows, job, job.blocks)
            continue
        with blamed_on(job.data.name):
            result = record_backtest(rows, job, {})
        for position, name in enumerate(job.settings.method_names()):
            row = line_record.method_row(
                name, position, job.settings.options(name), _why_untested(result, name)
            )
            rows.add("out_methods", row, line=job.line.name)
        line_record.record_line(
            rows, line_record.described(job) | {"selected": job.settings.wanted}
        )
    return rows.tables()


def record_backtest(rows: Rows, job: Job, fitted: Mapping[str, Forecast]) -> Backtest:
    result = backtest_line(job, fitted)
    for score in result.scores:
        rows.add("out_backtests", score, line=job.line.name)
    rows.add_evidence(job.line.name, "backtest", backtest_evidence(result, job.settings.wanted))
    return result


def failed_backtests(results: Results, settings: Settings) -> Tables:
    """Read from each line's rows, as its page reads them, so that the two agree."""
    rows, tables = Rows(), results.tables
    by_line: dict[str, Tables] = {}
    for name in ("out_lines", "out_methods", "out_origins", "out_backtests"):
        if name in tables:
            for (line,), part in tables[name].partition_by("line", as_dict=True).items():
                by_line.setdefault(line, {})[name] = part
    for line, own in by_line.items():
        rows.add_warnings("line", backtest_warnings(StoredLine(own)), line)
    return rows.tables()


def _why_untested(result: Backtest, method: str) -> str | None:
    if any(score["method"] == method for score in result.scores):
        return None
    return next(
        iter(result.skipped.get(method, {}).values()), "there are no held-out cells to score"
    )
