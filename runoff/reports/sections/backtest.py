"""What a line's page shows of its back-test."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from runoff.models.backtest import Backtest
from runoff.models.exhibits import Chart, Column, Evidence, Exhibit, Series, Table, Value
from runoff.models.registry import METHODS
from runoff.models.wording import count_of
from runoff.reports.backtest_scores import INSIDE, summarize, yearly

SCORE_COLUMNS = {
    "cells": Column("Cells", "integer"),
    "expected": Column("Forecast"),
    "p05": Column("5th"),
    "p95": Column("95th"),
    "actual": Column("Actual"),
    "percentile": Column("Percentile of actual", "percent"),
    "crps": Column("CRPS"),
}
SUMMARY_COLUMNS = {
    "tests": Column("Tests", "integer"),
    "bias": Column("Bias", "percent"),
    "error": Column("Error", "percent"),
    "inside_90": Column("Totals in 90% range", "percent"),
    "cells_inside_90": Column("Cells in 90% range", "percent"),
    "crps": Column("CRPS"),
}
SUMMARY_CAPTION = (
    "Bias is forecast less actual, and error its size, as shares of what was paid. CRPS rewards a "
    "range for being both right and narrow: lower is better."
)


def backtest_evidence(result: Backtest, selected: str) -> Evidence:
    notes = [*filter(None, [METHODS[selected].track_record]), *result.notes, *_skips(result)]
    if not result.scores:
        return Evidence(["There are no held-out cells to score, so nothing was tested.", *notes])
    scores = pl.DataFrame(result.scores, infer_schema_length=None)
    years, totals = yearly(scores), scores.filter(pl.col("horizon").is_null())
    findings: list[str] = []
    exhibits: list[Exhibit] = []
    if len(run_off := totals.filter(kind="run_off")):
        findings.append("The data go on past the valuation, so the real run-off is scored too.")
        exhibits.append(_scores_table("Against the real run-off", run_off))
    if len(years):
        findings = [*_findings(years, selected), *findings]
        exhibits.append(_summary_table("Each method over all held-out years", years, "method"))
        exhibits += _chart(years.filter(method=selected), selected)
        exhibits += _stability_chart(result, selected)
        exhibits += _stability(result)
        by_horizon = years.sort("horizon", maintain_order=True)
        exhibits.append(_summary_table("By years ahead", by_horizon, "method", "horizon"))
        exhibits.append(
            _scores_table("Everything held out after each cut", totals.filter(kind="held_out"))
        )
    return Evidence([*findings, *notes], exhibits)


def _findings(years: pl.DataFrame, selected: str) -> list[str]:
    cuts = years["cut"].n_unique()
    findings = [
        f"Every method was refitted at {count_of(cuts, 'earlier valuation')} on what was known "
        "then, and scored on the same later cells.",
        "One line's tests are few and overlap: too thin to rank the methods on.",
    ]
    title = METHODS[selected].title
    if not len(tests := years.filter(method=selected)):
        return [f"{title} could not be tested on this line.", *findings]
    result = (
        f"{title}: {len(tests.filter(INSIDE))} of {len(tests)} held-out yearly totals fell inside "
        "its own 90% range."
    )
    if (bias := summarize(tests, "method")["bias"].item()) is not None:
        way = "above" if bias > 0 else "below"
        result += f" In all, its forecasts were {abs(bias):.1%} {way} what followed."
    return [result, *findings]


def _skips(result: Backtest) -> list[str]:
    """One sentence for each reason, however many methods and cuts share it."""
    by_reason: dict[tuple[str, str], list[str]] = {}
    for name, reasons in result.skipped.items():
        for reason in dict.fromkeys(reasons.values()):
            cuts = ", ".join(str(cut) for cut, text in reasons.items() if text == reason)
            by_reason.setdefault((cuts, reason), []).append(METHODS[name].title)
    return [
        f"Not tested at {cuts}: {'; '.join(titles)} ({reason})."
        for (cuts, reason), titles in by_reason.items()
    ]


def _titled(rows: Iterable[tuple[Any, ...]]) -> list[list[Value]]:
    return [[METHODS[name].title, *rest] for name, *rest in rows]


def _summary_table(title: str, years: pl.DataFrame, *by: str) -> Table:
    leading = [Column("Method", "text"), Column("Years ahead", "integer")][: len(by)]
    rows = _titled(summarize(years, *by).select(*by, *SUMMARY_COLUMNS).rows())
    caption = SUMMARY_CAPTION if len(by) == 1 else ""
    return Table(title, [*leading, *SUMMARY_COLUMNS.values()], rows, caption, folded=len(by) > 1)


def _scores_table(title: str, totals: pl.DataFrame) -> Table:
    rows = _titled(totals.select("method", pl.col("cut").cast(str), *SCORE_COLUMNS).rows())
    columns = [Column("Method", "text"), Column("Valued at", "text"), *SCORE_COLUMNS.values()]
    marks = [
        [*[""] * (len(columns) - 2), "high" if rank > 0.95 else "low" if rank < 0.05 else "", ""]
        for rank in totals["percentile"]
    ]
    caption = "▲ and ▼ mark an outcome above or below the 90% range."
    return Table(title, columns, rows, caption, marks, folded=totals["cut"].n_unique() > 1)


def _chart(tests: pl.DataFrame, selected: str) -> list[Chart]:
    if not len(tests):
        return []
    tests = tests.sort("cut", "horizon").tail(12)
    labels = [f"{cut:%Y} +{horizon}" for cut, horizon in tests.select("cut", "horizon").rows()]
    expected, low, high, actual = (tests[n].to_list() for n in ("expected", "p05", "p95", "actual"))
    series = [
        Series("Forecast and 90% range", labels, expected, "points", low, high),
        Series("Actual", labels, actual, "points"),
    ]
    title = f"Did each year fall inside its range? ({METHODS[selected].title})"
    return [Chart(title, Column("Cut, plus years ahead", "text"), Column("Held-out total"), series)]


def _stability_chart(result: Backtest, selected: str) -> list[Chart]:
    shown = dict.fromkeys([selected, *result.re_estimates])
    series = [
        Series(METHODS[name].title, [f"{day:%Y-%m}" for day in path], list(path.values()))
        for name in list(shown)[:3]
        if (path := result.re_estimates.get(name))
    ]
    title = "A flat line is an estimate that held as diagonals were added"
    return (
        [Chart(title, Column("Valuation", "text"), Column("Re-estimate"), series)] if series else []
    )


def _stability(result: Backtest) -> list[Table]:
    dates = sorted({day for path in result.re_estimates.values() for day in path})
    if not dates:
        return []
    rows = _titled((name, *map(path.get, dates)) for name, path in result.re_estimates.items())
    columns = [Column("Method", "text"), *(Column(str(day)) for day in dates)]
    caption = "Paid since then plus still expected, on that cut's origins and up to its last age."
    title = f"Stability: the reserve at {dates[0]}, re-estimated"
    return [Table(title, columns, rows, caption, folded=True)]
