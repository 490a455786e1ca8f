"""A line's own row in a run: its status, what changed, and what needs attention."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.exposure import last_known
from runoff.models.forecast import Forecast
from runoff.models.line import EXPOSURE_MEASURES, LOSS_MEASURES, Line
from runoff.models.periods import month_of, period_label
from runoff.reports.stored_evidence import to_json
from runoff.tasks.ingest.book import Previous
from runoff.tasks.job import Job
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.warnings import sense_warnings
from runoff.tasks.rows import Rows

MOST_AGES_SHOWN = 12
MOST_RESTATEMENTS_SHOWN = 200


def line_row(job: Job, selected: Figures | None, remarks: Sequence[str]) -> dict[str, Any]:
    """With no selected result the line is blocked, and `remarks` are the reasons."""
    if selected is None:
        return described(job) | outcome(None, remarks)
    forecast = selected.forecast
    warnings = [*remarks, *forecast.warnings, *sense_warnings(forecast, job.line), *_restated(job)]
    change = _change(job.previous, forecast) if job.previous else {}
    return described(job) | outcome(selected.method, warnings) | change


def outcome(selected: str | None, remarks: Sequence[str]) -> dict[str, Any]:
    if selected is None:
        return {"status": "blocked", "selected": None, "reasons": list(remarks), "warnings": []}
    return {"status": "ok", "selected": selected, "reasons": [], "warnings": list(remarks)}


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


def _change(previous: Previous, forecast: Forecast) -> dict[str, Any]:
    now = pl.DataFrame({"origin": list(forecast.line.origins), "now": forecast.ultimates})
    both = previous.origins.join(now, on="origin", maintain_order="left")
    return {
        "previous_run": previous.run,
        "previous_valuation": previous.valuation,
        "previous_reserve": float(previous.origins["reserve"].sum()),
        "ultimate_change": float((both["now"] - both["ultimate"]).sum()),
    }


def _restated(job: Job) -> list[str]:
    since = job.previous.last_load if job.previous else 0
    count = len(job.restatements.filter(pl.col("load_id") > since))
    if not count:
        return []
    when = " since the last close" if job.previous else ""
    return [f"History was restated{when}: {count:,} of the stored amounts changed."]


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
