"""The model display: the trend in each direction, the variance by age, and the normal plot."""

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import Chart, Column, Evidence, Listing, Series, Table, Value
from runoff.models.loglinear.diagnostics import normality
from runoff.models.trend.fit import TrendFit
from runoff.models.trend.sentences import calendar_findings, level_findings
from runoff.models.trend.structure import as_toml
from runoff.models.trend.terms import Direction, label, per_year

MOST_ROWS = 24
MOST_POINTS = 300
AGE = Column("Age in months", "integer")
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


def normal_plot(fit: TrendFit) -> Evidence:
    test = normality(fit.best.regression.standardized)
    if test is None:
        return Evidence()
    shown = spaced(len(test.scores), MOST_POINTS)
    scores, ends = test.scores[shown].tolist(), test.scores[[0, -1]].tolist()
    chart = Chart(
        "Normal residuals would lie along the line",
        Column("Normal score", "number"),
        Column("Weighted standardized residual", "number"),
        [
            Series("Residuals", scores, test.ordered[shown].tolist(), "points"),
            Series("Normal", ends, ends, "dashes"),
        ],
        f"Squared correlation {test.r_squared:.3f}; {chance(test.p_value)}.",
    )
    finding = (
        f"The residuals are not normal ({chance(test.p_value)}), so the far quantiles are less "
        "sure than they look."
    )
    return Evidence([finding] if test.p_value < 0.05 else [], [chart])


def chance(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def spaced(count: int, most: int = MOST_ROWS) -> list[int]:
    """Evenly spread indices that keep the first and the last.

    >>> spaced(9, most=3)
    [0, 4, 8]
    """
    return [round(at) for at in np.linspace(0, count - 1, min(count, most)).tolist()]


def banded(name: str, x: list[str] | list[float], values: Floats, errors: Floats) -> Series:
    low, high = (values - errors).tolist(), (values + errors).tolist()
    return Series(name, x, values.tolist(), "line", low, high)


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
