"""What a report shows of a restatement: whether it is called for, and what it changed."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.counts.shifts import shifts
from runoff.models.counts.trends import average_slope, payment_slope
from runoff.models.counts.triangles import Counts
from runoff.models.development.chain_ladder import MackOptions, fit_chain_ladder
from runoff.models.development.factors import development_factors
from runoff.models.development.selection import given_steps, step_names
from runoff.models.earning import remove_unearned
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Chart,
    Column,
    Evidence,
    Series,
    Table,
    labelled_rows,
)
from runoff.models.forecast import Forecast
from runoff.models.line import CLOSED_COUNT, OPEN_COUNT, Line
from runoff.models.wording import amount_text, rate

MOST_AGES = 12


def restatement_evidence(counts: Counts, restated: Forecast, measure: str) -> Evidence:
    """The line of `restated` is the one that the chain ladder was fitted to."""
    line = counts.line
    findings = [each.finding for each in shifts(counts)]
    findings = findings or ["The history is too short to tell whether practice has changed."]
    exhibits: list[Chart | Table] = [_triangle(restated.line, measure)]
    # The actual triangle may lack a factor that the restated one has. There is then no comparison.
    with suppress(NotApplicableError):
        actual = fit_chain_ladder(line, MackOptions(), measure).forecast
        before, after = (amount_text(remove_unearned(e).reserve) for e in (actual, restated))
        findings.insert(
            0, f"Restating moves the {measure} chain ladder's reserve from {before} to {after}."
        )
        exhibits = [*_factors(line, restated.line, measure), *exhibits]
    return Evidence([*findings, *_trends(counts)], exhibits)


def _trends(counts: Counts) -> Iterator[str]:
    line = counts.line
    if len(line.loss_measures) < 2 or not all(map(counts.has, (OPEN_COUNT, CLOSED_COUNT))):
        return
    case = line.cumulative("incurred") - line.cumulative("paid")
    reserves = average_slope(line, case, counts.triangles[OPEN_COUNT])
    if reserves and (payments := payment_slope(counts, CLOSED_COUNT)):
        first, second = (rate(np.expm1(e.value), e.std_error) for e in (reserves, payments))
        yield f"The average case reserve has grown by {first}, and the average payment by {second}."


def _factors(actual: Line, restated: Line, measure: str) -> tuple[Chart, Table]:
    given = given_steps(actual, measure)
    before, after = (
        development_factors(e, measure, given=given).values for e in (actual, restated)
    )
    ages = actual.ages[:-1].tolist()
    chart = Chart(
        f"{measure.capitalize()} factors: the gap is what the change of practice did",
        Column("From age in months", "integer"),
        Column("Factor", "factor"),
        [
            Series("Actual", ages, before.tolist(), "dashes"),
            Series("Restated", ages, after.tolist()),
        ],
    )
    rows = labelled_rows(step_names(actual), np.c_[before, after].tolist())
    columns = [Column("Months", "text"), Column("Actual", "factor"), Column("Restated", "factor")]
    title, caption = "Factors before and after restating", "Volume-weighted, before any judgement."
    return chart, Table(title, columns, rows, caption, folded=len(rows) > MOST_ROWS_OPEN)


def _triangle(line: Line, measure: str) -> Table:
    shown, step = line.thinned_columns(MOST_AGES)
    return Table(
        f"Restated {measure}, by age in months",
        [Column("Origin", "text"), *(Column(str(age)) for age in line.ages[shown])],
        labelled_rows(line.origin_labels, line.cumulative(measure)[:, shown].tolist()),
        f"One age in {step} is shown." if step > 1 else "",
        folded=True,
    )
