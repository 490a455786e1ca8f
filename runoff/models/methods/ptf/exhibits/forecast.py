"""The forecast by origin and calendar period, its scenarios, implied trends and value at risk.

The split of its error into what the next period settles and what is left is analytic and linear.
`models/next_period.py` refits any method to find the move.
"""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.development.factors import development_factors
from runoff.models.development.factors import project as chain_ladder
from runoff.models.development.selection import has_selections
from runoff.models.earning import remove_unearned
from runoff.models.exhibits import (
    Chart,
    Column,
    Evidence,
    Series,
    Table,
    Value,
    labelled_rows,
    labelled_runs,
)
from runoff.models.forecast import Forecast
from runoff.models.judgement.large_losses import standings
from runoff.models.loglinear.exhibits import ORIGIN, banded, draws_to_show
from runoff.models.loglinear.predictive import Predictive
from runoff.models.methods.ptf.diagnostics import WIDEST_TREND, implied_trend, revision_variances
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import FITTED, Scenario, TrendOptions
from runoff.models.methods.ptf.projection import future_trend, scenario_totals
from runoff.models.season import occurred_shares
from runoff.models.simulation import simulate, tail_value_at_risk
from runoff.models.wording import amount_text, rate

MOST_GROUPS = 12
MOST_PERIODS = 8
FEWEST_DRAWS = 4_000


def origin_groups(forecast: Forecast) -> tuple[Integers, list[str]]:
    """Each future cell's row in a table, and the rows' names. Many origins share rows."""
    rows, labels = np.nonzero(forecast.future)[0], forecast.line.origin_labels
    open_rows, numbers = np.unique(rows, return_inverse=True)
    size = -(-len(open_rows) // MOST_GROUPS)
    runs = labelled_runs([labels[row] for row in open_rows], size)
    return numbers // size, [name for name, _ in runs]


def forecast_tables(fit: TrendFit, forecast: Forecast, predictive: Predictive) -> Evidence:
    """Means and errors by origin and calendar period, and next period's view, from one pass."""
    line, (groups, names) = fit.line, origin_groups(forecast)
    last = int(forecast.periods.max())
    shown = min(last, MOST_PERIODS + 1)
    periods = [line.calendar_label(period + 1) for period in range(shown)]
    if last > shown:
        periods[-1] += " on"
    blocks = groups * shown + np.minimum(forecast.periods[forecast.future], shown) - 1
    count = len(names) * shown
    means = np.bincount(blocks, predictive.mean, count).astype(float)
    covariance = predictive.covariance(blocks, count)
    # Each table cell, margins included, is a sum of blocks.
    by_row = np.vstack([np.eye(len(names)), np.ones(len(names))])
    by_column = np.vstack([np.eye(shown), np.ones(shown)])
    sums = np.kron(by_row, by_column).astype(float).reshape(len(by_row), len(by_column), count)
    errors = np.sqrt(np.maximum(np.sum(sums @ covariance * sums, axis=2), 0.0))
    present = sums @ np.bincount(blocks, minlength=count) > 0
    caption = (
        "" if (line.earned == 1).all() else "For whole origin periods, unexpired part included."
    )
    columns = [ORIGIN, *map(Column, periods), Column("Total")]
    tables = [
        Table(title, columns, _rows(names, np.where(present, v, np.nan)), caption, has_total=True)
        for title, v in (("Forecast means", sums @ means), ("Forecast standard deviations", errors))
    ]
    view = _next_view(names, sums[:, -1], means, covariance, np.arange(0, count, shown), periods[0])
    near = slice(min(shown, 3))
    chart = _past_and_next(fit, periods[near], (sums @ means)[-1, near], errors[-1, near])
    return Evidence(view.findings, [*tables, *view.exhibits, chart])


def _rows(names: list[str], values: Floats) -> list[list[Value]]:
    return labelled_rows([*names, "Total"], values.tolist())


def _next_view(
    names: list[str], sums: Floats, means: Floats, covariance: Floats, seen: Integers, period: str
) -> Evidence:
    today = np.maximum(np.sum(sums @ covariance * sums, axis=1), 0.0)
    moved = np.clip(revision_variances(sums, covariance, seen), 0.0, today)
    figures = np.c_[sums @ means, np.sqrt(np.c_[today, today - moved, moved])]
    headings = ["Forecast", "Standard deviation today", f"Left after {period}", "Of the revision"]
    table = Table(
        f"How far the ultimates may move once {period} is known",
        [ORIGIN, *map(Column, headings)],
        _rows(names, figures),
        "The squares of the last two standard deviations add up to the square of today's.",
        has_total=True,
    )
    finding = (
        f"Once {period} is known, the estimate of the total may move by "
        f"{amount_text(figures[-1, 3])} (one standard deviation) with nothing wrong."
    )
    return Evidence([finding], [table])


def _past_and_next(fit: TrendFit, periods: list[str], means: Floats, errors: Floats) -> Chart:
    line, included = fit.line, fit.observations.included
    past, numbers = np.unique(line.calendar_periods[included], return_inverse=True)
    seen = np.bincount(numbers, fit.observations.amounts[included])
    fitted = np.bincount(numbers, (fit.fitted * fit.signs.mean)[included])
    names = [line.calendar_label(period) for period in past.tolist()]
    return Chart(
        "The fit should track the past; the forecast is run-off only",
        Column("Calendar period", "text"),
        Column(f"Amount {line.measure}"),
        [
            Series("Observed", names[-40:], seen[-40:].tolist(), "points"),
            Series("Fitted", names[-40:], fitted[-40:].tolist()),
            banded("Forecast", periods, means, errors),
        ],
        f"{names[-1]} had {amount_text(seen[-1])}; the forecast goes on "
        f"{'; '.join(map(amount_text, means))}. It is for existing origins only, so it "
        "lacks each new origin's first amounts. Cells with no weight are left out.",
    )


def scenario_table(fit: TrendFit, options: TrendOptions) -> Evidence:
    """The named scenarios and, where it differs from what is forecast, the best structure alone."""
    cases = [
        (name + " (selected)" * (name == options.scenario), fit, scenario)
        for name, scenario in options.all_scenarios.items()
    ]
    if fit.averaged or fit.walk:
        cases.append((f"{FITTED}, best structure alone", fit.alone, Scenario()))
    if len(cases) == 1:
        return Evidence()
    headings = ["Reserve", "Standard error"]
    if any(scenario.future_exposure for _, _, scenario in cases):
        headings += ["Future origins", "Their error", "Together", "Its error"]
    rows: list[list[Value]] = []
    for name, fitted, scenario in cases:
        figures: list[float]
        try:
            assumed, figures = future_trend(fitted, scenario), scenario_totals(fitted, scenario)
        except NotApplicableError as reason:
            assumed, figures = f"No forecast: {reason}", []
        blanks = [None] * (len(headings) - len(figures))
        rows.append([name, assumed, scenario.tail_periods, *figures, *blanks])
    caption = ""
    if len(headings) > 2:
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
        *map(Column, headings),
    ]
    return Evidence([], [Table("Scenarios side by side", columns, rows, caption)])


