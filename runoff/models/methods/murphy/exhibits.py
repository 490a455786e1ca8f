"""What a report shows of Murphy's lines: each step's test, and what the intercepts change."""

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.development.factors import Factors, project
from runoff.models.development.selection import step_names
from runoff.models.development.sigmas import Steps
from runoff.models.development.to_reserve import reserve_at
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Chart,
    Column,
    Evidence,
    Exhibit,
    Series,
    Table,
    Value,
    origin_groups,
)
from runoff.models.line import Line
from runoff.models.methods.murphy.regression import Step
from runoff.models.wording import amount_text, count_of, name_some

SIGNIFICANT = 0.05


def murphy_evidence(
    line: Line, measure: str, data: Factors, ladder: Steps, steps: list[Step], projected: Floats
) -> Evidence:
    plain = project(line, measure, ladder.factors)[:, -1]
    exhibits: list[Exhibit] = [
        _origin_table(line, measure, projected, plain),
        _step_table(line, measure, ladder, steps),
    ]
    fitted = [place for place, step in enumerate(steps) if step.has_intercept]
    if not fitted:
        return Evidence(["No step has an intercept, so this is the chain ladder."], exhibits)
    names = step_names(line)
    clear = [names[place] for place in fitted if steps[place].p_value < SIGNIFICANT]
    tested = count_of(len(fitted), "step")
    findings = [
        f"An intercept is fitted at {tested}, and is significant at {name_some(clear, 4)} months."
        if clear
        else f"An intercept is fitted at {tested}, but none is significant.",
        f"Before any tail the reserve is about {amount_text(reserve_at(line, projected[:, -1]))}, "
        f"against {amount_text(reserve_at(line, plain))} by the {measure} chain ladder.",
    ]
    clearest = min(fitted, key=lambda place: steps[place].p_value)
    chart = _chart(line, measure, data, clearest, steps[clearest], ladder.factors[clearest])
    return Evidence(findings, [chart, *exhibits])


def _chart(line: Line, measure: str, data: Factors, place: int, step: Step, factor: float) -> Chart:
    used = data.used[:, place]
    ends = [min(step.seen[0], 0.0), step.seen[1]]
    series = [
        Series(
            "Origins", data.start[used, place].tolist(), data.end[used, place].tolist(), "points"
        ),
        Series("With an intercept", ends, [step.intercept + step.slope * each for each in ends]),
        Series("Chain ladder", ends, [float(factor * each) for each in ends], "dashes"),
    ]
    x, y = (Column(f"{measure.capitalize()} at {age} months") for age in line.ages[place:][:2])
    title = "The clearest intercept: the chain ladder's line must pass through zero"
    return Chart(title, x, y, series)


def _origin_table(line: Line, measure: str, projected: Floats, plain: Floats) -> Table:
    figures = np.c_[projected[:, 0], plain, projected[:, -1], projected[:, -1] - plain]
    rows = [[label, *figures[group].sum(axis=0).tolist()] for label, group in origin_groups(line)]
    headings = (f"{measure.capitalize()} to date", "By factors", "With intercepts", "Difference")
    return Table(
        f"{measure.capitalize()} projected to {line.ages[-1]} months",
        [Column("Origin", "text"), *map(Column, headings)],
        rows,
        "For whole origin periods. Each step adds its intercept to its slope times the amount.",
        has_total=True,
    )


def _step_table(line: Line, measure: str, ladder: Steps, steps: list[Step]) -> Table:
    rows: list[list[Value]] = []
    for name, step, factor in zip(step_names(line), steps, ladder.factors.tolist(), strict=True):
        test = [step.intercept, step.intercept_error, step.p_value]
        shown = [each if step.has_intercept else None for each in test]
        rows.append([name, step.pairs, *shown, step.slope, step.slope_error, factor])
    columns = [
        Column("Months", "text"),
        Column("Origins", "integer"),
        Column("Intercept"),
        Column("Its standard error"),
        Column("p-value", "factor"),
        Column("Slope", "factor"),
        Column("The slope's standard error", "factor"),
        Column("Chain ladder's factor", "factor"),
    ]
    caption = (
        "A slope near 1 beside a clear intercept says that the amount so far tells little about "
        "the next increment."
    )
    title = f"Each step's line through the {measure} amounts"
    return Table(title, columns, rows, caption, folded=len(rows) > MOST_ROWS_OPEN)
