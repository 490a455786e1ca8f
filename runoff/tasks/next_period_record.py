"""Storing next period's view, which monitoring tests the next diagonal against."""

from typing import Any

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, labelled_rows
from runoff.models.monitoring.outlook import Outlook, look_ahead
from runoff.models.next_period import NextPeriodView, next_period_view
from runoff.models.registry import METHODS
from runoff.tasks.figures import Figures
from runoff.tasks.rows import Rows
from runoff.tasks.stored_outlook import record_outlook


def record_next_period(rows: Rows, figures: Figures, options: Any) -> None:
    line, method = figures.line, METHODS[figures.method]
    generator = figures.stream("next period")
    view = next_period_view(figures.whole, method, options, generator, figures.simulations)
    outlook = look_ahead(figures.whole, view, figures.stream("outlook"))
    record_outlook(rows, outlook, line=line.name, method=method.name)
    rows.add_evidence(line.name, "next_period", _evidence(figures, view, outlook))


def _evidence(figures: Figures, view: NextPeriodView, outlook: Outlook) -> Evidence:
    line = figures.line
    columns, parts = [Column("Origin", "text")], []
    for measure, draws in view.increments.items():
        columns += [Column(f"Expected {measure}"), Column("5th"), Column("95th")]
        parts += [
            _with_total(outlook.expected[measure][:, :1])[:, 0],
            *np.quantile(_with_total(draws), [0.05, 0.95], axis=1),
        ]
    findings = []
    if view.ultimate_moves.shape[1] > 1:
        moves = _with_total(view.ultimate_moves)
        columns += [Column("Move in ultimate: std error"), Column("5th"), Column("95th")]
        parts += [moves.std(axis=1, ddof=1), *np.quantile(moves, [0.05, 0.95], axis=1)]
        findings.append(_finding(figures, moves[-1]))
    rows = labelled_rows([*line.origin_labels, "Total"], np.transpose(parts).tolist())
    title = f"What {line.calendar_label(1)} should bring on these origins"
    table = Table(
        title,
        columns,
        rows,
        " ".join(view.notes),
        has_total=True,
        folded=len(rows) > MOST_ROWS_OPEN,
    )
    return Evidence(findings, [table])


def _with_total(draws: Floats) -> Floats:
    return np.vstack([draws, draws.sum(axis=0)])


def _finding(figures: Figures, moves: Floats) -> str:
    reserve = figures.whole.reserve
    if reserve <= 0:
        return "The table shows how far the ultimate may move on one more diagonal."
    low, high = np.quantile(moves, [0.05, 0.95]) / reserve
    return (
        f"With nothing wrong, one more diagonal may move the ultimate by {low:+.0%} to {high:+.0%} "
        "of the reserve, nine times in ten."
    ).replace("-", "−")
