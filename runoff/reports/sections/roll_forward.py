"""The rows and evidence that record a line's roll-forward."""

import numpy as np

from runoff.models.exhibits import Column, Evidence, Table, Value, labelled_rows
from runoff.models.periods import month_of, period_label
from runoff.models.registry import METHODS
from runoff.tasks.ingest.book import Previous
from runoff.tasks.job import Job
from runoff.tasks.judgement.roll_forward import RollForward, roll_forward
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.rows import Rows

MEANINGS = {
    "payments": "On all origins, new ones and large losses included",
    "experience": "The last close's settings, on the new data",
    "restatements": "The last close's settings, on its data as now restated",
    "method_version": "The last close's settings and data, under this release",
    "not_reproduced": "The last close's settings and data, under this release",
    "assumptions": "Today's method and settings, against the last close's",
    "combined": "These could not be told apart",
    "newly_earned": "The cost of exposure since earned in origins already open",
    "new_origins": "Their earned cost, by today's settings",
    "large_loss": "The change in its cost",
}
SHORT_LABELS = {"large_loss": "Large losses", "combined": "Causes together"}


def record_roll_forward(rows: Rows, job: Job, figures: Figures) -> list[str]:
    """Returns what needs a person's attention."""
    if job.previous is None:
        return []
    name, result = job.line.name, roll_forward(job, job.previous, figures)
    for position, each in enumerate(result.steps):
        columns = {"position": position, "origin": result.origins, "amount": each.amounts + 0.0}
        rows.add_many("out_roll_forward", columns, line=name, step=each.step, label=each.label)
    table: list[list[Value]] = [
        [each.label, MEANINGS.get(each.step), float(each.amounts.sum())] for each in result.steps
    ]
    table[0][1] = f"At {job.previous.data.valuation}, from {job.previous.run}"
    table[-1][1] = f"At {job.line.valuation}"
    headings = [Column("Step", "text"), Column("What it measures", "text"), Column("Amount")]
    caption = "This follows the estimate, not a booked figure."
    exhibits = [Table("", headings, table, caption, has_total=True), _by_origin(result, job)]
    findings = [*_method_change(job.previous, figures.method), *result.notes]
    rows.add_evidence(name, "roll_forward", Evidence(findings, exhibits))
    return result.warnings


def _method_change(previous: Previous, method: str) -> list[str]:
    if previous.method == method:
        return []
    old = METHODS[previous.method].title if previous.method in METHODS else previous.method
    return [f"The method was {old} and is now {METHODS[method].title}: a changed assumption."]


def _by_origin(result: RollForward, job: Job) -> Table:
    parts: dict[str, np.ndarray] = {}
    for each in result.steps:
        heading = SHORT_LABELS.get(each.step, each.label)
        parts[heading] = parts.get(heading, 0.0) + np.append(each.amounts, each.amounts.sum())
    labels = [period_label(month_of(origin), job.line.origin_grain) for origin in result.origins]
    figures = np.transpose(list(parts.values())).tolist()
    rows = labelled_rows([*labels, "Total"], figures)
    columns = [Column("Origin", "text"), *map(Column, parts)]
    return Table("The roll-forward by origin", columns, rows, has_total=True, folded=True)
