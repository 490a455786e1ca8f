"""What a report shows of the Munich chain ladder: its correlations, and the gap that they close."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.development.factors import project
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
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.methods.munich.corrections import Side
from runoff.models.methods.munich.recursion import Recursion
from runoff.models.wording import amount_text

# A chart of more residuals than this shows an even sample of them.
MOST_POINTS = 300


def munich_evidence(recursion: Recursion) -> Evidence:
    line = recursion.line
    order = slice(None, None, 1 if recursion.sides[0].measure == "paid" else -1)
    sides, together = [*recursion.sides][order], recursion.projected[order, :, -1]
    apart = np.array([project(line, e.measure, e.steps.factors)[:, -1] for e in sides])
    before, after = (_compared(*each.sum(axis=1).tolist()) for each in (apart, together))
    lambdas = " and ".join(
        f"{side.slope:.2f} ± {side.slope_error:.2f} for {side.measure}" for side in sides
    )
    findings = [
        f"Projected to {line.ages[-1]} months, paid is {after}, where the separate "
        f"chain ladders make it {before}. The reserve is from {recursion.sides[0].measure}.",
        f"Lambda is {lambdas}: at 0 a link ratio takes no note of the other triangle, and at 1 it "
        "follows it wholly.",
    ]
    charts = [_chart(side) for side in recursion.sides if side.pairs.any()]
    tables = [_step_table(line, side) for side in sides]
    return Evidence(findings, [*charts, _origin_table(line, apart, together), *tables])


def _compared(paid: float, incurred: float) -> str:
    if incurred > 0:
        return f"{paid / incurred:.1%} of incurred"
    return f"{amount_text(paid)} beside {amount_text(incurred)} incurred"


def _other(side: Side) -> str:
    return LOSS_MEASURES[side.measure == "paid"]


def _chart(side: Side) -> Chart:
    across, up = side.ratio_residuals[side.pairs], side.steps.residuals[side.pairs]
    ends, every = [float(across.min()), float(across.max())], -(-len(across) // MOST_POINTS)
    series = [
        Series("Link ratios", across[::every].tolist(), up[::every].tolist(), "points"),
        Series("Lambda", ends, [side.slope * each for each in ends]),
    ]
    return Chart(
        f"A rising line means that {side.measure} catches up with {_other(side)}",
        Column(f"Residual of {_other(side)} over {side.measure}", "number"),
        Column("Residual of the next link ratio", "number"),
        series,
        f"One link ratio in {every} is shown." if every > 1 else "",
        zero_line=True,
    )


def _origin_table(line: Line, apart: Floats, together: Floats) -> Table:
    rows: list[list[Value]] = []
    for label, group in origin_groups(line):
        sums = [each[:, group].sum(axis=1).tolist() for each in (apart, together)]
        rows.append([label, *(cell for pair in sums for cell in (*pair, float(ratio(*pair))))])
    columns = [Column("Origin", "text")]
    for name in ("Separate", "Munich"):
        columns += [Column(f"{name} {measure}") for measure in LOSS_MEASURES]
        columns.append(Column(f"{name} paid over incurred", "percent"))
    title = f"Paid and incurred projected to {line.ages[-1]} months, separately and together"
    return Table(title, columns, rows, "For whole origin periods.", has_total=True)


def _step_table(line: Line, side: Side) -> Table:
    steps, other = side.steps, _other(side)
    figures = np.c_[steps.factors, steps.sigmas, side.usual, side.rhos, side.corrections].tolist()
    columns = [
        Column("Months", "text"),
        Column("Factor", "factor"),
        Column("Sigma", "number"),
        Column(f"Usual {other} over {side.measure}", "factor"),
        Column("Rho", "number"),
        Column("Correction", "factor"),
    ]
    caption = (
        f"The next amount is {side.measure} times the factor, plus the correction times the "
        f"amount by which {other} is above the usual."
    )
    rows, title = labelled_rows(step_names(line), figures), f"The {side.measure} steps"
    return Table(title, columns, rows, caption, folded=len(rows) > MOST_ROWS_OPEN)
