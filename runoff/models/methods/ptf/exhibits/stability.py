"""What a report shows of the readings of a recent move, and of the validation."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from runoff.models.arrays import ratio
from runoff.models.exhibits import Chart, Column, Evidence, Table, Value
from runoff.models.loglinear.exhibits import banded
from runoff.models.loglinear.predictive import Predictive
from runoff.models.loglinear.regression import normality
from runoff.models.methods.ptf.projection import earned_moments
from runoff.models.methods.ptf.stability import Stability
from runoff.models.methods.ptf.warnings import failed_validation, recent_trend, unsettled_move
from runoff.models.wording import amount_text, listed, sentence_case

# Next period's totals tell two readings apart when they differ by this many standard deviations.
TELLING = 2.0


def readings_evidence(stability: Stability) -> Evidence:
    findings = [str(each) for each in (*unsettled_move(stability), *recent_trend(stability))]
    if len(stability.readings) < 2:
        return Evidence(findings)
    if stability.rivals:
        findings.append(_what_would_settle(stability))
    rows: list[list[Value]] = [
        [
            sentence_case(each.name),
            each.probability,
            *_figures(stability, stability.predictive.among(each.models)),
        ]
        for each in stability.readings
    ]
    rows.append(["The forecast", 1.0, *_figures(stability, stability.predictive)])
    period = stability.fit.line.calendar_label(1)
    headings = ["Reserve", "Standard error", f"Expected in {period}", "Its standard deviation"]
    table = Table(
        "Blip, step or new trend: the reserve under each",
        [
            Column("The latest change", "text"),
            Column("Probability", "percent"),
            *map(Column, headings),
        ],
        rows,
        "A blip passes, a step stays, and a new trend goes on. Each structure counts under the "
        "latest change that it has, and may have earlier ones too. The forecast is the average by "
        f"probability. The amounts for {period} are for existing origins only.",
        has_total=True,
    )
    return Evidence(findings, [table])


def _figures(stability: Stability, predictive: Predictive) -> list[Value]:
    reserve = earned_moments(stability.fit.line, predictive, stability.cells)
    return [*reserve, *_next_period(stability, predictive)]


def _next_period(stability: Stability, predictive: Predictive) -> tuple[float, float]:
    """For whole origin periods, which is what the next diagonal will show."""
    return predictive.only(stability.cells.places["calendar"] == 1).total()


def _what_would_settle(stability: Stability) -> str:
    outlooks = sorted(
        (*_next_period(stability, stability.predictive.among(each.models)), each.name)
        for each in stability.rivals
    )
    told = [
        high - low > TELLING * max(low_error, high_error)
        for (low, low_error, _), (high, high_error, _) in pairwise(outlooks)
    ]
    (lowest, low_error, _), *_, (highest, high_error, _) = outlooks
    if all(told):
        verdict = "should settle it"
    elif highest - lowest > TELLING * max(low_error, high_error):
        verdict = "should rule out at least one reading"
    else:
        verdict = "is unlikely to settle it alone"
    expected = [
        f"{amount_text(m)} ± {amount_text(error)} with {name}" for m, error, name in outlooks
    ]
    return (
        f"The next diagonal {verdict}. In {stability.fit.line.calendar_label(1)} the existing "
        f"origins would show {listed(expected)}."
    )


def validation_evidence(stability: Stability, std_error: float) -> Evidence:
    name, (refits, stopped) = stability.fit.line.calendar_label, stability.validations
    findings = [stopped] if stopped else []
    if not refits:
        return Evidence(findings)
    rows: list[list[Value]] = [[name(0), stability.reserve, std_error, None, None, None, None]]
    totals = {name(0): (stability.reserve, std_error)}
    for removed, refit in refits.items():
        totals[name(-removed)] = refit.reserve, refit.std_error
        scores = ratio(refit.errors, refit.spreads, otherwise=0.0)
        test, bias = normality(scores), float(scores.mean()) if len(scores) else None
        p_value = test.p_value if test else None
        figures = [stability.errors_from_today(refit), len(scores), bias, p_value]
        rows.append([name(-removed), refit.reserve, refit.std_error, *figures])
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
    return Evidence([_verdict(stability), *findings], [_stability_chart(totals), table])


def _verdict(stability: Stability) -> str:
    if failed := failed_validation(stability):
        return str(failed[0])
    name, (refits, _) = stability.fit.line.calendar_label, stability.validations
    apart = {removed: stability.errors_from_today(refit) for removed, refit in refits.items()}
    worst = max(apart, key=lambda removed: abs(apart[removed]))
    if abs(apart[worst]) < 1:
        return (
            f"The model is stable: refitted on data to as early as {name(-max(apart))}, its "
            "reserve stays within one standard error of today's."
        )
    return (
        f"The latest diagonals matter: on data to {name(-worst)} the reserve would be "
        f"{amount_text(refits[worst].reserve)}, which is {abs(apart[worst]):.1f} of its standard "
        f"errors {'above' if apart[worst] > 0 else 'below'} today's."
    )


def _stability_chart(totals: dict[str, tuple[float, float]]) -> Chart:
    means, errors = np.array([*totals.values()])[::-1].T
    return Chart(
        "A stable model keeps its reserve as diagonals are added",
        Column("Fitted on data to", "text"),
        Column("Reserve"),
        [replace(banded("Reserve", [*totals][::-1], means, errors), mark="points")],
        "The range is one standard error either way.",
    )
