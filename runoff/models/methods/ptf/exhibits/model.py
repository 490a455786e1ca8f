"""The model display: the trend in each direction, the variance by age, and what they say."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from runoff.models.exhibits import (
    Chart,
    Column,
    Evidence,
    Listing,
    Records,
    Series,
    Table,
    Value,
    joined,
)
from runoff.models.loglinear.exhibits import AGE, BAND, ORIGIN, banded, effect_chart, normal_plot
from runoff.models.methods.ptf.candidates import recent_periods
from runoff.models.methods.ptf.exhibits.findings import bend_findings, level_finding, trend_summary
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.projection import calendar_path
from runoff.models.methods.ptf.stability import Stability
from runoff.models.methods.ptf.structure import Direction, as_toml, label
from runoff.models.wording import sentence_case

EFFECTS: dict[Direction, tuple[str, Column]] = {
    "calendar": (
        "Calendar: a blip passes, a step stays, a bend goes on",
        Column("Calendar period", "text"),
    ),
    "development": ("Development: the slope is how fast amounts rise and die away", AGE),
    "origin": ("Origin: a step is a change of level", ORIGIN),
}
POINTS = "Each point adds the mean residual there to the fit."


def model_display(stability: Stability) -> Evidence:
    fit = stability.fit
    pin = Listing(
        "The structure, ready to pin",
        as_toml(fit.line.name, fit.structure),
        "Put this in runoff.toml to fit this structure alone. Any key left out is identified.",
    )
    calendar, *others = _charts(fit)
    charts = [_with_future(calendar, stability), *others, *_varying_levels(fit)]
    shown = Evidence([*bend_findings(fit), level_finding(fit)], charts)
    return joined(shown, _estimates(fit, fit.line.measure), Evidence([], [*_path(fit), pin]))


def case_display(fit: TrendFit) -> Evidence:
    """The same for the model of case reserves, which forecasts nothing and cannot be pinned."""
    normal, estimates = normal_plot(fit.best.regression.standardized), _estimates(fit, "case")
    exhibits = [*_charts(fit), *normal.exhibits, *estimates.exhibits, *_path(fit)]
    return Evidence(
        [f"{trend_summary(fit, 'case reserves')} {level_finding(fit)}"],
        [replace(each, title=f"Case reserves. {each.title}") for each in exhibits],
        estimates.records,
    )


def _charts(fit: TrendFit) -> list[Chart]:
    return [*(_effect(fit, direction) for direction in EFFECTS), _variance(fit)]


def _with_future(calendar: Chart, stability: Stability) -> Chart:
    """The calendar effect goes on as it is forecast or, where they contend, under each reading."""
    fit, scenario = stability.fit, stability.options.selected
    if fit.places["calendar"].max() < 0:
        return calendar
    fits = {sentence_case(each.name): fit.among(each.models) for each in stability.rivals}
    periods, reached = recent_periods(fit.line), calendar.series[0].y[-1]
    names = [fit.line.calendar_label(period) for period in range(periods + 1)]
    futures = [
        Series(name, names, (reached + calendar_path(each, scenario, periods)).tolist(), "dashes")
        for name, each in (fits or {"Forecast": fit}).items()
    ]
    return replace(calendar, series=[*calendar.series, *futures])


def _varying_levels(fit: TrendFit) -> list[Chart]:
    """Where levels vary, those of the forecast beside the structure's steps."""
    if fit.walk is None:
        return []
    positions, names = fit.line.origin_positions.tolist(), list(fit.line.origin_labels)
    walking, stepped = (
        model.regression.contrast(np.array([model.step("origin", 0, at) for at in positions]))
        for model in (fit.walk.model, fit.best)
    )
    chart = effect_chart(
        "Varying levels: the forecast lets each origin drift from the last",
        ORIGIN,
        [banded("Varying", names, *walking), Series("Steps", names, stepped[0].tolist(), "dashes")],
        f"{BAND} Estimates and residuals are for the steps.",
    )
    return [chart]


