"""What a report shows of Clark's curve: how it fits by age, and what it holds beyond the data."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.development.increments import IncrementErrors
from runoff.models.exhibits import Chart, Column, Evidence, Series, Table, Value, origin_groups
from runoff.models.exposure import exposure_measure
from runoff.models.forecast import sums_by_origin
from runoff.models.line import Line
from runoff.models.methods.clark.likelihood import CurveFit
from runoff.models.wording import amount_text, name_ages

NAMES = {"loglogistic": "loglogistic", "weibull": "Weibull"}
# An age whose total is this many standard deviations from the curve's is one that it misses.
MISSED = 3.0


def clark_evidence(
    line: Line,
    measure: str,
    fit: CurveFit,
    on_exposure: bool,
    reached: Floats,
    errors: IncrementErrors,
) -> Evidence:
    """`reached` has the curve's share at each age, and then at its end if that is later."""
    data, ages = fit.data, len(line.ages)
    actual, fitted = (np.bincount(data.columns, each, ages) for each in (data.amounts, fit.means))
    findings = [_curve_finding(line, measure, fit, reached)]
    if on_exposure:
        rate = float(fit.estimates[0])
        findings.append(
            f"At the latest origin's level, the loss ratio to the end of the curve is {rate:.1%}."
            if exposure_measure(line) == "premium"
            else f"At the latest origin's level, the whole curve costs {amount_text(rate)} a unit."
        )
    if (missed := np.abs(actual - fitted) > MISSED * np.sqrt(fit.scale * fitted)).any():
        named = name_ages(line.ages[missed], 6)
        findings.append(f"The curve misses the increments at {named} months by more than chance.")
    findings += errors.findings
    shares = np.diff(reached[:ages], prepend=0.0)
    seen = fitted > 0
    months = line.ages.astype(float)
    series = [
        Series(
            "Data", months[seen].tolist(), (shares * ratio(actual, fitted))[seen].tolist(), "points"
        ),
        Series("Curve", months.tolist(), shares.tolist()),
    ]
    axes = Column("Age in months", "integer"), Column("Share in the period to that age", "percent")
    chart = Chart(
        "The curve should pass through the data, above all at the last ages", *axes, series
    )
    return Evidence(findings, [chart, _origin_table(line, measure, fit, reached, errors)])


def _curve_finding(line: Line, measure: str, fit: CurveFit, reached: Floats) -> str:
    curve, tail = fit.curve, reached[-1] / reached[len(line.ages) - 1]
    beyond = f"gives a tail of {tail:.3f}" if len(reached) > len(line.ages) else "is stopped there"
    return (
        f"A {NAMES[curve.shape]} curve with omega {curve.omega:.3f} and theta {curve.theta:.1f} "
        f"months has {reached[len(line.ages) - 1]:.1%} of its whole {measure} amount by "
        f"{line.ages[-1]} months, and {beyond}."
    )


def _origin_table(
    line: Line, measure: str, fit: CurveFit, reached: Floats, errors: IncrementErrors
) -> Table:
    to_come = sums_by_origin(errors.means, errors.future)
    figures = np.c_[fit.levels, fit.levels * reached[line.latest_columns], to_come]
    rows: list[list[Value]] = []
    for label, group in origin_groups(line):
        level, due, ahead = figures[group].sum(axis=0).tolist()
        rows.append([label, level, float(ratio(due, level)), ahead, *errors.std_errors(group)])
    columns = [Column("Origin", "text"), Column("Level"), Column("Share reached", "percent")]
    columns += map(Column, [f"{measure.capitalize()} to come", "Process error", "Estimation error"])
    caption = (
        f"For whole origin periods. What is to come is the level times the rise from the share "
        f"reached to {reached[-1]:.1%}, where development ends."
    )
    return Table("Each origin's level on the curve", columns, rows, caption, has_total=True)
