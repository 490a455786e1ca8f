"""What a run keeps of a line itself: its data, its status, what changed and what needs a look."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import polars as pl

from runoff.models.judgement.roll_forward import RollForward
from runoff.models.registry import METHODS
from runoff.models.wording import CodedWarning
from runoff.reports.sections.line import restatement_evidence, triangle_evidence
from runoff.reports.stored_evidence import to_json
from runoff.tasks.job import Job
from runoff.tasks.previous import Previous
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.warnings import draw_warnings, sense_warnings
from runoff.tasks.rows import Rows


def record_reserved(
    rows: Rows,
    job: Job,
    selected: Figures,
    found: list[CodedWarning],
    rolled: RollForward | None = None,
) -> None:
    """`found` are the warnings of the steps before."""
    forecast = selected.forecast
    warnings = [
        *found,
        *(rolled.warnings if rolled else ()),
        *forecast.all_warnings,
        *sense_warnings(selected, job.line),
        *_restated(job),
    ]
    warnings += draw_warnings(selected, warnings)
    change = _change(job.previous, rolled) if job.previous and rolled else {}
    chosen = {"selected": selected.method, "range": selected.range}
    record_line(rows, described(job) | chosen | change, warnings)


def record_blocked(rows: Rows, job: Job, reasons: Sequence[str]) -> None:
    row = {"status": "blocked", "selected": None, "reasons": list(reasons)}
    record_line(rows, described(job) | row)


def record_line(rows: Rows, row: dict[str, Any], warnings: Sequence[CodedWarning] = ()) -> None:
    rows.add("out_lines", {"status": "ok", "reasons": [], **row, "warnings": [*map(str, warnings)]})
    rows.add_warnings("line", warnings, row["line"])


def described(job: Job) -> dict[str, Any]:
    line = job.line
    return {
        "line": line.name,
        "valuation": line.valuation,
        "measure": line.measure,
        "origin_basis": line.terms.origin_basis,
        "reinsurance": line.terms.reinsurance,
        "unit": line.terms.unit,
        "origin_grain": line.origin_grain,
        "development_grain": line.development_grain,
        "first_origin": line.origin_labels[0],
        "last_origin": line.origin_labels[-1],
        "last_age": int(line.ages[-1]),
        "keys": to_json(job.keys),
        "settings": to_json(job.settings),
    }


def _change(previous: Previous, rolled: RollForward) -> dict[str, Any]:
    return {
        "previous_run": previous.run,
        "previous_valuation": previous.valuation,
        "previous_reserve": float(previous.origins["reserve"].sum()),
        "ultimate_change": float(rolled.revisions.sum()),
    }


def _restated(job: Job) -> list[CodedWarning]:
    since = job.previous.last_load if job.previous else 0
    count = len(job.restatements.filter(pl.col("load_id") > since))
    if not count:
        return []
    when = " since the last close" if job.previous else ""
    text = f"History was restated{when}: {count:,} of the stored amounts changed."
    return [CodedWarning("restated", text)]


def record_data(rows: Rows, job: Job) -> None:
    line = job.data
    for position, finding in enumerate(job.findings):
        rows.add("out_findings", asdict(finding) | {"position": position}, line=line.name)
    rows.add_evidence(line.name, "triangles", triangle_evidence(line))
    if len(job.restatements):
        rows.add_evidence(line.name, "restatements", restatement_evidence(line, job.restatements))


def method_row(name: str, position: int, options: Any, skipped: str | None) -> dict[str, Any]:
    method = METHODS[name]
    identity = {"method": name, "position": position, "title": method.title}
    return identity | {"version": method.version, "skipped": skipped, "options": to_json(options)}
