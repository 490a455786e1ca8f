"""Testing Mack's chain ladder: its regressions, and the future trend that its reserve implies."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.development.factors import development_factors
from runoff.models.development.factors import project as chain_ladder
from runoff.models.development.selection import has_selections
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.judgement.large_losses import standings
from runoff.models.line import Line
from runoff.models.loglinear.exhibits import MOST_ROWS
from runoff.models.loglinear.regression import regress, why_not_estimable
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import FutureTrend, Scenario, TrendOptions
from runoff.models.methods.ptf.projection import project, reserve_cells, unearned_to_date
from runoff.models.methods.ptf.structure import per_year
from runoff.models.wording import amount_text, name_some, rate

FEWEST_PAIRS = 4
SIGNIFICANT = 0.05
# Yearly trends are sought between plus and minus this.
WIDEST_TREND = 1.0


@dataclass(frozen=True)
class StepTest:
    """`increment = intercept + slope * cumulative`, with Mack's variance. He has no intercept."""

    step: int
    pairs: int
    intercept: float
    slope: float
    intercept_p_value: float
    slope_p_value: float


def step_tests(line: Line) -> list[StepTest]:
    from scipy.special import stdtr

    values, tests = line.cumulative(line.measure), []
    for step, (start, end) in enumerate(zip(values.T, values.T[1:], strict=False)):
        used = (start > 0) & ~np.isnan(end)
        design, moves = np.c_[np.ones(used.sum()), start[used]], (end - start)[used]
        if used.sum() < FEWEST_PAIRS or why_not_estimable(design, ["intercept", "slope"]):
            continue
        estimates, errors = regress(design, moves, 1 / start[used]).contrast(np.eye(2))
        if errors[0] > 1e-9 * start[used].max():
            chances = 2 * stdtr(used.sum() - 2, -np.abs(estimates / errors))
            tests.append(StepTest(step, int(used.sum()), *estimates.tolist(), *chances.tolist()))
    return tests


def mack_regressions(line: Line) -> Evidence:
    tests = step_tests(line)
    if not tests:
        return Evidence()
    names = [f"{line.ages[test.step]} to {line.ages[test.step + 1]}" for test in tests]
    needed = [n for n, t in zip(names, tests, strict=True) if t.intercept_p_value < SIGNIFICANT]
    useful = sum(test.slope_p_value < SIGNIFICANT for test in tests)
    intercept = (
        f"An intercept, which it lacks, is needed at {name_some(needed, 4)} months."
        if needed
        else "No step needs an intercept."
    )
    finding = (
        "The chain ladder assumes that the amount to date explains the next increment. That shows "
        f"in {useful} of the {len(tests)} steps that can be tested. {intercept}"
    )
    rows: list[list[Value]] = [
        [name, t.pairs, t.intercept, t.intercept_p_value, t.slope, t.slope_p_value]
        for name, t in zip(names, tests, strict=True)
    ]
    columns = [
        Column("Months", "text"),
        Column("Origins", "integer"),
        Column("Intercept"),
        Column("p-value", "factor"),
        Column("Slope", "factor"),
        Column("p-value", "factor"),
    ]
    caption = "The chain ladder expects no intercept and a clear slope."
    if len(rows) > MOST_ROWS:
        caption += f" The first {MOST_ROWS} steps are shown."
    title = "Testing Mack: each increment against the amount to date"
    return Evidence([finding], [Table(title, columns, rows[:MOST_ROWS], caption)])


def implied_trend(fit: TrendFit, scenario: Scenario, reserve: float) -> float | None:
    """The constant yearly trend, known for certain, at which the model gives this reserve."""
    flat = replace(scenario, calendar=(FutureTrend(0.0),))
    cells = reserve_cells(fit, flat)
    means = project(fit, flat, cells).mean * fit.line.earned[cells.rows]
    by_period = np.bincount(cells.places["calendar"], means)
    years = np.arange(len(by_period)) / per_year(fit.line)
    trends = np.linspace(-WIDEST_TREND, WIDEST_TREND, 2001)
    gaps = np.exp(np.outer(trends, years)) @ by_period - unearned_to_date(fit.line) - reserve
    for at in np.flatnonzero((gaps[:-1] <= 0) & (gaps[1:] > 0))[:1]:
        return float(np.interp(0.0, gaps[at : at + 2], trends[at : at + 2]))
    return None


def implied_trends(fit: TrendFit, options: TrendOptions) -> Evidence:
    """Both reserves say where judgement sets them apart from those in the page's tables."""
    line, findings = fit.line, []
    asides = ["large losses apart"] if standings(line) else []
    if options.booked_reserve is not None:
        selected = options.all_scenarios[options.scenario]
        booked = options.booked_reserve
        findings.append(_implied(fit, selected, "The booked reserve", booked, asides))
    try:
        factors = development_factors(line, line.measure).values
    except NotApplicableError as reason:
        return Evidence([*findings, f"Mack's reserve implies no trend, as {reason}."])
    ultimates = chain_ladder(line, line.measure, factors)[:, -1]
    reserve = float(line.earned @ ultimates - line.latest(line.measure).sum())
    if has_selections(line, line.measure) or line.judgement.tail:
        asides.append("with no selections or tail")
    return Evidence([*findings, _implied(fit, Scenario(), "Mack's reserve", reserve, asides)])


def _implied(
    fit: TrendFit, scenario: Scenario, whose: str, reserve: float, asides: list[str]
) -> str:
    try:
        trend, fitted = implied_trend(fit, scenario, reserve), fit.latest_trend
    except NotApplicableError as reason:
        return f"{whose} implies no trend, as with a level calendar {reason}."
    subject = f"{whose} of {amount_text(reserve)}" + (f" ({', '.join(asides)})" if asides else "")
    if trend is None:
        return (
            f"{subject} is beyond this model's reach with any future calendar "
            f"trend within {WIDEST_TREND:.0%} a year of zero."
        )
    return (
        f"{subject} amounts to a future calendar trend of {trend:.1%} a year, "
        f"against the fitted {rate(*fitted)}."
    )