def implied_trends(fit: TrendFit, options: TrendOptions) -> Evidence:
    """Both reserves say where judgement sets them apart from those in the page's tables."""
    line, findings = fit.line, []
    asides = ["large losses apart"] if standings(line) else []
    if options.booked_reserve is not None:
        booked = options.booked_reserve
        findings.append(_implied(fit, options.selected, "The booked reserve", booked, asides))
    try:
        factors = development_factors(line, line.measure).values
    except NotApplicableError as reason:
        return Evidence([*findings, f"Mack's reserve implies no trend, as {reason}."])
    ultimates = chain_ladder(line, line.measure, factors)[:, -1]
    reserve = float(occurred_shares(line) @ ultimates - line.latest(line.measure).sum())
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


def risk_table(
    forecast: Forecast, booked: float | None, generator: np.random.Generator
) -> Evidence:
    earned, name = remove_unearned(forecast), forecast.line.calendar_label
    count = draws_to_show(forecast, FEWEST_DRAWS)
    draws = simulate(earned, generator, count)
    parts = [("Total", earned.reserve, draws.total)]
    if booked is not None:
        parts.append(("Total, from the booked reserve", booked, draws.total))
    parts.append((name(1), earned.by_period[0], draws.by_period[0]))
    if len(earned.by_period) > 1:
        both = draws.by_period[:2].sum(axis=0)
        parts.append((f"{name(1)} and {name(2)}", earned.by_period[:2].sum(), both))
    rows: list[list[Value]] = []
    for what, provision, amounts in parts:
        ordered, row = np.sort(amounts), [float(provision), float(np.mean(amounts <= provision))]
        for level in (0.95, 0.995):
            row.append(float(np.quantile(ordered, level) - provision))
            row.append(float(tail_value_at_risk(ordered, level) - provision))
        rows.append([what, *row])
    risks = [f"{what} {level}" for level in ("95%", "99.5%") for what in ("VaR", "Tail VaR")]
    columns = [Column("", "text"), Column("Provision"), Column("Chance it suffices", "percent")]
    table = Table(
        "Value at risk above the provision",
        [*columns, *map(Column, risks)],
        rows,
        f"From {count:,} draws. The provision is the mean, unless it is said to be booked.",
    )
    return Evidence([], [table])
