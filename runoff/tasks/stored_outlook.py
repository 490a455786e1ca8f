"""A close's outlook, to and from the rows that the warehouse keeps."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.models.line import LOSS_MEASURES
from runoff.models.monitoring.outlook import JointDraws, Outlook
from runoff.models.periods import month_of, month_start
from runoff.tasks.rows import Rows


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
