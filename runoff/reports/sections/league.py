"""The back-test across lines: a league table of methods, and a probability plot."""

import numpy as np
import polars as pl

from runoff.models.exhibits import Chart, Column, Evidence, Series, Table
from runoff.models.registry import METHODS
from runoff.models.wording import count_of
from runoff.reports.backtest_scores import INSIDE

# Lines are the only independent evidence: a line's own cuts share most of their data.
FEWEST_LINES_TO_RANK = 10
MOST_POINTS_PLOTTED = 60


def league_evidence(scores: pl.DataFrame, selected: str) -> Evidence:
    """On the real run-off where there is one, and otherwise on the year after each cut."""
    run_off = scores.filter(pl.col("kind") == "run_off", pl.col("horizon").is_null())
    tests = run_off if len(run_off) else scores.filter(kind="held_out", horizon=1)
    if not len(tests):
        return Evidence(["There are no held-out cells to score."])
    typical = pl.col("crps").median().over("line", "cut")
    # A test that most methods get exactly right cannot tell them apart.
    tests = tests.with_columns(relative=pl.when(typical > 0).then(pl.col("crps") / typical))
    league = _league(tests)
    what = "the real run-off" if len(run_off) else "the year that followed each cut"
    findings = [
        f"Each method is scored on {what}, over {count_of(tests['line'].n_unique(), 'line')}."
    ]
    if len(chosen := tests.filter(method=selected)):
        findings.append(
            f"{METHODS[selected].title}: {len(chosen.filter(INSIDE))} of {len(chosen)} outcomes "
            "fell inside the 90% range."
        )
    findings.append(_verdict(tests, league["method"].to_list()))
    shown = [name for name in dict.fromkeys([selected, *METHODS]) if name in league["method"]][:3]
    return Evidence(findings, [_table(league), _probability_plot(tests, shown)])


def _league(tests: pl.DataFrame) -> pl.DataFrame:
    actual = pl.col("actual")
    miss = pl.when(actual != 0).then((pl.col("expected") - actual) / actual.abs())
    league = tests.group_by("method", maintain_order=True).agg(
        tests=pl.len(),
        relative=pl.col("relative").mean(),
        inside=INSIDE.mean(),
        above=(pl.col("percentile") > 0.95).mean(),
        bias=miss.median(),
        error=miss.abs().median(),
    )
    return league.sort("relative", nulls_last=True, maintain_order=True)


def _verdict(tests: pl.DataFrame, ranked: list[str]) -> str:
    """Whether the leader beats the runner-up by two standard errors, pairing them by line."""
    if len(ranked) < 2:
        return "Only one method could be tested."
    first, second = (tests.filter(method=name) for name in ranked[:2])
    pairs = first.join(second, on=["line", "cut"], maintain_order="left").drop_nulls("relative")
    lead = pl.col("relative_right") - pl.col("relative")
    gaps = pairs.group_by("line", maintain_order=True).agg(gap=lead.mean())["gap"].to_numpy()
    if len(gaps) < FEWEST_LINES_TO_RANK:
        return f"The evidence is too thin to rank methods: that takes {FEWEST_LINES_TO_RANK} lines."
    leader, runner_up = (METHODS[name].title for name in ranked[:2])
    if gaps.mean() > 2 * gaps.std(ddof=1) / np.sqrt(len(gaps)):
        return f"The leader ({leader}) beats the next ({runner_up}) by more than chance explains."
    return f"The evidence is too thin to rank the first two ({leader}; {runner_up})."


def _table(league: pl.DataFrame) -> Table:
    shares = ("In 90% range", "Above 95th", "Median bias", "Median error")
    columns = [
        Column("Method", "text"),
        Column("Tests", "integer"),
        Column("Relative CRPS", "factor"),
    ]
    rows = [[METHODS[name].title, *rest] for name, *rest in league.rows()]
    caption = (
        "CRPS rewards a range for being both right and narrow. It is shown against the median "
        "method in each test: below 1 is better. Bias is forecast less actual."
    )
    return Table("League table", columns + [Column(h, "percent") for h in shares], rows, caption)


def _probability_plot(tests: pl.DataFrame, methods: list[str]) -> Chart:
    series = []
    for name in methods:
        ordered = np.sort(tests.filter(method=name)["percentile"].to_numpy())
        kept = np.unique(np.linspace(0, len(ordered) - 1, MOST_POINTS_PLOTTED).round().astype(int))
        ideal = (kept + 1) / (len(ordered) + 1)
        series.append(Series(METHODS[name].title, ideal.tolist(), ordered[kept].tolist(), "points"))
    series.append(Series("Ideal", [0.0, 1.0], [0.0, 1.0], "dashes"))
    axes = Column("If ranges were right", "percent"), Column("Percentile of actual", "percent")
    caption = "An S shape means ranges too narrow; points above the line, forecasts too low."
    return Chart("Ranges that hold follow the diagonal", *axes, series, caption)
