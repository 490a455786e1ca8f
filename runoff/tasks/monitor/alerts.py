"""Alerts, each a sentence that can be forwarded on its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.monitoring.review import Review, Signal
from runoff.models.wording import count_of
from runoff.reports.numbers import Style, format_date
from runoff.reports.sections.changed_cells import changes_evidence, described_change
from runoff.reports.sections.monitor import against, shifted, since
from runoff.tasks.monitor.baseline import StoredClose
from runoff.tasks.rows import Rows

# When many cells are out, the largest say it, and the page has the rest.
MOST_CELL_ALERTS = 3


@dataclass(frozen=True)
class Alert:
    kind: str
    amount: float
    message: str


def signal_alerts(review: Review, signals: Sequence[Signal], style: Style) -> list[Alert]:
    raised = sorted((each for each in signals if each.is_alert), key=lambda each: -abs(each.amount))
    cells = [each for each in raised if each.kind == "cell"][:MOST_CELL_ALERTS]
    return [
        Alert(
            each.kind,
            each.amount,
            f"{review.line.name}: {SENTENCES[each.kind](review, each, style)}",
        )
        for each in raised
        if each.kind != "cell" or each in cells
    ]


def appeared(line: Line) -> Alert:
    amount = float(np.nansum(line.diagonal(line.measure)))
    return Alert(
        "appeared",
        amount,
        f"{line.name}: this line has appeared, with {Style.for_size(amount).in_words(amount)} "
        f"{line.measure} to date. No close holds a reserve for it.",
    )


def vanished(closed: StoredClose, valuation: date) -> Alert:
    return Alert(
        "vanished",
        closed.reserve,
        f"{closed.record['line']}: this line has vanished. It has no amounts at "
        f"{format_date(valuation)}, though other lines have, and the last close reserved "
        f"{closed.style.in_words(closed.reserve)} for it.",
    )


def _total(review: Review, signal: Signal, style: Style) -> str:
    return (
        f"{signal.measure} moved by {against(signal.actual, signal.expected, style)}, in total "
        f"{since(signal.start)}. That is far outside the close's range."
    )


def _cell(review: Review, signal: Signal, style: Style) -> str:
    past, row = review.past, signal.row or 0
    followed = review.comparisons[signal.measure].movement.followed_to[row]
    return (
        f"{signal.measure} for {past.origin_labels[row]} at "
        f"{followed - past.origin_months[row] + 1} months moved by "
        f"{against(signal.actual, signal.expected, style)}. That is far outside the close's range."
    )


def _diagonal(review: Review, signal: Signal, style: Style) -> str:
    [period] = [
        each
        for each in review.pooled
        if (each.movement.measure, each.movement.start) == (signal.measure, signal.start)
    ]
    movement, side = period.movement, np.sign(period.score)
    agreeing = np.sum(side * (movement.actual - movement.expected) > 0)
    return (
        f"{signal.measure} {since(signal.start)} is {'above' if side > 0 else 'below'} the "
        f"forecast on {agreeing} of {movement.compared.sum()} origins, by more than this line's "
        f"past explains: {against(signal.actual, signal.expected, style)}."
    )


def _trend(review: Review, signal: Signal, style: Style) -> str:
    assert review.trends
    return (
        f"{shifted(review.trends.responsible, style)}. That "
        f"{'adds' if signal.amount > 0 else 'takes off'} {style.in_words(abs(signal.amount))} of "
        f"{signal.measure} in the new cells."
    )


def _ultimate(review: Review, signal: Signal, style: Style) -> str:
    assert review.ultimates
    *origins, total = review.ultimates.percentiles
    largest = int(np.argmax([each.actual * np.sign(total.actual) for each in origins]))
    return (
        f"the ultimate {'rose' if total.actual > 0 else 'fell'} by "
        f"{style.in_words(abs(total.actual))}, most of all for "
        f"{review.past.origin_labels[largest]}. The close allowed for "
        f"{style.in_words(total.low)} to {style.in_words(total.high)}, nine times in ten."
    )


def _drift(review: Review, signal: Signal, style: Style) -> str:
    drift = review.drifts[signal.measure]
    return (
        f"{signal.measure} has drifted {'above' if drift.score > 0 else 'below'} the forecasts of "
        f"the last {len(drift.stretch)} closes, {since(signal.start)}: "
        f"{against(signal.actual, signal.expected, style)}."
    )


SENTENCES: dict[str, Callable[[Review, Signal, Style], str]] = {
    "total": _total,
    "cell": _cell,
    "diagonal": _diagonal,
    "trend": _trend,
    "ultimate": _ultimate,
    "drift": _drift,
}


def record_changes(rows: Rows, line: Line, closed: StoredClose) -> list[Alert]:
    """One alert for the line, which names the largest change. Losses go before exposure."""
    if closed.changed_cells.is_empty():
        return []
    rows.add_many("out_changed_cells", closed.changed_cells, line=line.name)
    cells = closed.changed_cells.with_columns(
        change=pl.col("after") - pl.col("before").fill_null(0)
    ).sort(
        pl.col("measure").is_in(LOSS_MEASURES),
        pl.col("change").abs(),
        descending=True,
        maintain_order=True,
    )
    rows.add_evidence(line.name, "changes", changes_evidence(line, cells))
    largest = cells.row(0, named=True)
    others = f" {count_of(len(cells) - 1, 'other amount')} changed too." if len(cells) > 1 else ""
    message = f"{line.name}: history was restated. {described_change(line, largest)}{others}"
    return [Alert("restatement", largest["change"], message)]
