"""What a report shows of a Mack fit: its factors, its one-year errors, and tests of it."""

import numpy as np

from runoff.models.arrays import Floats, products_to_end, ratio
from runoff.models.development.factors import Factors
from runoff.models.development.selection import has_selections
from runoff.models.development.sigmas import Steps
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, Value, labelled_rows
from runoff.models.line import Line
from runoff.models.methods.mack.assumptions import calendar_effect, factor_correlation
from runoff.models.methods.mack.merz_wuthrich import development_result_covariance
from runoff.models.season import occurred_shares

# Two standard deviations for both tests. Mack asks only 50% of the correlation test, which
# half of all sound triangles would fail.
SIGNIFICANT = 2.0


def mack_evidence(line: Line, measure: str, factors: Factors, steps: Steps) -> Evidence:
    one_year, to_ultimate = (
        _std_errors(
            line, development_result_covariance(line, measure, steps, factors.volumes, span)
        )
        for span in (12, np.inf)
    )
    findings = _findings(line, factors)
    if to_ultimate[-1] > 0:
        findings.append(
            f"The standard error over one year is {one_year[-1] / to_ultimate[-1]:.0%} of that to "
            "ultimate (Merz-Wüthrich)."
        )
    errors = [_error_table(line, one_year, to_ultimate)] if to_ultimate[-1] > 0 else []
    return Evidence(findings, [_factor_table(line, measure, factors, steps), *errors])


def _std_errors(line: Line, covariance: Floats) -> Floats:
    """Of each origin's earned part, and then of their total."""
    earned = covariance * np.outer(occurred_shares(line), occurred_shares(line))
    errors: Floats = np.sqrt(np.append(np.diag(earned), earned.sum()).clip(0))
    return errors


def _error_table(line: Line, one_year: Floats, to_ultimate: Floats) -> Table:
    figures = np.c_[one_year, to_ultimate, ratio(one_year, to_ultimate)].tolist()
    rows = labelled_rows([*line.origin_labels, "Total"], figures)
    columns = [Column("Origin", "text"), Column("Over one year"), Column("To ultimate")]
    return Table(
        "Standard errors over one year and to ultimate",
        [*columns, Column("Share", "percent")],
        rows,
        "Merz and Wüthrich's formula, which takes next year's factors to be volume-weighted.",
        has_total=True,
        folded=len(rows) > MOST_ROWS_OPEN,
    )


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
    to_ultimate = products_to_end(steps.factors)[:-1]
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
    how = "Selected" if has_selections(line, measure) else "Volume-weighted"
    return Table(f"{how} {measure} factors", columns, rows)
