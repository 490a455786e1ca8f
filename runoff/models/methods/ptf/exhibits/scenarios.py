"""The reserve under each assumption about the future, as a table and as the rows of a view."""

from collections.abc import Iterator
from typing import Any

from runoff.errors import NotApplicableError
from runoff.models.exhibits import Column, Evidence, Records, Table, Value
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import FITTED, Scenario
from runoff.models.methods.ptf.projection import earned_moments, future_trend, scenario_totals
from runoff.models.methods.ptf.stability import Stability

# The view's columns of figures, and their headings.
FIGURES = {
    "reserve": "Reserve",
    "std_error": "Standard error",
    "future_origins": "Future origins",
    "future_origins_std_error": "Their error",
    "together": "Together",
    "together_std_error": "Its error",
}
Row = dict[str, Any]


def scenario_evidence(stability: Stability) -> Evidence:
    """The readings of a recent move are in the view, but have a table of their own."""
    rows = list(_scenario_rows(stability))
    records = Records("trend_scenarios", [*rows, *_reading_rows(stability)])
    return Evidence([], [_table(stability.fit, rows)] if len(rows) > 1 else [], [records])


def _blank(name: str, kind: str, scenario: Scenario) -> Row:
    row = {"scenario": name, "kind": kind, "selected": False, "tail_periods": scenario.tail_periods}
    return row | dict.fromkeys(["future_trend", "probability", *FIGURES, "skipped"])


def _row(name: str, kind: str, fit: TrendFit, scenario: Scenario, resume: int | None = None) -> Row:
    row = _blank(name, kind, scenario)
    try:
        figures = dict(zip(FIGURES, scenario_totals(fit, scenario, resume), strict=False))
        return row | figures | {"future_trend": future_trend(fit, scenario, resume)}
    except NotApplicableError as reason:
        return row | {"skipped": str(reason)}


def _scenario_rows(stability: Stability) -> Iterator[Row]:
    fit, options = stability.fit, stability.options
    for name, scenario in options.all_scenarios.items():
        yield _row(name, "scenario", fit, scenario) | {"selected": name == options.scenario}
    if stability.resumed_reserve not in (None, stability.reserve):
        name = f"{options.scenario}, earlier trend resumed"
        yield _row(name, "earlier_trend", fit, options.selected, stability.earlier_period)
    if fit.averaged or fit.walk:
        yield _row(f"{FITTED}, best structure alone", "best_structure", fit.alone, Scenario())


def _reading_rows(stability: Stability) -> Iterator[Row]:
    fit, scenario = stability.fit, stability.options.selected
    for reading in stability.readings:
        predictive = stability.predictive.among(reading.models)
        reserve, std_error = earned_moments(fit.line, predictive, stability.cells)
        yield _blank(reading.name, reading.kind, scenario) | {
            "future_trend": future_trend(fit.among(reading.models), scenario),
            "probability": reading.probability,
            "reserve": reserve,
            "std_error": std_error,
        }


def _table(fit: TrendFit, rows: list[Row]) -> Table:
    has_future_origins = any(row["future_origins"] is not None for row in rows)
    keys = [*FIGURES][: None if has_future_origins else 2]
    shown: list[list[Value]] = [
        [
            row["scenario"] + " (selected)" * row["selected"],
            row["future_trend"] or f"No forecast: {row['skipped']}",
            *(row[key] for key in ("tail_periods", *keys)),
        ]
        for row in rows
    ]
    caption = ""
    if has_future_origins:
        caption = "Future origins keep the latest level."
        if fit.structure.exposure == "none":
            caption += (
                " The fit uses no exposure, so theirs is measured against the latest origin's, "
                "and any growth within the calendar trend comes on top."
            )
    columns = [
        Column("Scenario", "text"),
        Column("Future calendar trend", "text"),
        Column("Tail periods", "integer"),
        *(Column(FIGURES[key]) for key in keys),
    ]
    return Table("Scenarios side by side", columns, shown, caption)
