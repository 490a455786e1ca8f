"""What a run stores for a line's page, beside its methods' own evidence."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Chart,
    Column,
    Evidence,
    Series,
    Table,
    Value,
    labelled_rows,
)
from runoff.models.exposure import exposure_shares, full_period_exposure, last_known, premium_basis
from runoff.models.forecast import Forecast
from runoff.models.late_start import late_sums
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.monitoring.outlook import Outlook
from runoff.models.next_period import NextPeriodView
from runoff.models.periods import month_of, period_label
from runoff.models.simulation import range_90
from runoff.reports.stored import LAST_ULTIMATE, PREMIUM

HISTOGRAM_BINS = 48
MOST_AGES_SHOWN = 12
MOST_RESTATEMENTS_SHOWN = 200


def distribution_evidence(total: Floats, reserve: float) -> Evidence:
    first, low, high, last = np.quantile(total, [0.002, 0.05, 0.95, 0.996]).tolist()
    if first == last:
        return Evidence(["Every simulation gives the same amount."])
    counts, edges = np.histogram(total, HISTOGRAM_BINS, (first, last))
    shares = counts / len(total)
    height = [0.0, float(shares.max())]
    series = [
        Series("Simulations", ((edges[1:] + edges[:-1]) / 2).tolist(), shares.tolist(), "bars"),
        Series("Reserve", [reserve] * 2, height),
        Series("90% range", [low] * 2, height, "dashes"),
        Series("90% range", [high] * 2, height, "dashes"),
    ]
    title = "Nine outcomes in ten fall between the dashed lines"
    axes = Column("Total outcome"), Column("Share of simulations", "percent")
    caption = "The lowest 0.2% and the highest 0.4% of outcomes lie off the chart."
    return Evidence(exhibits=[Chart(title, *axes, series, caption)])


def earned_premium(line: Line) -> Floats:
    """For the exposure that each origin's ultimate covers; NaN where that is unknown."""
    given = last_known(line, "premium")
    if line.terms.includes_unexpired_risk:
        try:
            return full_period_exposure(line, "premium")
        except NotApplicableError:  # A period is written for its length, and earned in a year more.
            return np.where(line.current_ages < line.origin_grain + 12, np.nan, given)
    if (line.earned == 1).all() or (basis := premium_basis(line, "premium")) == "to_date":
        return given
    shares = exposure_shares(line, "premium", line.current_ages) if basis else np.nan
    return np.where(line.earned < 1, given * shares, given)


def origin_facts(line: Line, last_ultimates: Mapping[str, float]) -> Evidence:
    """What the table by origin needs and no method gives. An origin may have left the data."""
    known: dict[str, Mapping[str, float]] = {}
    if "premium" in line.triangles:
        known[PREMIUM] = dict(zip(line.origin_labels, earned_premium(line).tolist(), strict=True))
    if last_ultimates:
        known[LAST_ULTIMATE] = last_ultimates
    labels = list(dict.fromkeys([*last_ultimates, *line.origin_labels]))
    rows = labelled_rows(labels, ([each.get(label) for each in known.values()] for label in labels))
    return Evidence(exhibits=[Table("", [Column("Origin", "text"), *map(Column, known)], rows)])


def triangle_evidence(line: Line) -> Evidence:
    return Evidence(exhibits=[_triangle(line, measure) for measure in line.loss_measures])


def _triangle(line: Line, measure: str) -> Table:
    step = -(-len(line.ages) // MOST_AGES_SHOWN)
    shown = np.arange(len(line.ages) - 1, -1, -step)[::-1]
    exposures = [m for m in EXPOSURE_MEASURES if m in line.triangles][:1]
    values = np.column_stack(
        [*(last_known(line, m) for m in exposures), line.cumulative(measure)[:, shown]]
    )
    columns = [
        Column("Origin", "text"),
        *(Column(m.capitalize(), "amount" if m == "premium" else "number") for m in exposures),
        *(Column(str(age)) for age in line.ages[shown]),
    ]
    rows = labelled_rows(line.origin_labels, values.tolist())
    caption = f"One age in {step} is shown; the `cells` view has them all." if step > 1 else ""
    if (late := late_sums(line, measure)).any():
        caption += f" The increments of {line.name_origins(late)} start late, and their sums "
        caption += "lack what came before."
    return Table(f"Cumulative {measure}, by age in months", columns, rows, caption.strip())


def restatement_evidence(line: Line, restatements: pl.DataFrame) -> Evidence:
    newest = restatements.sort("load_id", descending=True, maintain_order=True)
    rows: list[list[Value]] = [
        [
            period_label(month_of(row["origin"]), line.origin_grain),
            str(row["valuation"]),
            row["measure"],
            row["load_id"],
            row["before"],
            row["after"],
            row["after"] - row["before"],
        ]
        for row in newest.head(MOST_RESTATEMENTS_SHOWN).iter_rows(named=True)
    ]
    columns = [Column(heading, "text") for heading in ("Origin", "Valuation", "Measure")]
    columns += [
        Column("Load", "integer"),
        *(Column(h, "number") for h in ("Before", "After", "Change")),
    ]
    more = len(newest) - len(rows)
    caption = f"The `restatements` view has {more:,} more." if more else ""
    title = "Restated amounts, in the data's own units"
    return Evidence(exhibits=[Table(title, columns, rows, caption)])


def next_period_evidence(forecast: Forecast, view: NextPeriodView, outlook: Outlook) -> Evidence:
    line = forecast.line
    columns, parts = [Column("Origin", "text")], []
    for measure, draws in view.increments.items():
        columns += [Column(f"Expected {measure}"), Column("5th"), Column("95th")]
        parts += [
            _with_total(outlook.expected[measure][:, :1])[:, 0],
            *range_90(_with_total(draws)),
        ]
    findings = []
    if view.ultimate_moves.shape[1] > 1:
        moves = _with_total(view.ultimate_moves)
        columns += [Column("Move in ultimate: std error"), Column("5th"), Column("95th")]
        parts += [moves.std(axis=1, ddof=1), *range_90(moves)]
        findings.append(_possible_move(forecast.reserve, moves[-1]))
    rows = labelled_rows([*line.origin_labels, "Total"], np.transpose(parts).tolist())
    title = f"What {line.calendar_label(1)} should bring on these origins"
    notes = list(view.notes)
    if (line.earned < 1).any():
        notes.append("Payments include accidents yet to occur. The move in the ultimate does not.")
    table = Table(
        title,
        columns,
        rows,
        " ".join(notes),
        has_total=True,
        folded=len(rows) > MOST_ROWS_OPEN,
    )
    return Evidence(findings, [table])


def _with_total(draws: Floats) -> Floats:
    return np.vstack([draws, draws.sum(axis=0)])


def _possible_move(reserve: float, moves: Floats) -> str:
    if reserve <= 0:
        return "The table shows how far the ultimate may move on one more diagonal."
    low, high = range_90(moves) / reserve
    return (
        f"With nothing wrong, one more diagonal may move the ultimate by {low:+.0%} to {high:+.0%} "
        "of the reserve, nine times in ten."
    ).replace("-", "−")
