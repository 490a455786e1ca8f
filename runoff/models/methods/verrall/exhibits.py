"""What each of Verrall's methods shows: origin levels, development factors, and residuals."""

from collections.abc import Sequence

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.exhibits import Chart, Column, Evidence, Series, Table, Value, joined
from runoff.models.line import Line
from runoff.models.loglinear.exhibits import (
    AGE,
    BAND,
    ORIGIN,
    banded,
    effect_chart,
    normal_plot,
    spaced,
)
from runoff.models.methods.verrall.estimators import (
    TITLES,
    chain_ladder_reserve,
    estimated_forecast,
    unbiased_future,
)
from runoff.models.methods.verrall.fit import (
    Development,
    LadderFit,
    age_contrasts,
    credibility,
    development_of,
    origin_contrasts,
)
from runoff.models.methods.verrall.options import Estimator
from runoff.models.methods.verrall.shrinkage import PriorCheck
from runoff.models.wording import amount_text

NORMAL_95 = 1.645


def least_squares_evidence(fit: LadderFit, chosen: Estimator, _: np.random.Generator) -> Evidence:
    parts = [_estimators(fit, chosen), _ladder_evidence(fit)]
    if chosen == "unbiased":
        parts.insert(1, _unbiased_errors(fit))
    return joined(*parts)


def state_space_evidence(fit: LadderFit, is_moving: bool, _: np.random.Generator) -> Evidence:
    if not is_moving:
        return joined(_credibility_table(fit), _ladder_evidence(fit))
    names, ages = list(fit.line.origin_labels), fit.line.ages[fit.layout.ages]
    moving = [_development_at(fit, row) for row in range(len(names))]
    factors, errors = np.array([(each.factors[0], each.factor_errors[0]) for each in moving]).T
    chart = Chart(
        "Moving development: a drift shows a change in speed",
        ORIGIN,
        Column(f"Factor from {ages[0]} to {ages[1]} months", "factor"),
        [banded("Fitted", names, factors, errors)],
        BAND,
    )
    finding = (
        f"The factor from {ages[0]} to {ages[1]} months goes from {factors[0]:.3f} in {names[0]} "
        f"to {factors[-1]:.3f} in {names[-1]}."
    )
    return joined(Evidence([finding], [chart]), _ladder_evidence(fit))


def bayes_evidence(fit: LadderFit, checks: Sequence[PriorCheck]) -> Evidence:
    rows: list[list[Value]] = [
        [prior.subject, prior.mean, prior.std_error, *figures] for prior, *figures in checks
    ]
    headings = "Prior", "Prior's error", "Least squares", "Error", "Fitted", "Its error"
    columns = [Column("Effect", "text"), *(Column(heading, "factor") for heading in headings)]
    priors = Evidence([], [Table("The priors beside the data", columns, rows)] if rows else [])
    return joined(_credibility_table(fit), priors, _ladder_evidence(fit))


def _ladder_evidence(fit: LadderFit) -> Evidence:
    return joined(_levels(fit), _factors(fit), normal_plot(fit.regression.standardized))


def _whole_periods(line: Line) -> str:
    return "" if (line.earned == 1).all() else " The unexpired part of an origin is included."


def _development_at(fit: LadderFit, row: int) -> Development:
    contrasts = age_contrasts(fit.layout, fit.design, row, fit.layout.ages)
    return development_of(contrasts @ fit.regression.estimates, fit.regression.loadings(contrasts))


def _levels(fit: LadderFit) -> Evidence:
    layout, rows = fit.layout, fit.layout.origins
    names = [fit.line.origin_labels[row] for row in rows]
    levels = fit.regression.contrast(origin_contrasts(layout, fit.design, rows))
    series = [banded("Fitted", names, *levels)]
    if fit.regression is not layout.least_squares:
        plain = origin_contrasts(layout, layout.design, rows) @ layout.least_squares.estimates
        series.append(Series("Least squares", names, plain.tolist(), "points"))
    title = "Origin levels: the youngest rest on the fewest cells"
    return Evidence([], [effect_chart(title, ORIGIN, series, f"Measured from {names[0]}. {BAND}")])


