"""A line's own row in a run: its status, what changed, and what needs attention."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from runoff.models.forecast import Forecast
from runoff.reports.stored_evidence import to_json
from runoff.tasks.book import Previous
from runoff.tasks.figures import Figures
from runoff.tasks.job import Job
from runoff.tasks.sense_checks import sense_warnings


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
