"""Paid and incurred losses in one linear model, by generalized least squares.

Halliwell (2009), "Modeling paid and incurred losses together", CAS E-Forum. For paid and for
incurred, the increment of origin i at age j has

    mean E[i] b[j]        variance s^2 E[i] v[j]

with exposure E, and all increments are uncorrelated. Each origin's paid and incurred must reach
the same ultimate, so there is one reserve and one error. Exposure, variances and maturities are
taken as known. The model gives two moments only; draws are normal.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.development.tail_timing import with_tail_timed
from runoff.models.exposure import exposure_measure, full_period_exposure
from runoff.models.forecast import Forecast, cells_ahead
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.method import Method
from runoff.models.methods.joint_gls.additive import Additive, Projection, project_alone
from runoff.models.methods.joint_gls.exhibits import INCURRED, JOINT, PAID, joint_evidence
from runoff.models.methods.joint_gls.inputs import (
    JointOptions,
    level_premium,
    resolve_maturities,
    unit_variances,
)
from runoff.models.methods.joint_gls.solution import (
    Solution,
    Ties,
    gap_scores,
    residual_correlation,
    solve,
    studentized_residuals,
)
from runoff.models.wording import CodedWarning

# Standard deviations between an origin's paid and incurred views at which a person should look.
DISAGREEMENT = 3.5


def fit_joint(line: Line, options: JointOptions) -> Forecast:
    latest = {measure: line.latest(measure) for measure in LOSS_MEASURES}
    exposure = full_period_exposure(line)
    maturities = resolve_maturities(line, options)
    notes, levelling = maturities.notes, None
    if options.level_premium:
        levelling = level_premium(line, exposure, maturities.by_measure)
        exposure = levelling.levelled
        notes += levelling.notes
    models = []
    for measure, given in [
        ("paid", options.paid_variances),
        ("incurred", options.incurred_variances),
    ]:
        maturity = maturities.by_measure[measure]
        variances, variance_notes = unit_variances(line, measure, exposure, maturity, given)
        models.append(Additive(line, measure, exposure, variances, maturity))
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
        sampler=partial(solution.draw, cells_ahead(line, columns)),
        residuals=studentized_residuals(solution, paid),
        notes=notes + _notes(solution, relative),
        is_additive=True,
        warnings=(*maturities.warnings, *_warnings(solution, expected["paid"].sum(axis=1))),
        parameters=_parameters(solution, views),
        evidence=lambda _: joint_evidence(solution, views, levelling),
    )
    is_given = (options.paid_maturity, options.incurred_maturity) != (None, None)
    has_tail = is_given and min(maturities.by_measure.values()) < 1
    return with_tail_timed(forecast, True) if has_tail else forecast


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


def _parameters(solution: Solution, views: dict[str, Projection]) -> dict[str, Any]:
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
        "exposure_measure": exposure_measure(ties.paid.line),
        "exposure": ties.paid.exposure.tolist(),
        "weights_on_incurred": ties.weights.tolist(),
        "scale": solution.scale,
        "squared_error": solution.squared_error,
        "degrees_of_freedom": solution.freedom,
        "residual_correlation": residual_correlation(solution),
    }


JOINT_GLS = Method("joint_gls", "Joint paid-incurred", 2, fit_joint, JointOptions)
