"""What a report shows of a Mack fit: its factors, and the tests of its assumptions."""

import numpy as np

from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.line import Line
from runoff.models.link_ratio.assumptions import calendar_effect, factor_correlation
from runoff.models.link_ratio.factors import Factors
from runoff.models.link_ratio.steps import Steps

# Two standard deviations for both tests. Mack asks only 50% of the correlation test, which
# half of all sound triangles would fail.
SIGNIFICANT = 2.0


def mack_evidence(line: Line, measure: str, factors: Factors, steps: Steps) -> Evidence:
    return Evidence(_findings(line, factors), [_factor_table(line, measure, factors, steps)])


def _findings(line: Line, factors: Factors) -> list[str]:
    findings = []
    if effect := calendar_effect(factors.link_ratios, line.calendar_periods[:, 1:]):
        verdict = (
            "finds a calendar-period effect, which the chain ladder assumes away"
            if abs(effect.score) > SIGNIFICANT
            else "finds no calendar-period effect"
        )
        findings.append(
            f"Mack's test {verdict} (Z = {effect.value:g}, against {effect.expected:.1f} expected "
            f"with a standard deviation of {np.sqrt(effect.variance):.1f})."
        )
    if correlation := factor_correlation(factors.link_ratios):
        verdict = (
            "are correlated, which the chain ladder assumes they are not"
            if abs(correlation.score) > SIGNIFICANT
            else "show no clear correlation"
        )
        findings.append(
            f"Successive link ratios {verdict} ({correlation.value:.2f}, with a standard "
            f"deviation of {np.sqrt(correlation.variance):.2f})."
        )
    return findings


def _factor_table(line: Line, measure: str, factors: Factors, steps: Steps) -> Table:
    ends = [*map(str, line.ages[1:]), "ultimate"]
    counts = [*(~np.isnan(factors.link_ratios)).sum(axis=0).tolist(), None]
    to_ultimate = np.cumprod(steps.factors[::-1])[::-1]
    figures = np.c_[steps.factors, steps.std_errors, steps.sigmas, to_ultimate].tolist()
    rows: list[list[Value]] = [
        [f"{line.ages[step]} to {ends[step]}", counts[step], *values]
        for step, values in enumerate(figures)
    ]
    columns = [
        Column("Months", "text"),
        Column("Link ratios", "integer"),
        Column("Factor", "factor"),
        Column("Standard error", "factor"),
        Column("Sigma", "number"),
        Column("To ultimate", "factor"),
    ]
    return Table(f"Volume-weighted {measure} factors", columns, rows)
