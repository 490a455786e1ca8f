"""Next period's view, which monitoring tests against: to and from the warehouse's rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.models.earning import share_of_moves
from runoff.models.forecast import Forecast
from runoff.models.line import LOSS_MEASURES
from runoff.models.monitoring.outlook import JointDraws, Outlook, look_ahead
from runoff.models.monitoring.ultimates import FEWEST_MOVES
from runoff.models.next_period import NextPeriodView, next_period_view
from runoff.models.periods import month_of, month_start
from runoff.models.registry import METHODS
from runoff.models.unknown_error import NO_SCATTER
from runoff.models.wording import CodedWarning, amount_text
from runoff.reports.sections.line import next_period_evidence
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.rows import Rows

# Next period's move has few draws, so it must be this much the wider before anything is said.
FAR_WIDER = 2.0


def record_next_period(rows: Rows, figures: Figures, options: Any) -> list[CodedWarning]:
    line, whole = figures.line, figures.whole
    if whole.unknown_error:
        _record_without_range(rows, figures, options)
        return []
    view, outlook = _look_ahead(rows, figures, whole, options)
    moves = share_of_moves(whole)[:, None] * view.ultimate_moves
    evidence = next_period_evidence(figures.forecast, replace(view, ultimate_moves=moves), outlook)
    rows.add_evidence(line.name, "next_period", evidence)
    return list(_too_narrow(figures, moves.sum(axis=0)))


def _look_ahead(
    rows: Rows, figures: Figures, whole: Forecast, options: Any
) -> tuple[NextPeriodView, Outlook]:
    method, generator = METHODS[figures.method], figures.stream("next period")
    view = next_period_view(whole, method, options, generator, figures.simulations)
    outlook = look_ahead(whole, view, figures.stream("outlook"))
    _record_outlook(rows, outlook, line=figures.line.name, method=method.name)
    return view, outlook


def _record_without_range(rows: Rows, figures: Figures, options: Any) -> None:
    """A given error is that of the whole reserve, and says nothing of one period's payments."""
    whole, monitoring = figures.whole, "Monitoring cannot test this line."
    if whole.unknown_error == NO_SCATTER:
        _look_ahead(rows, figures, replace(whole, unknown_error=None), options)
        monitoring = "Monitoring takes any material departure from the forecast as a surprise."
    text = f"Next period has no range, as {whole.unknown_error}. {monitoring}"
    rows.add_findings(figures.line.name, "next_period", [text])


def _too_narrow(figures: Figures, moves: Floats) -> Iterator[CodedWarning]:
    """One period cannot bring more news than all of them together."""
    if len(moves) < FEWEST_MOVES or not moves.std(ddof=1) > FAR_WIDER * figures.std_error > 0:
        return
    yield CodedWarning(
        "range_too_narrow",
        f"The range is probably too narrow. The method's standard error to ultimate is "
        f"{amount_text(figures.std_error)}, yet next period alone may move the ultimates by "
        f"{amount_text(moves.std(ddof=1))}, once shocks like those on other lines are allowed for. "
        "The capital figures rest on the first.",
    )


def _record_outlook(rows: Rows, outlook: Outlook, **keys: str) -> None:
    origins = [*map(month_start, outlook.origins), None]

    def columns(quantity: str, name: str, arrays: Sequence[Floats], dtype: Any) -> dict[str, Any]:
        lists = pl.Series([pl.Series(each, dtype=dtype) for each in arrays])
        return {"quantity": quantity, "origin": origins[: len(arrays)], name: lists}

    for quantity, draws in outlook.draws.items():
        drawn = columns(quantity, "draws", [*draws.by_origin, draws.total], pl.Float32)
        rows.add_many("out_next_period", drawn, **keys)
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
        draws={name: JointDraws(np.array(part[:-1]), part[-1]) for name, part in draws.items()},
        widening=figures["widening"],
        ultimates=figures["ultimate"][:, 0],
    )


def _lists(rows: pl.DataFrame, column: str) -> dict[str, list[Floats]]:
    return {
        quantity: [each.to_numpy().astype(float) for each in part[column]]
        for (quantity,), part in rows.partition_by("quantity", as_dict=True).items()
    }
