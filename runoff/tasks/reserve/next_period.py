"""Next period's view, which monitoring tests against: to and from the warehouse's rows."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, labelled_rows
from runoff.models.line import LOSS_MEASURES
from runoff.models.monitoring.outlook import JointDraws, Outlook, look_ahead
from runoff.models.next_period import NextPeriodView, next_period_view
from runoff.models.periods import month_of, month_start
from runoff.models.registry import METHODS
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.rows import Rows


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


def record_outlook(rows: Rows, outlook: Outlook, **keys: str) -> None:
    origins = [*map(month_start, outlook.origins), None]

    def columns(quantity: str, name: str, arrays: Sequence[Floats], dtype: Any) -> dict[str, Any]:
        lists = pl.Series([pl.Series(each, dtype=dtype) for each in arrays])
        return {"quantity": quantity, "origin": origins[: len(arrays)], name: lists}

    for quantity, draws in outlook.draws.items():
        own = columns(quantity, "draws", [*draws.by_origin, draws.total], pl.Float32)
        rows.add_many("out_next_period", own, **keys)
    others = {"ultimate": outlook.ultimates[:, None], "widening": outlook.widening}
    for quantity, figures in {**outlook.expected, **others}.items():
        rows.add_many("out_outlooks", columns(quantity, "figures", [*figures], pl.Float64), **keys)


def read_outlook(
    valuation: date, grain: int, outlook: pl.DataFrame, next_period: pl.DataFrame | None
) -> Outlook:
    """From one line's rows, in the order written. Drift needs no draws, and may give none."""
    figures = {name: np.array(lists) for name, lists in _lists(outlook, "figures").items()}
    draws = {} if next_period is None else _lists(next_period, "draws")
    origins = outlook.filter(quantity="ultimate")["origin"]
    return Outlook(
        valuation=month_of(valuation),
        grain=grain,
        origins=np.array([month_of(origin) for origin in origins]),
        expected={measure: figures[measure] for measure in LOSS_MEASURES if measure in figures},
        draws={name: JointDraws(np.array(own[:-1]), own[-1]) for name, own in draws.items()},
        widening=figures["widening"],
        ultimates=figures["ultimate"][:, 0],
    )


def _lists(rows: pl.DataFrame, column: str) -> dict[str, list[Floats]]:
    return {
        quantity: [each.to_numpy().astype(float) for each in own[column]]
        for (quantity,), own in rows.partition_by("quantity", as_dict=True).items()
    }
