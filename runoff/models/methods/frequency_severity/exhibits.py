"""What a report shows of frequency and severity: the claims, their cost, and the rates used."""

from collections.abc import Sequence

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.counts.trends import Trend
from runoff.models.counts.triangles import at_latest
from runoff.models.counts.ultimates import DevelopedCounts
from runoff.models.development.selection import step_names
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Chart,
    Column,
    Evidence,
    Series,
    Table,
    Value,
    labelled_rows,
    origin_groups,
)
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.methods.frequency_severity.closings import Closings
from runoff.models.season import occurred_shares
from runoff.models.wording import amount_text


def development_evidence(
    forecast: Forecast, measure: str, name: str, claims: DevelopedCounts, costs: Floats
) -> Evidence:
    line, word = forecast.line, name.removesuffix("_count")
    counted, to_date = claims.latest, line.latest(measure)
    factors = np.c_[claims.ratios.values, costs, claims.ratios.values * costs]
    columns = [Column(heading, "factor") for heading in ("Counts", "Average cost", "Together")]
    return Evidence(
        [_finding(line, word, counted, claims.ultimates, forecast.ultimates)],
        [
            _chart(line, claims.ultimates, forecast.ultimates),
            _by_origin(line, word, counted, to_date, claims.ultimates, forecast.ultimates),
            _by_step("Factors of the counts and of their cost", step_names(line), columns, factors),
        ],
    )


def disposal_evidence(closings: Closings, trend: Trend) -> Evidence:
    line, claims = closings.line, closings.ultimates
    closed, paid = at_latest(line, closings.closed), line.latest("paid")
    ultimates = paid + closings.payments.sum(axis=1)
    columns = [
        Column("Closed, of those left", "percent"),
        Column("Claims to close", "number"),
        Column(f"Cost of each in {line.origin_labels[-1]}", "number"),
        Column("Payments"),
    ]
    figures = np.c_[
        closings.rates, closings.expected.sum(axis=0), closings.costs, closings.payments.sum(axis=0)
    ]
    steps = [*step_names(line), f"After {line.ages[-1]}"]
    return Evidence(
        [
            _finding(line, "closed", closed, claims, ultimates),
            f"The cost of a claim is moved from one origin to another with {trend.words}.",
        ],
        [
            _chart(line, claims, ultimates),
            _by_origin(line, "closed", closed, paid, claims, ultimates),
            _by_step("Disposal rates, and the cost of a claim", steps, columns, figures),
        ],
    )


def _finding(line: Line, word: str, counted: Floats, claims: Floats, ultimates: Floats) -> str:
    whole = "" if (occurred_shares(line) == 1).all() else " for whole origin periods"
    return (
        f"So far {counted.sum():,.0f} claims are {word}, of {claims.sum():,.0f} expected{whole}. "
        f"Their ultimate cost is {amount_text(float(ratio(ultimates.sum(), claims.sum())))} each "
        "on average, in the data's own units."
    )


def _chart(line: Line, claims: Floats, ultimates: Floats) -> Chart:
    known = claims > 0
    labels = [label for label, has in zip(line.origin_labels, known, strict=True) if has]
    series = [Series("Average cost", labels, (ultimates[known] / claims[known]).tolist())]
    title = "Ultimate cost of a claim: a young origin off the trend is in doubt"
    return Chart(title, Column("Origin", "text"), Column("Average cost", "number"), series)


def _by_origin(
    line: Line, word: str, counted: Floats, to_date: Floats, claims: Floats, ultimates: Floats
) -> Table:
    figures = np.c_[counted, to_date, claims, ultimates]
    rows: list[list[Value]] = []
    for label, group in origin_groups(line):
        now, amount, then, ultimate = figures[group].sum(axis=0).tolist()
        rows.append([label, now, then, *ratio([amount, ultimate], [now, then]).tolist(), ultimate])
    columns = [
        Column("Origin", "text"),
        Column(f"Claims {word}", "integer"),
        Column("Ultimate claims", "integer"),
        Column("Average to date", "number"),
        Column("Ultimate average", "number"),
        Column("Ultimate"),
    ]
    caption = "For whole origin periods, and before any large losses are added back."
    return Table("Claims and their average cost", columns, rows, caption, has_total=True)


def _by_step(title: str, steps: list[str], columns: Sequence[Column], figures: Floats) -> Table:
    rows = labelled_rows(steps, figures.tolist())
    folded = len(rows) > MOST_ROWS_OPEN
    return Table(title, [Column("Months", "text"), *columns], rows, folded=folded)
