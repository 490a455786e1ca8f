"""The log-linear chain ladder.

Verrall (1994), "Statistical methods for the chain ladder technique", sections 4 and 5:

    log(increment / exposure) = mean + origin effect + age effect + noise

The noise is independent and normal, with one variance. Each origin has its own level, so exposure
cancels out of the reserve. There is no calendar trend beyond the past's average, and no tail.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.exhibits import Column, Evidence, Table, Value, joined
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import NO_JUDGEMENT
from runoff.models.line import Line
from runoff.models.loglinear.exhibits import spaced
from runoff.models.loglinear.observations import observe_increments
from runoff.models.loglinear.predictive import limit_variance, limited_mean
from runoff.models.loglinear.regression import EXACT
from runoff.models.loglinear.two_way import TwoWay
from runoff.models.method import Method, fit_whole_periods
from runoff.models.methods.mack.method import MACK_PAID
from runoff.models.methods.verrall.exhibits import ladder_evidence, whole_periods
from runoff.models.methods.verrall.fit import LadderFit, ladder_forecast
from runoff.models.methods.verrall.options import Estimator, VerrallOptions
from runoff.models.methods.verrall.unbiased import unbiased_future
from runoff.models.wording import amount_text

TITLES: dict[Estimator, str] = {
    "unbiased": "Unbiased",
    "maximum_likelihood": "Maximum likelihood",
    "plug_in": "Plug-in",
    "predictive": "Predictive mean",
}
NORMAL_95 = 1.645


def fit_ladder(line: Line, options: VerrallOptions) -> tuple[LadderFit, tuple[str, ...]]:
    observations, notes = observe_increments(line, options.exposure)
    layout = TwoWay(observations)
    return LadderFit(layout, layout.design, layout.least_squares), notes


def fit_verrall(line: Line, options: VerrallOptions) -> Forecast:
    fit, notes = fit_ladder(line, options)
    forecast, warnings = _estimated(fit, options.estimator, notes), []
    if fit.regression.variance < EXACT:
        warnings.append(
            "The variance collapses to zero, as the model fits every positive cell exactly. The "
            "range is not an estimate."
        )
    evidence = partial(_evidence, fit, options.estimator)
    return replace(forecast, warnings=(*warnings, *forecast.warnings), evidence=evidence)


def _estimated(fit: LadderFit, estimator: Estimator, notes: tuple[str, ...] = ()) -> Forecast:
    if estimator == "predictive":
        return ladder_forecast(fit, notes)
    if estimator == "unbiased":
        unbiased = unbiased_future(fit)
        return ladder_forecast(fit, notes, unbiased.predictive, unbiased.covariance)
    regression = fit.regression
    variance = regression.variance if estimator == "plug_in" else regression.likeliest_variance
    means = limited_mean(fit.future.centre[0], variance)
    note = (
        f"The {TITLES[estimator].lower()} estimate has no error of its own, so the range is the "
        "predictive distribution's, scaled to it."
    )
    return ladder_forecast(fit, (*notes, note), limit_variance(fit.future).recentred(means))


def _evidence(fit: LadderFit, chosen: Estimator, _: np.random.Generator) -> Evidence:
    parts = [_estimators(fit, chosen), ladder_evidence(fit)]
    if chosen == "unbiased":
        parts.insert(1, _errors(fit))
    return joined(*parts)


def _estimators(fit: LadderFit, chosen: Estimator) -> Evidence:
    rows: list[list[Value]] = []
    reserves, reasons = [], []
    for estimator, title in TITLES.items():
        try:
            forecast = _estimated(fit, estimator)
        except NotApplicableError as reason:
            reasons.append(f" {title} is left out: {reason}.")
            continue
        reserves.append(forecast.reserve)
        error = forecast.std_error or 0.0
        title += " (selected)" * (estimator == chosen)
        rows.append([title, forecast.reserve, error, forecast.reserve + NORMAL_95 * error])
    try:
        rows.append(["Chain ladder, per unit of exposure", _chain_ladder(fit), None, None])
    except NotApplicableError as reason:
        reasons.append(f" The chain ladder is left out: {reason}.")
    table = Table(
        "One model, four estimates of its mean",
        [Column("Estimator", "text"), *map(Column, ("Reserve", "Standard error", "95% bound"))],
        rows,
        "They differ in how much variance they add to the median. The bound is a normal "
        f"approximation.{whole_periods(fit.line)}{''.join(reasons)}",
    )
    finding = (
        f"The choice of estimator alone moves the reserve from {amount_text(min(reserves))} to "
        f"{amount_text(max(reserves))}."
    )
    return Evidence([finding], [table])


def _chain_ladder(fit: LadderFit) -> float:
    line, exposure = fit.line, fit.observations.exposure
    triangles = {"paid": line.cumulative(line.measure) / exposure[:, None]}
    scaled = replace(line, triangles=triangles, judgement=NO_JUDGEMENT)
    return float(fit_whole_periods(scaled, MACK_PAID).by_origin @ exposure)


def _errors(fit: LadderFit) -> Evidence:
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
        [Column("Origin", "text"), *map(Column, headings)],
        [[names[row], *figures[row]] for row in shown],
        f"The total covers every origin, and the covariance between them.{whole_periods(line)}",
        has_total=True,
    )
    return Evidence([], [table])


VERRALL = Method(
    "verrall", "Log-linear chain ladder", 1, fit_verrall, VerrallOptions, by_default=False
)
