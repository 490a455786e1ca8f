"""The model display: the trend in each direction, the variance by age, and what they say."""

from itertools import pairwise

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import Chart, Column, Evidence, Listing, Series, Table, Value
from runoff.models.loglinear.exhibits import AGE, BAND, ORIGIN, banded, effect_chart
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.structure import Direction, along, as_toml, label, per_year
from runoff.models.wording import name_some, rate

EFFECTS: dict[Direction, tuple[str, Column]] = {
    "development": ("Development: the slope is how fast amounts rise and die away", AGE),
    "origin": ("Origin: a step is a change of level", ORIGIN),
    "calendar": ("Calendar: a bend is a change of trend", Column("Calendar period", "text")),
}


def model_display(fit: TrendFit) -> Evidence:
    pin = Listing(
        "The structure, ready to pin",
        as_toml(fit.line.name, fit.structure),
        "Put this in runoff.toml to fit this structure alone. Any key left out is identified.",
    )
    charts = [
        *(_effect(fit, direction) for direction in EFFECTS),
        _variance(fit),
        *_varying_levels(fit),
    ]
    findings = [*_calendar_findings(fit), *_level_findings(fit)]
    return Evidence(findings, [*charts, _estimates(fit), *_path(fit), pin])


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
    positions = np.unique(fit.places[direction]).tolist()
    steps = np.array([fit.best.step(direction, positions[0], at) for at in positions])
    names = [label(fit.line, direction, at) for at in positions]
    x = [float(name) for name in names] if direction == "development" else names
    title, axis = EFFECTS[direction]
    return effect_chart(title, axis, [banded("Fitted", x, *fit.best.regression.contrast(steps))])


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


def _estimates(fit: TrendFit) -> Table:
    terms, regression = fit.best.terms, fit.best.regression
    yearly = np.diag([term.yearly_scale(fit.line) for term in terms])
    rows: list[list[Value]] = []
    for index, term in enumerate(terms):
        follows = index > 0 and term.follows(terms[index - 1])
        change = _tested(fit, yearly[index] - yearly[index - 1]) if follows else [None] * 3
        rows.append([_sentence_case(term.name(fit.line)), *_tested(fit, yearly[index]), *change])
    headings = ["Estimate", "Standard error", "t", "Change", "Its error", "Its t"]
    columns = [Column(name, "number" if name in ("t", "Its t") else "factor") for name in headings]
    return Table(
        "Levels and yearly trends, on the log scale",
        [Column("Term", "text"), *columns],
        rows,
        f"{len(regression.residuals)} cells and {len(terms)} parameters; R² is "
        f"{fit.r_squared:.1%}. A change is from the term above.",
    )


def _tested(fit: TrendFit, contrast: Floats) -> list[Value]:
    estimate, error = map(float, fit.best.regression.contrast(contrast))
    return [estimate, error, estimate / error if error > 1e-9 else None]


def _path(fit: TrendFit) -> list[Table]:
    if not fit.path:
        return []
    table = Table(
        "How the structure was found",
        [Column("Step", "text"), Column("Gain", "number")],
        [[_sentence_case(move), gain] for move, gain in fit.path],
        "The gain is twice the log of the odds in favour, after paying for the search: "
        "2 is weak evidence, 6 strong.",
    )
    return [table]


def _sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def _stretches(fit: TrendFit, direction: Direction) -> list[tuple[int, int, float, float]]:
    """The observed range cut at each break: start, end, and the yearly trend with its error."""
    first, last = int(fit.places[direction].min()), int(fit.places[direction].max())
    ends = {at for t in along(fit.best.terms, direction) for at in (t.start, t.end)}
    cuts = sorted({first, last} | {at for at in ends if at is not None and first < at < last})
    found = []
    for start, end in pairwise(cuts):
        step = fit.best.step(direction, start, start + 1) * per_year(fit.line)
        mean, error = fit.best.regression.contrast(step)
        found.append((start, end, float(mean), float(error)))
    return found


def _calendar_findings(fit: TrendFit) -> list[str]:
    name, found = fit.line.calendar_label, _stretches(fit, "calendar")
    subject = "The structure that fits best" if fit.averaged else "The structure"
    if not along(fit.best.terms, "calendar") or not found:
        return [f"{subject} has no calendar trend."]
    if len(found) == 1:
        start, end, *trend = found[0]
        return [f"{subject} has one calendar trend, {name(start)} to {name(end)}: {rate(*trend)}."]
    findings = []
    for (before, _, old, old_error), (start, end, new, new_error) in [*pairwise(found)][-4:]:
        steps = [fit.best.step("calendar", at, at + 1) for at in (before, start)]
        error = fit.best.regression.contrast((steps[1] - steps[0]) * per_year(fit.line))[1]
        findings.append(
            f"The calendar trend {'rose' if new > old else 'fell'} after {name(start)} by "
            f"{100 * abs(new - old):.1f} ± {100 * error:.1f} points, from {rate(old, old_error)} "
            f"to {rate(new, new_error)} until {name(end)}."
        )
    if len(found) > len(findings) + 1:
        findings.insert(0, f"The calendar trend changed {len(found) - 1} times in all.")
    return findings[::-1]


def _level_findings(fit: TrendFit) -> list[str]:
    exposure = fit.structure.exposure
    basis = "" if exposure == "none" else f" per unit of {exposure}"
    changes = []
    for term in along(fit.best.terms, "origin")[1:]:
        step = fit.best.step("origin", term.start - 1, term.start) @ fit.best.regression.estimates
        changes.append(f"{np.expm1(step):+.0%} in {label(fit.line, 'origin', term.start)}")
    if not changes:
        return [f"Apart from the trends, all origins share one level{basis}."]
    return [f"Apart from the trends, the origins' level{basis} moves by {name_some(changes, 6)}."]
