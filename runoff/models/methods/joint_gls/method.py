"""Paid and incurred losses in one linear model, by generalized least squares.

Halliwell (2009), "Modeling paid and incurred losses together", CAS E-Forum. For paid and for
incurred, the increment of origin i at age j has

    mean E[i] b[j]        variance s^2 E[i] v[j]

with exposure E, and all increments are uncorrelated. Each origin's paid and incurred must reach
the same ultimate, so there is one reserve and one error. Exposure, variances and maturities are
taken as known, though an exposure that is missing is estimated from the losses. The model gives
two moments only; draws are normal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.development.tail_timing import with_tail_timed
from runoff.models.earning import remove_unearned
from runoff.models.forecast import Forecast, Stoppable, cells_ahead
from runoff.models.judgement.large_losses import standings
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.method import Method
from runoff.models.methods.joint_gls.additive import Additive, Projection, project_alone
from runoff.models.methods.joint_gls.exhibits import INCURRED, JOINT, PAID, joint_evidence
from runoff.models.methods.joint_gls.exposure import Exposure, resolve_exposure
from runoff.models.methods.joint_gls.inputs import (
    JointOptions,
    Levelling,
    level_premium,
    require_both_triangles,
    resolve_maturities,
    unit_variances,
)
from runoff.models.methods.joint_gls.loss_ratios import LossRatioTest, check_loss_ratios
from runoff.models.methods.joint_gls.solution import (
    Solution,
    Ties,
    gap_scores,
    residual_correlation,
    solve,
    studentized_residuals,
)
from runoff.models.on_level import follows_levels, with_levels_recorded
from runoff.models.wording import CodedWarning, amount_text

# Standard deviations between an origin's paid and incurred views at which a person should look.
DISAGREEMENT = 3.5
# Loss ratios that differ need no person if levelling moves the reserve by less than this share.
MATERIAL = 0.01


def fit_joint(line: Line, options: JointOptions) -> Forecast:
    require_both_triangles(line)
    exposure = resolve_exposure(line, resolve_maturities(line, options).by_measure)
    fit = _fit(line, options, exposure)
    # Levelled premium comes from the losses, so it would pass whatever they were.
    test = None if fit.levelling else check_loss_ratios(fit.solution, exposure.estimated)
    warnings = _loss_ratio_warnings(fit, test, options, exposure) if test and test.rejects else ()
    forecast, solution = fit.forecast, fit.solution
    if not exposure.estimated.all():
        forecast = with_levels_recorded(forecast)
    return replace(
        forecast,
        warnings=(*exposure.warnings, *warnings, *forecast.warnings),
        parameters={**forecast.parameters, **_parameters(solution, fit.views, exposure)}
        | {"loss_ratio_p_value": test.p_value if test else None},
        evidence=lambda _: joint_evidence(
            solution, fit.views, exposure, fit.levelling, test, warnings
        ),
    )


@dataclass(frozen=True)
class Fit:
    forecast: Forecast
    solution: Solution
    views: dict[str, Projection]
    levelling: Levelling | None


def _fit(line: Line, options: JointOptions, exposure: Exposure) -> Fit:
    latest = {measure: line.latest(measure) for measure in LOSS_MEASURES}
    maturities = resolve_maturities(line, options)
    notes, amounts, levelling = maturities.notes + exposure.notes, exposure.amounts, None
    if options.level_premium and exposure.estimated.all():
        notes += ("There is no premium to level, so level_premium changes nothing.",)
    elif options.level_premium:
        levelling = level_premium(line, amounts, maturities.by_measure)
        amounts = levelling.levelled
        notes += levelling.notes
    models = []
    for measure, given in [
        ("paid", options.paid_variances),
        ("incurred", options.incurred_variances),
    ]:
        maturity = maturities.by_measure[measure]
        variances, variance_notes = unit_variances(line, measure, amounts, maturity, given)
        models.append(Additive(line, measure, amounts, variances, maturity))
        notes += variance_notes
    paid, incurred = models
    relative = options.variance_scale == "relative"
    views = {PAID: project_alone(paid, relative), INCURRED: project_alone(incurred, relative)}
    solution = solve(Ties(paid, incurred, latest["incurred"] - latest["paid"]), relative)
    expected = {model.measure: solution.expected(model) for model in models}
    views[JOINT] = Projection(latest["paid"] + expected["paid"].sum(axis=1), solution.covariance)
    beyond = any(expected[model.measure][:, -1].any() or model.variances[-1] for model in models)
    columns = len(line.ages) + beyond
    forecast = Forecast(
        line=line,
        expected={measure: cells[:, :columns] for measure, cells in expected.items()},
        covariance=solution.covariance,
        sampler=Stoppable(partial(solution.draw, cells_ahead(line, columns))),
        residuals=studentized_residuals(solution, paid),
        notes=notes + _notes(solution, relative),
        is_additive=True,
        warnings=(*maturities.warnings, *_warnings(solution, expected["paid"].sum(axis=1))),
    )
    is_given = (options.paid_maturity, options.incurred_maturity) != (None, None)
    has_tail = is_given and min(maturities.by_measure.values()) < 1
    return Fit(
        with_tail_timed(forecast, True) if has_tail else forecast, solution, views, levelling
    )


def _loss_ratio_warnings(
    fit: Fit, test: LossRatioTest, options: JointOptions, exposure: Exposure
) -> tuple[CodedWarning, ...]:
    line, reserve = fit.forecast.line, remove_unearned(fit.forecast).reserve
    try:
        other = _fit(line, replace(options, level_premium=True), exposure).forecast
    except NotApplicableError:
        remedy = (
            f"Its {exposure.measure} cannot be levelled, as an origin's first estimate is not "
            "positive: compare it with a chain ladder."
        )
    else:
        levelled = remove_unearned(other).reserve
        if abs(levelled - reserve) <= MATERIAL * abs(reserve):
            return ()
        remedy = (
            f"With level_premium = true its reserve is {amount_text(levelled)}, against "
            f"{amount_text(reserve)}{', large losses apart' if standings(line) else ''}."
        )
    text = f"{test.rejection(line, exposure.measure)} {remedy}"
    return (CodedWarning("loss_ratios_differ", text),)


def _notes(solution: Solution, relative: bool) -> tuple[str, ...]:
    ties, line = solution.ties, solution.ties.paid.line
    notes = []
    if relative:
        notes.append(f"The variances are relative, and scaled by {solution.scale:.4g} to the fit.")
    if (untied := (ties.variances == 0) & (ties.case != 0)).any():
        notes.append(
            f"Paid and incurred differ at the last age for {line.name_origins(untied)}, and there "
            "is no tail. The difference is reserved as it stands, one period later."
        )
    for model in (ties.paid, ties.incurred):
        if (unknown := line.observed & np.isnan(line.cumulative(model.measure))).any():
            notes.append(
                f"The {model.measure} amount is unknown for {line.name_cells(unknown)}. The "
                "movement across each gap is fitted as one."
            )
    return tuple(notes)


def _warnings(solution: Solution, reserves: Floats) -> Iterator[CodedWarning]:
    line = solution.ties.paid.line
    if (apart := np.abs(gap_scores(solution)) > DISAGREEMENT).any():
        yield CodedWarning(
            "paid_incurred_disagree",
            f"For {line.name_origins(apart)} paid and incurred point to ultimates more than "
            f"{DISAGREEMENT:g} standard deviations apart. The case reserves do not fit the model, "
            "and its range is too narrow.",
        )
    # A negative reserve that is small beside the whole is ordinary salvage or noise.
    if (negative := reserves < -0.01 * np.abs(reserves).sum()).any():
        yield CodedWarning(
            "negative_reserve",
            f"The reserve is negative for {line.name_origins(negative)}. The model expects the "
            "same recoveries or releases per unit of exposure in every origin, whatever is open.",
        )


def _parameters(
    solution: Solution, views: dict[str, Projection], exposure: Exposure
) -> dict[str, Any]:
    ties = solution.ties
    by_measure = {
        model.measure: {
            "maturity": model.maturity,
            "unit_variances": model.variances.tolist(),
            "rates": solution.half(model, solution.rates).tolist(),
            "rate_variances": solution.half(model, solution.rate_variances).tolist(),
            "ultimates_alone": view.ultimates.tolist(),
            "std_errors_alone": np.sqrt(np.diag(view.covariance)).tolist(),
            "std_error_alone": float(np.sqrt(view.covariance.sum())),
        }
        for model, view in [(ties.paid, views[PAID]), (ties.incurred, views[INCURRED])]
    }
    return by_measure | {
        "exposure_measure": exposure.measure,
        "exposure_estimated": exposure.estimated.tolist(),
        "exposure": ties.paid.exposure.tolist(),
        "weights_on_incurred": ties.weights.tolist(),
        "scale": solution.scale,
        "squared_error": solution.squared_error,
        "degrees_of_freedom": solution.freedom,
        "residual_correlation": residual_correlation(solution),
    }


JOINT_GLS = Method(
    "joint_gls", "Joint paid-incurred", 3, fit_joint, JointOptions, follows=follows_levels
)
