"""What a check found, and a second way to find it for the built-in ones.

`verify` takes this way. It repeats the suite's work independently, and saves importing Great
Expectations, which would be two fifths of its time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from runoff.tasks.validate.checks import BETWEEN, Check


@dataclass(frozen=True)
class Outcome:
    """`failing` are positions among the cells. A check on an aggregate has `observed` instead."""

    is_met: bool
    failing: Sequence[int] = ()
    observed: Any = None
    crash: str | None = None


def plain_outcomes(cells: pl.DataFrame, checks: Sequence[Check]) -> list[Outcome]:
    failing = (cells.select(pl.arg_where(~_holds(each))).to_series().to_list() for each in checks)
    return [Outcome(not rows, rows) for rows in failing]


def _holds(check: Check) -> pl.Expr:
    """Null where an amount is unknown, which fails no check."""
    given = check.arguments
    if check.type != BETWEEN:
        return pl.col(given["column_A"]) >= pl.col(given["column_B"])
    column = pl.col(given["column"])
    if "max_value" in given:
        return (
            column.lt(given["max_value"])
            if given.get("strict_max")
            else column.le(given["max_value"])
        )
    return (
        column.gt(given["min_value"]) if given.get("strict_min") else column.ge(given["min_value"])
    )
