"""The forecast by origin and calendar period, and how much of its error the next period settles.

The split is analytic and linear. `models/next_period.py` refits any method to find the move.
"""

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio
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
from runoff.models.loglinear.exhibits import banded
from runoff.models.loglinear.predictive import Predictive
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.wording import amount_text

MOST_GROUPS = 12
MOST_PERIODS = 8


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
    columns = [Column("Origin", "text"), *map(Column, periods), Column("Total")]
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


def revision_variances(sums: Floats, covariance: Floats, seen: Integers) -> Floats:
    """The variance of each sum's best linear revision once the blocks `seen` are known."""
    spread = np.sqrt(np.maximum(covariance.diagonal()[seen], 0.0))
    correlation = ratio(covariance[np.ix_(seen, seen)], np.outer(spread, spread), otherwise=0.0)
    reach = ratio(sums @ covariance[:, seen], spread, otherwise=0.0)
    variances: Floats = np.sum(reach @ np.linalg.pinv(correlation, hermitian=True) * reach, axis=1)
    return variances


def _next_view(
    names: list[str], sums: Floats, means: Floats, covariance: Floats, seen: Integers, period: str
) -> Evidence:
    today = np.maximum(np.sum(sums @ covariance * sums, axis=1), 0.0)
    moved = np.clip(revision_variances(sums, covariance, seen), 0.0, today)
    figures = np.c_[sums @ means, np.sqrt(np.c_[today, today - moved, moved])]
    headings = ["Forecast", "Standard deviation today", f"Left after {period}", "Of the revision"]
    table = Table(
        f"How far the ultimates may move once {period} is known",
        [Column("Origin", "text"), *map(Column, headings)],
        _rows(names, figures),
        "The squares of the last two standard deviations add up to the square of today's.",
        has_total=True,
    )
    finding = (
        f"Once {period} is known, the estimate of the total may move by {amount_text(figures[-1, 3])} (one "
        "standard deviation) with nothing wrong."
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
        f"{'; '.join(f'{amount_text(mean)}' for mean in means)}. It is for existing origins only, so it "
        "lacks each new origin's first amounts. Cells with no weight are left out.",
    )