def _factors(fit: LadderFit) -> Evidence:
    latest, ages = len(fit.line.origins) - 1, fit.line.ages[fit.layout.ages].tolist()
    contrasts = age_contrasts(fit.layout, fit.design, latest, fit.layout.ages)
    effects = fit.regression.contrast(contrasts)
    development = _development_at(fit, latest)
    factors = np.r_[np.nan, development.factors], np.r_[np.nan, development.factor_errors]
    shares = development.shares, development.share_errors
    figures = np.column_stack([*effects, *factors, *shares]).tolist()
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


def _estimators(fit: LadderFit, chosen: Estimator) -> Evidence:
    rows: list[list[Value]] = []
    reserves, reasons = [], []
    for estimator, title in TITLES.items():
        try:
            forecast = estimated_forecast(fit, estimator)
        except NotApplicableError as reason:
            reasons.append(f" {title} is left out: {reason}.")
            continue
        reserves.append(forecast.reserve)
        error = forecast.std_error or 0.0
        title += " (selected)" * (estimator == chosen)
        rows.append([title, forecast.reserve, error, forecast.reserve + NORMAL_95 * error])
    try:
        rows.append(["Chain ladder, per unit of exposure", chain_ladder_reserve(fit), None, None])
    except NotApplicableError as reason:
        reasons.append(f" The chain ladder is left out: {reason}.")
    table = Table(
        "One model, four estimates of its mean",
        [Column("Estimator", "text"), *map(Column, ("Reserve", "Standard error", "95% bound"))],
        rows,
        "They differ in how much variance they add to the median. The bound is a normal "
        f"approximation.{_whole_periods(fit.line)}{''.join(reasons)}",
    )
    finding = (
        f"The choice of estimator alone moves the reserve from {amount_text(min(reserves))} to "
        f"{amount_text(max(reserves))}."
    )
    return Evidence([finding], [table])


def _unbiased_errors(fit: LadderFit) -> Evidence:
    unbiased, line = unbiased_future(fit), fit.line
    means = np.bincount(np.nonzero(~line.observed)[0], unbiased.predictive.mean, len(line.origins))
    by_origin = np.c_[unbiased.estimation.diagonal(), unbiased.process]
    variances = np.vstack([by_origin, [unbiased.estimation.sum(), unbiased.process.sum()]])
    errors = np.sqrt(np.maximum(np.c_[variances, variances.sum(axis=1)], 0.0))
    figures = np.c_[np.r_[means, means.sum()], errors].tolist()
    names, shown = [*line.origin_labels, "Total"], [*spaced(len(means)), -1]
    headings = "Reserve", "Estimation error", "Process error", "Prediction error"
    table = Table(
        "Unbiased reserves, and where their error comes from",
        [ORIGIN, *map(Column, headings)],
        [[names[row], *figures[row]] for row in shown],
        f"The total covers every origin, and the covariance between them.{_whole_periods(line)}",
        has_total=True,
    )
    return Evidence([], [table])


def _credibility_table(fit: LadderFit) -> Evidence:
    layout, count = fit.layout, len(fit.layout.origins) - 1
    if not count:
        return Evidence()
    plain = layout.least_squares.contrast(np.eye(len(layout.names)))
    weights = credibility(fit).diagonal()
    figures = np.column_stack([*plain, *fit.regression.contrast(fit.effects), weights])[1:].tolist()
    names = [fit.line.origin_labels[row] for row in layout.origins[1:]]
    rows: list[list[Value]] = [[names[at], *figures[at]] for at in spaced(count)]
    headings = "Least squares", "Error", "Fitted", "Its error"
    columns = [ORIGIN, *(Column(heading, "factor") for heading in headings)]
    table = Table(
        "Origin levels, and the credibility of their own cells",
        [*columns, Column("Credibility", "percent")],
        rows,
        "Levels are logarithms, measured from the first origin. Credibility is the share of a "
        "change in an origin's least-squares level that its fitted level would follow.",
    )
    finding = (
        f"{names[-1]} gets {weights[count]:.0%} credibility, and a level "
        f"{np.expm1(figures[count - 1][2] - figures[count - 1][0]):+.0%} from least squares."
    )
    return Evidence([finding], [table])
