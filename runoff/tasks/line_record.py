"""A line's own row in a run: its status, what changed, and what needs attention."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from runoff.models.arrays import ratio
from runoff.models.exposure import premium_basis
from runoff.models.forecast import Forecast
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.reports.stored_evidence import to_json
from runoff.tasks.book import Previous
from runoff.tasks.figures import Figures
from runoff.tasks.job import Job

# Growth over the last year of development, as a share, above which the data call for a tail.
STILL_DEVELOPING = 0.01


def line_row(job: Job, selected: Figures | None, remarks: Sequence[str]) -> dict[str, Any]:
    """With no selected result the line is blocked, and `remarks` are the reasons."""
    if selected is None:
        return described(job) | outcome(None, remarks)
    forecast = selected.forecast
    warnings = [*remarks, *forecast.warnings, *_tail_warning(forecast), *_restated(job)]
    warnings += _unknown_premium_basis(job.line)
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


def _last_year_growth(line: Line) -> float:
    values = line.cumulative(line.measure)
    earlier = max(len(line.ages) - 1 - 12 // line.development_grain, 0)
    known = ~np.isnan(values[:, -1] + values[:, earlier])
    return float(ratio(values[known, -1].sum(), values[known, earlier].sum(), otherwise=1)) - 1


def _tail_warning(forecast: Forecast) -> list[str]:
    """Warn where one more year like the last would exceed all that is held beyond the last age."""
    line, growth = forecast.line, _last_year_growth(forecast.line)
    allowed = float(ratio(forecast.beyond_last_age.sum(), forecast.ultimates.sum(), otherwise=0))
    if growth < STILL_DEVELOPING or growth <= allowed:
        return []
    held = f"only {allowed:.1%} of the ultimate" if allowed >= 0.0005 else "nothing"
    return [
        f"The data call for a tail: {line.measure} losses still grew {growth:.1%} in the year to "
        f"{line.ages[-1]} months, and the reserve holds {held} beyond that age."
    ]


def _unknown_premium_basis(line: Line) -> list[str]:
    """It first matters at a close within a year, when the blend would otherwise just do without."""
    measure = next((each for each in EXPOSURE_MEASURES if each in line.triangles), None)
    if measure is None or (line.earned == 1).all() or premium_basis(line, measure):
        return []
    return [
        f"No method uses {measure}, as the data do not show whether that of "
        f"{line.name_origins(line.earned < 1)} is to date or for the full period. "
        "Set premium_basis."
    ]


def _restated(job: Job) -> list[str]:
    since = job.previous.last_load if job.previous else 0
    count = len(job.restatements.filter(pl.col("load_id") > since))
    if not count:
        return []
    when = " since the last close" if job.previous else ""
    return [f"History was restated{when}: {count:,} of the stored amounts changed."]
