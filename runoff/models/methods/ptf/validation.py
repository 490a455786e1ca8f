"""Is the model stable? Refit without the last diagonals, and forecast the same future cells."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.exhibits import Chart, Column, Evidence, Series, Table, Value
from runoff.models.loglinear.regression import normality
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.identify import identify
from runoff.models.methods.ptf.options import TrendOptions
from runoff.models.methods.ptf.projection import earned_total, past_cells, project, reserve_cells
from runoff.models.wording import amount_text

REMOVED = (1, 2, 3)


@dataclass(frozen=True, eq=False)
class Validation:
    """`errors` are those of the held-out logarithms, and `spreads` what the refit expected."""

    refit: TrendFit
    reserve: float
    std_error: float
    errors: Floats
    spreads: Floats


def validate(fit: TrendFit, options: TrendOptions, removed: int) -> Validation:
    """Whatever was identified is identified again, but for the exposure, with no sight of them."""
    held_out = fit.line.calendar_periods > -removed
    given = replace(options.structure, exposure=fit.structure.exposure)
    blind = replace(options, structure=given, start_from=None)
    refit = identify(fit.observations.without(held_out), blind)
    scenario = options.all_scenarios[options.scenario]
    future, tested = reserve_cells(refit, scenario), held_out & fit.observations.used
    total = earned_total(fit, project(refit, scenario, future), future.rows)
    centres, spreads = project(refit, scenario, past_cells(refit, tested)).log_moments
    return Validation(refit, *total, np.log(fit.observations.amounts[tested]) - centres, spreads)


def validation_evidence(
    fit: TrendFit, options: TrendOptions, reserve: float, std_error: float
) -> Evidence:
    name = fit.line.calendar_label
    rows: list[list[Value]] = [[name(0), reserve, std_error, None, None, None, None]]
    totals, findings = {name(0): (reserve, std_error)}, []
    for removed in REMOVED:
        try:
            result = validate(fit, options, removed)
        except NotApplicableError as reason:
            findings.append(f"The model cannot be refitted on data to {name(-removed)}: {reason}.")
            break
        totals[name(-removed)] = result.reserve, result.std_error
        scores = ratio(result.errors, result.spreads, otherwise=0.0)
        test = normality(scores)
        shift = float(ratio(result.reserve - reserve, np.hypot(result.std_error, 1e-6 * reserve)))
        bias = float(scores.mean()) if len(scores) else None
        figures = [shift, len(scores), bias, test.p_value if test else None]
        rows.append([name(-removed), result.reserve, result.std_error, *figures])
    if len(totals) == 1:
        return Evidence(findings)
    columns = [
        Column("Data to", "text"),
        Column("Reserve"),
        Column("Standard error"),
        Column("Standard errors from today's", "number"),
        Column("Cells held out", "integer"),
        Column("Their mean standardized error", "number"),
        Column("Normality p-value", "factor"),
    ]
    table = Table("The same future, forecast without the last diagonals", columns, rows)
    return Evidence([_verdict(totals), *findings], [_chart(totals), table])


def _verdict(totals: dict[str, tuple[float, float]]) -> str:
    (_, (today, _)), *earlier = totals.items()
    apart = {
        period: (mean - today) / np.hypot(error, 1e-6 * today)
        for period, (mean, error) in earlier
        if error or today
    }
    worst = max(apart, key=lambda period: abs(apart[period]), default=None)
    if worst is None or abs(apart[worst]) < 1:
        return (
            f"The model is stable: refitted on data to as early as {earlier[-1][0]}, its reserve "
            "stays within one standard error of today's."
        )
    return (
        f"The latest diagonals matter: on data to {worst} the reserve would be "
        f"{amount_text(totals[worst][0])}, which is {abs(apart[worst]):.1f} of its standard errors "
        f"{'above' if apart[worst] > 0 else 'below'} today's."
    )


def _chart(totals: dict[str, tuple[float, float]]) -> Chart:
    means, errors = np.array([*totals.values()])[::-1].T
    low, high = (means - errors).tolist(), (means + errors).tolist()
    return Chart(
        "A stable model keeps its reserve as diagonals are added",
        Column("Fitted on data to", "text"),
        Column("Reserve"),
        [Series("Reserve", [*totals][::-1], means.tolist(), "points", low, high)],
        "The range is one standard error either way.",
    )
