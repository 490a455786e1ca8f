"""The regressions behind the intervals: one cell's in full, and every cell's in brief."""

from collections.abc import Mapping

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import Chart, Column, Exhibit, Series, Table, Value
from runoff.models.gross_test.cell_regressions import CONSTANT, Cell, CellRegression, Term
from runoff.models.gross_test.exhibits.findings import PREDICTOR_WORDS, TITLES, leading_method
from runoff.models.gross_test.null_models import Score
from runoff.models.gross_test.options import BUILT_IN
from runoff.models.gross_test.regression import PINNED_PREDICTORS, Intervals
from runoff.models.line import Line
from runoff.models.wording import amount_text, count_of, sentence_case


def predictor_title(name: str) -> str:
    return sentence_case(PREDICTOR_WORDS.get(name, name).removeprefix("the "))


def worked_cell(
    line: Line,
    cell: Cell,
    regression: CellRegression,
    intervals: Intervals,
    scores: Mapping[str, Score],
) -> list[Exhibit]:
    name = f"{line.origin_labels[cell[0]]} at {line.ages[cell[1]]} months"
    mean, low, high = (each[0][cell] for each in (intervals.mean, intervals.low, intervals.high))
    freedom = int(intervals.degrees_of_freedom[0][cell])
    projections = "; ".join(
        f"{TITLES[method]}: {amount_text(score.projections[cell])}"
        for method, score in scores.items()
        if not np.isnan(score.sides[cell])
    )
    coefficients = Table(
        f"The regression behind {name}",
        [
            Column("Term", "text"),
            *(Column(heading, "factor") for heading in ("Coefficient", "Standard error")),
            Column("t", "number"),
        ],
        [_term_row(term) for term in regression.terms],
        f"The response and every amount are logged. The residual standard deviation is "
        f"{regression.residual_sd:.3g}, on {count_of(freedom, 'degree')} of freedom. The mean is "
        f"{amount_text(mean)}, with a 90% interval of {amount_text(low)} to {amount_text(high)}. "
        + f"{projections}."
        * bool(projections),
    )
    return [
        _fit_chart(line, cell, name, regression, scores),
        coefficients,
        _data_table(line, cell, name, regression),
    ]


def _term_row(term: Term) -> list[Value]:
    title = predictor_title(term.name)
    if term.std_error is None:
        return [f"{title} (pinned)", term.coefficient, None, None]
    return [title, term.coefficient, term.std_error, term.coefficient / term.std_error]


def _fit_chart(
    line: Line, cell: Cell, name: str, regression: CellRegression, scores: Mapping[str, Score]
) -> Chart:
    labels = [line.origin_labels[row] for row in regression.origins]
    *fitted, predicted = regression.fitted.tolist()
    low, high = regression.outcome_range
    series = [
        Series("Paid", labels[:-1], regression.payments[:-1].tolist(), "points"),
        Series("Fitted", labels[:-1], fitted),
        Series("Predicted, with 90% range", labels[-1:], [predicted], "points", [low], [high]),
    ]
    method = leading_method(scores)
    if not np.isnan(projection := float(scores[method].projections[cell])):
        series.append(Series(TITLES[method], labels[-1:], [projection], "points"))
    return Chart(
        f"The regression behind {name} should track earlier origins",
        Column("Origin", "text"),
        Column(f"Paid in the year to {line.ages[cell[1]]} months"),
        series,
        "The range is for the payment itself. The test uses the narrower interval for its mean.",
    )


def _data_table(line: Line, cell: Cell, name: str, regression: CellRegression) -> Table:
    formats = {
        each: Column(predictor_title(each), "amount" if each in PINNED_PREDICTORS else "number")
        for each in regression.predictors
    }
    figures = np.c_[*regression.predictors.values(), regression.payments, regression.fitted]
    rows: list[list[Value]] = [
        [line.origin_labels[row], *(None if np.isnan(each) else each for each in values)]
        for row, values in zip(regression.origins, figures.tolist(), strict=True)
    ]
    return Table(
        f"The data behind {name}",
        [Column("Origin", "text"), *formats.values(), Column("Payment"), Column("Fitted")],
        rows,
        f"Predictors are at {line.current_ages[cell[0]]} months in every row, which is the age of "
        f"{line.origin_labels[cell[0]]} now. The oldest origin is year 1. To see another "
        "cell, set the test's show_origin and show_age.",
    )


def regression_table(
    line: Line, regressions: Mapping[Cell, CellRegression], intervals: Intervals, caption: str
) -> Table:
    names = list(dict.fromkeys(t.name for each in regressions.values() for t in each.terms))
    rows: list[list[Value]] = []
    for cell, regression in regressions.items():
        coefficients = {term.name: term.coefficient for term in regression.terms}
        rows.append(
            [
                line.origin_labels[cell[0]],
                int(line.ages[cell[1]]),
                float(intervals.mean[0][cell]),
                *map(coefficients.get, names),
                int(intervals.degrees_of_freedom[0][cell]),
            ]
        )
    columns = [Column("Origin", "text"), Column("Months", "integer"), Column("Mean")]
    columns += [Column(predictor_title(name), "factor") for name in names]
    columns.append(Column("Degrees of freedom", "integer"))
    return Table("The regression chosen for each cell", columns, rows, caption, folded=True)


def exponents(line: Line, regressions: Mapping[Cell, CellRegression]) -> dict[str, Floats]:
    """By predictor, (origins, ages): zero in a tested cell that leaves it out, NaN elsewhere."""
    unused = np.full(line.shape, np.nan)
    unused[tuple(np.transpose(list(regressions)))] = 0.0
    grids: dict[str, Floats] = {}
    for cell, regression in regressions.items():
        for term in regression.terms:
            grids.setdefault(term.name, unused.copy())[cell] = term.coefficient
    del grids[CONSTANT]
    order = dict.fromkeys([*BUILT_IN, *grids])
    return {name: grids[name] for name in order if name in grids}
