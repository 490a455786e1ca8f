"""What a report shows of Gross's test: the two statistics, and the grids of cells."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask, ratio
from runoff.models.exhibits import Chart, Column, Exhibit, Format, Series, Table, Value
from runoff.models.gross_test.cell_regressions import Cell, CellRegression
from runoff.models.gross_test.exhibits.findings import PREDICTOR_WORDS, TITLES
from runoff.models.gross_test.exhibits.regressions import exponents, regression_table, worked_cell
from runoff.models.gross_test.null_models import Score
from runoff.models.gross_test.regression import Intervals
from runoff.models.line import Line

# Origins, and ages, that a grid shows.
GRID_SIZE = 11


def gross_exhibits(
    line: Line,
    intervals: Intervals,
    scores: Mapping[str, Score],
    regressions: Mapping[Cell, CellRegression],
    worked: Cell,
) -> list[Exhibit]:
    tested = ~np.isnan(intervals.mean[0])
    origins, ages = _shown(tested)
    listed = {(i, j): each for (i, j), each in regressions.items() if i in origins and j in ages}
    return [
        _count_table(scores),
        _gap_table(scores),
        _gap_chart(line, scores),
        *worked_cell(line, worked, regressions[worked], intervals, scores),
        _grid(line, tested, "Lower bound of the 90% interval for the mean", intervals.low[0]),
        _grid(line, tested, "Upper bound of the 90% interval for the mean", intervals.high[0]),
        *(_projection_grid(line, tested, name, score) for name, score in scores.items()),
        *(_exponent_grid(line, tested, *each) for each in exponents(line, regressions).items()),
        regression_table(line, listed, intervals, _cut_short(tested)),
    ]


def _count_table(scores: Mapping[str, Score]) -> Table:
    columns = [Column("Method", "text")]
    columns += [Column(heading, "integer") for heading in ("Cells", "Below", "Above", "Outside")]
    rows: list[list[Value]] = [
        [TITLES[name], score.cells, score.below, score.above, score.outside]
        for name, score in scores.items()
    ]
    if any(score.p_value is not None for score in scores.values()):
        columns += [Column("Usual if true", "number"), Column("p-value", "factor")]
        for row, score in zip(rows, scores.values(), strict=True):
            row += [score.usual_outside, score.p_value]
    return Table("Projections outside the regressions' 90% intervals", columns, rows)


def _gap_table(scores: Mapping[str, Score]) -> Table:
    columns = [Column("Method", "text"), Column("Projected"), Column("Regressions")]
    columns.append(Column("Gap", "percent"))
    rows: list[list[Value]] = [
        [TITLES[name], score.projected, score.regression_mean, score.gap]
        for name, score in scores.items()
    ]
    if any(score.signed_p_value is not None for score in scores.values()):
        columns += [Column("Usual if true", "percent"), Column("p-value", "factor")]
        for row, score in zip(rows, scores.values(), strict=True):
            row += [score.usual_gap, score.signed_p_value]
    caption = "Payments in the tested cells only. A positive gap is a method above the regressions."
    return Table("The signed test: the misses added up", columns, rows, caption)


def _gap_chart(line: Line, scores: Mapping[str, Score]) -> Chart:
    series = []
    for name, score in scores.items():
        gaps = ratio(np.nansum(score.projections, axis=1), np.nansum(score.means, axis=1)) - 1
        if (rows := np.flatnonzero(~np.isnan(gaps))).size:
            labels = [line.origin_labels[row] for row in rows]
            series.append(Series(TITLES[name], labels, gaps[rows].tolist()))
    return Chart(
        "A method far to one side of the regressions in every origin may be biased",
        Column("Origin", "text"),
        Column("Projected over the regressions", "percent"),
        series,
        "The regressions tend to run low, so a true method often lies somewhat above zero.",
        zero_line=True,
    )


def _projection_grid(line: Line, tested: Mask, name: str, score: Score) -> Table:
    title = f"{TITLES[name]}: projected payments"
    caption = "Marked cells lie above or below their interval."
    sides = score.sides[np.ix_(*_shown(tested))]
    flags = np.select([sides > 0, sides < 0], ["high", "low"], "")
    marks = [["", *row] for row in flags.tolist()]
    return replace(_grid(line, tested, title, score.projections, caption), marks=marks)


def _exponent_grid(line: Line, tested: Mask, name: str, values: Floats) -> Table:
    title = f"Exponents of {PREDICTOR_WORDS.get(name, name)}"
    if name == "year":
        title = "Trends by origin year, on the log scale"
    caption = "Zero is a regression that leaves it out."
    return _grid(line, tested, title, values, caption, "factor")


def _shown(tested: Mask) -> tuple[Integers, Integers]:
    """The origins and ages of a grid. A large triangle shows its youngest origins' next years."""
    ages = np.flatnonzero(tested.any(axis=0))[:GRID_SIZE]
    return np.flatnonzero(tested[:, ages].any(axis=1))[-GRID_SIZE:], ages


def _cut_short(tested: Mask) -> str:
    count, every = tested[np.ix_(*_shown(tested))].sum(), tested.sum()
    return f"Shown are the earliest {count} of {every} cells." if count < every else ""


def _grid(
    line: Line, tested: Mask, title: str, values: Floats, caption: str = "", kind: Format = "amount"
) -> Table:
    origins, ages = _shown(tested)
    rows: list[list[Value]] = [
        [line.origin_labels[origin], *(None if np.isnan(value) else value for value in row)]
        for origin, row in zip(origins, values[np.ix_(origins, ages)].tolist(), strict=True)
    ]
    columns = [Column("Origin", "text"), *(Column(f"{n} months", kind) for n in line.ages[ages])]
    return Table(title, columns, rows, f"{caption} {_cut_short(tested)}".strip())
