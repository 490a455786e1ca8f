"""What each of Verrall's methods shows: origin levels, development factors, and residuals."""

import numpy as np

from runoff.models.exhibits import Chart, Column, Evidence, Series, Table, Value, joined
from runoff.models.line import Line
from runoff.models.loglinear.exhibits import AGE, banded, normal_plot, spaced
from runoff.models.methods.verrall.fit import (
    Development,
    LadderFit,
    age_contrasts,
    development_of,
    origin_contrasts,
)


def ladder_evidence(fit: LadderFit) -> Evidence:
    return joined(_levels(fit), _factors(fit), normal_plot(fit.regression.standardized))


def whole_periods(line: Line) -> str:
    return "" if (line.earned == 1).all() else " The unexpired part of an origin is included."


def development_at(fit: LadderFit, row: int) -> Development:
    contrasts = age_contrasts(fit.layout, fit.design, row, fit.layout.ages)
    return development_of(contrasts @ fit.regression.estimates, fit.regression.loadings(contrasts))


def _levels(fit: LadderFit) -> Evidence:
    layout, rows = fit.layout, fit.layout.origins
    names = [fit.line.origin_labels[row] for row in rows]
    levels = fit.regression.contrast(origin_contrasts(layout, fit.design, rows))
    series = [banded("Fitted", names, *levels)]
    if fit.regression is not layout.least_squares:
        own = origin_contrasts(layout, layout.design, rows) @ layout.least_squares.estimates
        series.append(Series("Least squares", names, own.tolist(), "points"))
    chart = Chart(
        "Origin levels: the youngest rest on the fewest cells",
        Column("Origin", "text"),
        Column("Change in the logarithm", "number"),
        series,
        f"Measured from {names[0]}. The band is one standard error either way.",
        zero_line=True,
    )
    return Evidence([], [chart])


def _factors(fit: LadderFit) -> Evidence:
    latest, ages = len(fit.line.origins) - 1, fit.line.ages[fit.layout.ages].tolist()
    effects = fit.regression.contrast(
        age_contrasts(fit.layout, fit.design, latest, fit.layout.ages)
    )
    own = development_at(fit, latest)
    factors = np.r_[np.nan, own.factors], np.r_[np.nan, own.factor_errors]
    figures = np.column_stack([*effects, *factors, own.shares, own.share_errors]).tolist()
    rows: list[list[Value]] = [[ages[at], *figures[at]] for at in spaced(len(ages))]
    columns = [
        AGE,
        *(Column(name, "factor") for name in ("Effect", "Error", "Factor to age", "Its error")),
        *(Column(name, "percent") for name in ("Share of the total", "Error of the share")),
    ]
    caption = f"For {fit.line.origin_labels[-1]}, with standard errors."
    if (fit.observations.amounts[fit.observations.included] <= 0).any():
        caption += " They describe positive amounts; the reserve allows for the others too."
    return Evidence([], [Table("Development factors and their errors", columns, rows, caption)])
