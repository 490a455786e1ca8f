"""The forecast by origin and calendar period, implied trends and value at risk.

The split of its error into what the next period settles and what is left is analytic and linear.
`models/next_period.py` refits any method to find the move.
"""

from dataclasses import dataclass
from functools import cached_property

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
from runoff.models.line import Line
from runoff.models.loglinear.exhibits import ORIGIN, banded, draws_to_show
from runoff.models.loglinear.predictive import Predictive
from runoff.models.methods.ptf.diagnostics import WIDEST_TREND, implied_trend, revision_variances
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import Scenario, TrendOptions
from runoff.models.methods.ptf.projection import project, with_future_origins
from runoff.models.methods.ptf.structure import label
from runoff.models.season import occurred_shares
from runoff.models.simulation import Draws, quantile, simulate, tail_value_at_risk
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


@dataclass(frozen=True, eq=False)
class _Grid:
    """Future cells in blocks, by a row of origins and a column of calendar periods.

    Each table cell, margins included, is a sum of blocks: `sums` is (rows, columns, blocks).
    """

    names: list[str]
    periods: list[str]
    sums: Floats
    counts: Integers
    means: Floats
    covariance: Floats

    @cached_property
    def errors(self) -> Floats:
        variances = np.sum(self.sums @ self.covariance * self.sums, axis=2)
        errors: Floats = np.sqrt(np.maximum(variances, 0.0))
        return errors

    def tables(self, title: str, caption: str) -> list[Table]:
        columns = [ORIGIN, *map(Column, self.periods), Column("Total")]
        figures = {"means": self.sums @ self.means, "standard deviations": self.errors}
        present = self.sums @ self.counts > 0
        return [
            Table(
                f"{title} {name}",
                columns,
                _rows(self.names, np.where(present, values, np.nan)),
                caption,
                has_total=True,
            )
            for name, values in figures.items()
        ]


def _grid(
    line: Line, predictive: Predictive, groups: Integers, names: list[str], periods: Integers
) -> _Grid:
    """`groups` and `periods` are by cell. The last column takes in all later periods."""
    first, spanned = int(periods.min()), int(np.ptp(periods)) + 1
    shown = min(spanned, MOST_PERIODS + 1)
    headings = [line.calendar_label(first + column) for column in range(shown)]
    if spanned > shown:
        headings[-1] += " on"
    blocks, count = groups * shown + np.minimum(periods - first, shown - 1), len(names) * shown
    by_row = np.vstack([np.eye(len(names)), np.ones(len(names))])
    by_column = np.vstack([np.eye(shown), np.ones(shown)])
    sums = np.kron(by_row, by_column).astype(float).reshape(len(by_row), len(by_column), count)
    means = np.bincount(blocks, predictive.mean, count).astype(float)
    counts = np.bincount(blocks, minlength=count)
    return _Grid(names, headings, sums, counts, means, predictive.covariance(blocks, count))


def forecast_tables(fit: TrendFit, forecast: Forecast, predictive: Predictive) -> Evidence:
    """Means and errors by origin and calendar period, and next period's view, from one pass."""
    line, (groups, names) = fit.line, origin_groups(forecast)
    grid = _grid(line, predictive, groups, names, forecast.periods[forecast.future])
    caption = (
        "" if (line.earned == 1).all() else "For whole origin periods, unexpired part included."
    )
    periods, seen = grid.periods, np.arange(0, len(grid.means), len(grid.periods))
    view = _next_view(names, grid.sums[:, -1], grid.means, grid.covariance, seen, periods[0])
    near = slice(min(len(periods), 3))
    means = grid.sums[-1, near] @ grid.means
    chart = _past_and_next(fit, periods[near], means, grid.errors[-1, near])
    return Evidence(view.findings, [*grid.tables("Forecast", caption), *view.exhibits, chart])


def future_origin_tables(fit: TrendFit, options: TrendOptions) -> Evidence:
    """The same tables for the future origins of each scenario that has some."""
    line, tables = fit.line, []
    for name, scenario in options.scenarios.items():
        if not scenario.future_exposure:
            continue
        try:
            cells = with_future_origins(fit, scenario)
            cells = cells.only(cells.rows < 0)
            predictive = project(fit, scenario, cells)
        except NotApplicableError:
            continue  # The table of scenarios gives the reason.
        origins, groups = np.unique(cells.places["origin"], return_inverse=True)
        names = [label(line, "origin", at) for at in origins.tolist()]
        grid = _grid(line, predictive, groups, names, cells.places["calendar"])
        tables += grid.tables(f'Future origins in "{name}":', "They are no part of the reserve.")
    return Evidence([], tables)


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
    forecast: Forecast, booked: float | None, generator: np.random.Generator, draws: Draws | None
) -> Evidence:
    earned, name = remove_unearned(forecast), forecast.line.calendar_label
    if draws is None or len(draws.total) < FEWEST_DRAWS:
        draws = simulate(earned, generator, draws_to_show(forecast, FEWEST_DRAWS))
    count = len(draws.total)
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
            row.append(float(quantile(ordered, level) - provision))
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
