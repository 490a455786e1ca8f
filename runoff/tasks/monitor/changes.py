"""History that changed after the close, cell by cell."""

import polars as pl

from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.wording import count_of
from runoff.reports.sections.changed_cells import changes_evidence, described_change
from runoff.tasks.monitor.alerts import Alert
from runoff.tasks.monitor.baseline import StoredClose
from runoff.tasks.rows import Rows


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
