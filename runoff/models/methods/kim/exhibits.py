"""The autoregression's coefficients, its residual tests, and the link ratios that it began from."""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, Value, joined
from runoff.models.forecast import Forecast
from runoff.models.loglinear.exhibits import normal_plot, spaced
from runoff.models.methods.kim.autoregression import (
    LATEST_RATIOS,
    MOST_LAGS,
    TESTED_LAGS,
    Autoregression,
    check_series,
    fit_autoregression,
    term_names,
)
from runoff.models.wording import amount_text, name_some


def kim_evidence(
    model: Autoregression, completed: bool, forecast: Forecast, _: np.random.Generator
) -> Evidence:
    line, residuals = forecast.line, model.residuals
    origins = [line.origin_labels[row] for row in model.rectangle.rows]
    ages = [f"{age} months" for age in line.ages]
    return joined(
        _ultimates(model, forecast, origins),
        _orders(model, completed),
        _tests("origin", origins, residuals),
        _tests("age", ages, residuals.T[: len(ages)]),
        normal_plot(model.regression.standardized),
    )


def _ultimates(model: Autoregression, forecast: Forecast, origins: list[str]) -> Evidence:
    both = np.c_[forecast.ultimates[model.rectangle.rows], model.rectangle.ultimates]
    rows: list[list[Value]] = [[origins[at], *both[at].tolist()] for at in spaced(len(origins))]
    total, plain = both.sum(axis=0).tolist()
    table = Table(
        "Ultimates, beside those of the link ratios",
        [Column("Origin", "text"), Column("Autoregression"), Column("Link ratios")],
        [*rows, ["Total", total, plain]],
        f"For whole origin periods. The link ratios are simple averages of the latest "
        f"{LATEST_RATIOS}. The total covers every origin.",
        has_total=True,
    )
    side = "above" if total > plain else "below"
    finding = f"The ultimate is {amount_text(abs(total - plain))} {side} that of the link ratios."
    return Evidence([finding], [table])


def _orders(model: Autoregression, completed: bool) -> Evidence:
    rows: list[list[Value]] = []
    caption = "Kim adds a lag until its coefficient is small, or the first one passes 1."
    for lags in range(1, MOST_LAGS + 1):
        try:
            fit = fit_autoregression(model.rectangle, lags, completed).regression
        except NotApplicableError as reason:
            caption += f" Order {lags} cannot be fitted: {reason}."
            continue
        estimates, name = fit.estimates.tolist(), f"{lags}" + " (selected)" * (lags == model.lags)
        blanks = [None] * (MOST_LAGS - lags)
        rows.append([name, *estimates[:lags], *blanks, *estimates[lags:], fit.variance**0.5])
    headings = [*map(str.capitalize, term_names(MOST_LAGS)), "Sigma"]
    columns = [Column("Origin lags", "text"), *(Column(name, "factor") for name in headings)]
    return Evidence([], [Table("Coefficients, by the order of the model", columns, rows, caption)])


def _tests(direction: str, names: list[str], residuals: Floats) -> Evidence:
    every = zip(names, map(check_series, residuals), strict=True)
    tests = {name: test for name, test in every if test}
    if not tests:
        return Evidence([f"No {direction} has enough residuals to test for autocorrelation."])
    worst = sorted(tests, key=lambda name: tests[name].p_value)[:MOST_ROWS_OPEN]
    rows: list[list[Value]] = []
    marks = []
    for name, test in ((name, test) for name, test in tests.items() if name in worst):
        partials = np.r_[test.partials, np.full(TESTED_LAGS - len(test.partials), np.nan)].tolist()
        rows.append([name, test.count, test.statistic, test.p_value, *partials])
        flags = ["high" if p > test.limit else "low" if p < -test.limit else "" for p in partials]
        marks.append(["", "", "", "low" if test.p_value < 0.05 else "", *flags])
    caption = "Marked figures are beyond their 5% limits."
    if len(tests) > len(worst):
        caption += f" These are the worst {len(worst)} of {len(tests)}."
    table = Table(
        f"Autocorrelation left within each {direction}",
        [
            Column(direction.capitalize(), "text"),
            Column("Cells", "integer"),
            Column("Ljung-Box Q", "number"),
            Column("p-value", "factor"),
            *(Column(f"Partial, lag {lag + 1}", "factor") for lag in range(TESTED_LAGS)),
        ],
        rows,
        caption,
        marks,
    )
    failed = [name for name, test in tests.items() if test.p_value < 0.05]
    finding = (
        f"Residuals are not random in {len(failed)} of {len(tests)} {direction}s tested, where "
        f"chance gives one in twenty: {name_some(failed, 6)}."
    )
    return Evidence([finding] if failed else [], [table])
