"""The model display: the trend in each direction, and the variance by age."""

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import Chart, Column, Evidence, Listing, Series, Table, Value
from runoff.models.loglinear.exhibits import AGE, banded
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.sentences import calendar_findings, level_findings
from runoff.models.methods.ptf.structure import Direction, as_toml, label, per_year

EFFECTS: dict[Direction, tuple[str, Column]] = {
    "development": ("Development: the slope is how fast amounts rise and die away", AGE),
    "origin": ("Origin: a step is a change of level", Column("Origin", "text")),
    "calendar": ("Calendar: a bend is a change of trend", Column("Calendar period", "text")),
}


def model_display(fit: TrendFit) -> Evidence:
    pin = Listing(
        "The structure, ready to pin",
        as_toml(fit.line.name, fit.structure),
        "Put this in runoff.toml to fit this structure alone. Any key left out is identified.",
    )
    charts = [*(_effect(fit, direction) for direction in EFFECTS), _variance(fit)]
    findings = [*calendar_findings(fit), *level_findings(fit)]
    return Evidence(findings, [*charts, _estimates(fit), *_path(fit), pin])


def level_display(fit: TrendFit) -> Evidence:
    """Where levels vary, those of the forecast beside the structure's steps."""
    if fit.walk is None:
        return Evidence()
    positions, names = fit.line.origin_positions.tolist(), list(fit.line.origin_labels)
    walking, stepped = (
        model.regression.contrast(np.array([model.step("origin", 0, at) for at in positions]))
        for model in (fit.walk.model, fit.best)
    )
    chart = Chart(
        "Varying levels: the forecast lets each origin drift from the last",
        Column("Origin", "text"),
        Column("Change in the logarithm", "number"),
        [banded("Varying", names, *walking), Series("Steps", names, stepped[0].tolist(), "dashes")],
        "The band is one standard error either way. Estimates and residuals are for the steps.",
        zero_line=True,
    )
    return Evidence([], [chart])


def _effect(fit: TrendFit, direction: Direction) -> Chart:
    """The cumulative effect on the logarithm, from the first position."""
    positions = np.unique(fit.places[direction]).tolist()
    steps = np.array([fit.best.step(direction, positions[0], at) for at in positions])
    names = [label(fit.line, direction, at) for at in positions]
    x = [float(name) for name in names] if direction == "development" else names
    title, axis = EFFECTS[direction]
    return Chart(
        title,
        axis,
        Column("Change in the logarithm", "number"),
        [banded("Fitted", x, *fit.best.regression.contrast(steps))],
        "The band is one standard error either way.",
        zero_line=True,
    )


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
    own = np.diag([1.0 if t.direction == "origin" else per_year(fit.line) for t in terms])
    rows: list[list[Value]] = []
    for index, term in enumerate(terms):
        before = terms[index - 1]
        follows = index > 0 and (before.direction, before.end) == (term.direction, term.start)
        change = _tested(fit, own[index] - own[index - 1]) if follows else [None] * 3
        rows.append([sentence_case(term.name(fit.line)), *_tested(fit, own[index]), *change])
    headings = ["Estimate", "Standard error", "t", "Change", "Its error", "Its t"]
    columns = [
        Column(name, "number" if name[-2:] in ("t", " t") else "factor") for name in headings
    ]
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
        [[sentence_case(move), gain] for move, gain in fit.path],
        "The gain is twice the log of the odds in favour, after paying for the search: "
        "2 is weak evidence, 6 strong.",
    )
    return [table]


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]
