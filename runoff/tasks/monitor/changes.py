"""History that changed after the close, cell by cell."""

from typing import Any

import polars as pl

from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.periods import month_of, period_label
from runoff.models.wording import count_of
from runoff.reports.numbers import format_date
from runoff.tasks.monitor.alerts import Alert
from runoff.tasks.monitor.baseline import StoredClose
from runoff.tasks.reserve.line_record import MOST_RESTATEMENTS_SHOWN
from runoff.tasks.rows import Rows
from runoff.tasks.validate.checks import exact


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
    rows.add_evidence(line.name, "changes", _evidence(line, cells))
    largest = cells.row(0, named=True)
    others = f" {count_of(len(cells) - 1, 'other amount')} changed too." if len(cells) > 1 else ""
    message = f"{line.name}: history was restated. {_described(line, largest)}{others}"
    return [Alert("restatement", largest["change"], message)]


def _cell(line: Line, row: dict[str, Any]) -> str:
    origin = month_of(row["origin"])
    age = month_of(row["valuation"]) - origin + 1
    return f"{period_label(origin, line.origin_grain)} at {age} months"


def _described(line: Line, row: dict[str, Any]) -> str:
    what = f"{row['measure'].capitalize()} for {_cell(line, row)} ({format_date(row['valuation'])})"
    if row["before"] is None:
        return f"{what} was unknown at the close, and is now {exact(row['after'])}."
    return (
        f"{what} {'rose' if row['change'] > 0 else 'fell'} by {exact(abs(row['change']))}, from "
        f"{exact(row['before'])} to {exact(row['after'])}."
    )


def _evidence(line: Line, cells: pl.DataFrame) -> Evidence:
    shown: list[list[Value]] = [
        [_cell(line, row), str(row["valuation"]), row["measure"]]
        + [row[key] for key in ("before", "after", "change")]
        for row in cells.head(MOST_RESTATEMENTS_SHOWN).iter_rows(named=True)
    ]
    columns = [Column(heading, "text") for heading in ("Cell", "Valuation", "Measure")]
    columns += [Column(heading, "number") for heading in ("Before", "Now", "Change")]
    more = len(cells) - len(shown)
    caption = f"The `changed_cells` view has {more:,} more." if more else ""
    finding = (
        f"{count_of(len(cells), 'stored amount')} changed after the close. Movements on this page "
        "run from the restated amounts, so they hold none of these changes."
    )
    return Evidence([finding], [Table("In the data's own units", columns, shown, caption)])
