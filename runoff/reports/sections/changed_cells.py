"""What a monitor run says of history that changed after the close."""

from typing import Any

import polars as pl

from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.line import Line
from runoff.models.periods import month_of, period_label
from runoff.models.wording import count_of, exact
from runoff.reports.numbers import format_date
from runoff.reports.sections.line import MOST_RESTATEMENTS_SHOWN


def _cell(line: Line, row: dict[str, Any]) -> str:
    origin = month_of(row["origin"])
    age = month_of(row["valuation"]) - origin + 1
    return f"{period_label(origin, line.origin_grain)} at {age} months"


def described_change(line: Line, row: dict[str, Any]) -> str:
    what = f"{row['measure'].capitalize()} for {_cell(line, row)} ({format_date(row['valuation'])})"
    if row["before"] is None:
        return f"{what} was unknown at the close, and is now {exact(row['after'])}."
    return (
        f"{what} {'rose' if row['change'] > 0 else 'fell'} by {exact(abs(row['change']))}, from "
        f"{exact(row['before'])} to {exact(row['after'])}."
    )


def changes_evidence(line: Line, cells: pl.DataFrame) -> Evidence:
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