def _effect(fit: TrendFit, direction: Direction) -> Chart:
    """The cumulative effect on the logarithm, from the first position."""
    found, numbers = np.unique(fit.places[direction], return_inverse=True)
    positions, regression = found.tolist(), fit.best.regression
    steps = np.array([fit.best.step(direction, positions[0], at) for at in positions])
    names = [label(fit.line, direction, at) for at in positions]
    x = [float(name) for name in names] if direction == "development" else names
    title, axis = EFFECTS[direction]
    effects, errors = regression.contrast(steps)
    misses = np.bincount(numbers, regression.weights * regression.residuals)
    seen = effects + misses / np.bincount(numbers, regression.weights)
    series = [banded("Fitted", x, effects, errors), Series("Observed", x, seen.tolist(), "points")]
    return effect_chart(title, axis, series, f"{BAND} {POINTS}")


def _variance(fit: TrendFit) -> Chart:
    columns, regression = fit.places["development"], fit.best.regression
    counts = np.bincount(columns)
    seen = np.sqrt(np.bincount(columns, regression.residuals**2)[counts > 0] / counts[counts > 0])
    ages = fit.line.ages.astype(float)
    return Chart(
        "Noise by age: noisier ages count for less",
        AGE,
        Column("Standard deviation of the logarithm", "number"),
        [
            Series("Fitted", ages.tolist(), np.sqrt(fit.process_variances(fit.best)).tolist()),
            Series("Residuals", ages[np.flatnonzero(counts)].tolist(), seen.tolist(), "points"),
        ],
        zero_line=True,
    )


def _estimates(fit: TrendFit, measure: str) -> Evidence:
    records, regression = list(_estimate_records(fit, measure)), fit.best.regression
    rows: list[list[Value]] = [
        [
            sentence_case(each["term"]),
            *_tested(each["estimate"], each["std_error"]),
            *_tested(each["change"], each["change_std_error"]),
        ]
        for each in records
    ]
    headings = ["Estimate", "Standard error", "t", "Change", "Its error", "Its t"]
    columns = [Column(name, "number" if name in ("t", "Its t") else "factor") for name in headings]
    table = Table(
        "Levels and yearly trends, on the log scale",
        [Column("Term", "text"), *columns],
        rows,
        f"{len(regression.residuals)} cells and {len(rows)} parameters; R² is "
        f"{fit.r_squared:.1%}. A change is from the term above.",
    )
    return Evidence([], [table], [Records("trend_estimates", records)])


def _estimate_records(fit: TrendFit, measure: str) -> Iterator[dict[str, Any]]:
    line, terms = fit.line, fit.best.terms
    yearly = np.diag([term.yearly_scale(line) for term in terms])
    for index, term in enumerate(terms):
        estimate, error = map(float, fit.best.regression.contrast(yearly[index]))
        change: Sequence[float | None] = (None, None)
        if index > 0 and term.follows(terms[index - 1]):
            change = [*map(float, fit.best.regression.contrast(yearly[index] - yearly[index - 1]))]
        # A trend runs to its end, whereas a level or a blip stops just before.
        last = None if term.end is None else term.end - (not term.is_trend)
        yield {
            "measure": measure,
            "term": term.name(line),
            "direction": term.direction,
            "kind": term.kind,
            "starts": label(line, term.direction, term.start),
            "ends": None if last is None else label(line, term.direction, last),
            "estimate": estimate,
            "std_error": error,
            "change": change[0],
            "change_std_error": change[1],
        }


def _tested(estimate: float | None, error: float | None) -> list[Value]:
    if estimate is None or error is None or error <= 1e-9:
        return [estimate, error, None]
    return [estimate, error, estimate / error]


def _path(fit: TrendFit) -> list[Table]:
    if not fit.path:
        return []
    table = Table(
        "How the structure was found",
        [Column("Step", "text"), Column("Gain", "number")],
        [[sentence_case(move), gain] for move, gain in fit.path],
        "The gain is twice the log of the odds in favour, after paying for the search: "
        "2 is weak evidence, 6 strong.",
    )
    return [table]
