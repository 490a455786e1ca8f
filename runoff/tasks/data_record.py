"""What a run keeps of a line's data: the findings, the restatements and the triangles."""

from dataclasses import asdict

import numpy as np

from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.exposure import last_known
from runoff.models.line import EXPOSURE_MEASURES, LOSS_MEASURES, Line
from runoff.models.periods import month_of, period_label
from runoff.tasks.job import Job
from runoff.tasks.rows import Rows

MOST_AGES_SHOWN = 12
MOST_RESTATEMENTS_SHOWN = 200


def record_data(rows: Rows, job: Job) -> None:
    line = job.data
    for position, finding in enumerate(job.findings):
        rows.add("out_findings", asdict(finding) | {"position": position}, line=line.name)
    triangles = [_triangle(line, measure) for measure in LOSS_MEASURES if measure in line.triangles]
    rows.add_evidence(line.name, "triangles", Evidence(exhibits=triangles))
    if len(job.restatements):
        rows.add_evidence(line.name, "restatements", Evidence(exhibits=[_restatements(job)]))


def _triangle(line: Line, measure: str) -> Table:
    step = -(-len(line.ages) // MOST_AGES_SHOWN)
    shown = np.arange(len(line.ages) - 1, -1, -step)[::-1]
    exposures = [m for m in EXPOSURE_MEASURES if m in line.triangles][:1]
    values = np.column_stack(
        [*(last_known(line, m) for m in exposures), line.cumulative(measure)[:, shown]]
    )
    columns = [
        Column("Origin", "text"),
        *(Column(m.capitalize(), "amount" if m == "premium" else "number") for m in exposures),
        *(Column(str(age)) for age in line.ages[shown]),
    ]
    rows = [[label, *own] for label, own in zip(line.origin_labels, values.tolist(), strict=True)]
    caption = f"One age in {step} is shown; the `cells` view has them all." if step > 1 else ""
    return Table(f"Cumulative {measure}, by age in months", columns, rows, caption)


def _restatements(job: Job) -> Table:
    newest = job.restatements.sort("load_id", descending=True, maintain_order=True)
    rows: list[list[Value]] = [
        [
            period_label(month_of(row["origin"]), job.line.origin_grain),
            str(row["valuation"]),
            row["measure"],
            row["load_id"],
            row["before"],
            row["after"],
            row["after"] - row["before"],
        ]
        for row in newest.head(MOST_RESTATEMENTS_SHOWN).iter_rows(named=True)
    ]
    columns = [Column(heading, "text") for heading in ("Origin", "Valuation", "Measure")]
    columns += [
        Column("Load", "integer"),
        *(Column(h, "number") for h in ("Before", "After", "Change")),
    ]
    more = len(newest) - len(rows)
    caption = f"The `restatements` view has {more:,} more." if more else ""
    return Table("Restated amounts, in the data's own units", columns, rows, caption)
