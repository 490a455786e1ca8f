"""What a line's page shows of its gross, ceded and net reserves."""

from collections.abc import Collection

import numpy as np
import polars as pl

from runoff.models.arrays import ratio
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, labelled_rows
from runoff.reports.numbers import Style
from runoff.reports.stored import Row


def net_from_ratios(frame: pl.DataFrame) -> Evidence:
    finding = "Net is the given share of each origin's gross reserve, and ceded is the rest."
    return Evidence([finding], [_table(frame)])


def reconciliation(frame: pl.DataFrame, gross: Row, sides: Collection[str]) -> Evidence:
    """`sides` are those of ceded and net that have a line of their own."""
    words = Style.for_size(frame["gross"].to_numpy().sum(), gross["unit"]).in_words
    total = {
        key: words(value)
        for key, value in frame.drop("origin", "label").sum().row(0, named=True).items()
    }
    finding = f"{gross['line']} has a gross reserve of {total['gross']}. "
    if len(sides) == 2:
        finding += (
            f"Ceded is {total['ceded']} and net {total['net']}, which leaves "
            f"{total['difference']}, as the three are estimated apart."
        )
    else:
        [side], [other] = sides, {"net", "ceded"} - set(sides)
        finding += f"Less {total[side]} {side}, that leaves {total[other]} as {other}."
    return Evidence([finding], [_table(frame)])


def _table(frame: pl.DataFrame) -> Table:
    amounts = frame.drop("origin", "label")
    values = np.vstack([amounts.to_numpy(), amounts.to_numpy().sum(axis=0)])
    figures = np.c_[values, ratio(values[:, 2], values[:, 0])].tolist()
    rows = labelled_rows([*frame["label"], "Total"], figures)
    columns = [Column("Origin", "text"), *(Column(name.capitalize()) for name in amounts.columns)]
    columns.append(Column("Net share", "percent"))
    title = "Gross, ceded and net reserves by origin"
    return Table(title, columns, rows, has_total=True, folded=len(rows) > MOST_ROWS_OPEN)
