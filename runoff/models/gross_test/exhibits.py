"""What a report shows of Gross's test: the findings, the counts and the grid of cells."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from runoff.models.arrays import Floats, Mask
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.gross_test import traditional
from runoff.models.gross_test.null_models import Score
from runoff.models.gross_test.regression import Intervals
from runoff.models.line import Line

SELECTED = "selected"
TITLES = traditional.TITLES | {SELECTED: "Selected method"}
LEVEL = 0.05
# Origins, and ages, that a grid shows.
GRID_SIZE = 11
PREDICTOR_WORDS = {
    "year": "origin year",
    "paid": "paid to date",
    "case": "case reserves",
    "incremental": "the latest year's payments",
    "index": "the index",
}


def gross_evidence(
    line: Line, intervals: Intervals, scores: Mapping[str, Score], replicates: int
) -> Evidence:
    tested = ~np.isnan(intervals.mean[0])
    findings = [
        _counts(scores, int(tested.sum())),
        *_verdicts(scores, replicates),
        _predictors(intervals),
        _caution(intervals),
    ]
    grids = [
        _grid(line, tested, "Lower bound of the 90% interval for the mean", intervals.low[0]),
        _grid(line, tested, "Upper bound of the 90% interval for the mean", intervals.high[0]),
        *(
            _grid(line, tested, f"{TITLES[name]}: projected payments", each.projections, each.sides)
            for name, each in scores.items()
        ),
    ]
    return Evidence(findings, [_count_table(scores), *grids])


def _named(name: str) -> str:
    title = TITLES[name].replace(", all years", " (all years)").replace(", last 3", " (last 3)")
    return f"the {title[0].lower()}{title[1:]}"


def _counts(scores: Mapping[str, Score], cells: int) -> str:
    name = SELECTED if SELECTED in scores else next(iter(scores))
    score = scores[name]
    sentence = (
        f"Regressions give a 90% interval for {cells} future yearly "
        f"{'payment' if cells == 1 else 'payments'}. Of the projections of {_named(name)}, "
        f"{score.outside} of {score.cells} fall outside: {score.above} above and "
        f"{score.below} below."
    )
    others = [each.outside for other, each in scores.items() if other != name]
    if len(set(others)) > 1:
        sentence += f" The other methods have {min(others)} to {max(others)} outside."
    return sentence


def _verdicts(scores: Mapping[str, Score], replicates: int) -> list[str]:
    p_values = {
        name: score.p_value
        for name, score in scores.items()
        if score.p_value is not None and name != SELECTED
    }
    if not p_values:
        return [
            "The counts are a diagnostic and carry no probability: a true method often has far "
            "more than 10% outside. For a simulated p-value, set the test's replicates to 199."
        ]
    verdicts = [
        f"At the {LEVEL:.0%} level the test rejects {_named(name)}: {scores[name].outside} cells "
        f"are outside, against about {scores[name].usual_outside:.0f} in {replicates} simulated "
        f"triangles where it is true (p = {p_value:.2g})."
        for name, p_value in p_values.items()
        if p_value <= LEVEL
    ]
    return verdicts or [
        f"No traditional method is rejected at the {LEVEL:.0%} level: such counts are not rare in "
        f"{replicates} simulated triangles where the method is true (the smallest p is "
        f"{min(p_values.values()):.2g})."
    ]


def _predictors(intervals: Intervals) -> str:
    uses = Counter(term.split("=")[0] for terms in intervals.terms.values() for term in terms)
    if not uses:
        return "No predictor was chosen: each regression is the average of earlier origins."
    listed = ", ".join(
        f"{PREDICTOR_WORDS.get(name, name)} in {n}" for name, n in uses.most_common()
    )
    return f"The chosen regressions use {listed}."


def _caution(intervals: Intervals) -> str:
    thin = int(np.sum(intervals.degrees_of_freedom == 1))
    resting = f"; {thin} of {len(intervals.terms)} rest on one degree of freedom" if thin else ""
    return (
        "The intervals are too narrow to read at face value. Each regression is the best of many "
        f"tried{resting}. The cells share data, and the methods' own errors are left out."
    )


def _count_table(scores: Mapping[str, Score]) -> Table:
    columns = [Column("Method", "text")]
    columns += [Column(heading, "integer") for heading in ("Cells", "Below", "Above", "Outside")]
    rows: list[list[Value]] = [
        [TITLES[name], score.cells, score.below, score.above, score.outside]
        for name, score in scores.items()
    ]
    if any(score.p_value is not None for score in scores.values()):
        columns += [Column("Usual if true", "number"), Column("p-value", "factor")]
        for row, score in zip(rows, scores.values(), strict=True):
            row += [score.usual_outside, score.p_value]
    return Table("Projections outside the regressions' 90% intervals", columns, rows)


def _grid(
    line: Line, tested: Mask, title: str, values: Floats, sides: Floats | None = None
) -> Table:
    """Origins by age. A large triangle shows its youngest origins' next years."""
    ages = np.flatnonzero(tested.any(axis=0))[:GRID_SIZE]
    origins = np.flatnonzero(tested[:, ages].any(axis=1))[-GRID_SIZE:]
    shown = np.ix_(origins, ages)
    captions, marks = [], []
    if sides is not None:
        captions.append("Marked cells lie above or below their interval.")
        flags = np.select([sides[shown] > 0, sides[shown] < 0], ["high", "low"], "")
        marks = [["", *row] for row in flags.tolist()]
    if tested[shown].sum() < tested.sum():
        captions.append(f"Shown are the earliest {tested[shown].sum()} of {tested.sum()} cells.")
    rows: list[list[Value]] = [
        [line.origin_labels[origin], *(None if np.isnan(value) else value for value in row)]
        for origin, row in zip(origins, values[shown].tolist(), strict=True)
    ]
    columns = [Column("Origin", "text"), *(Column(f"{age} months") for age in line.ages[ages])]
    return Table(title, columns, rows, " ".join(captions), marks)


@dataclass(frozen=True)
class GrossResult:
    """`parameters` is JSON-ready: the counts under `methods`, and every interval under `cells`."""

    evidence: Evidence
    notes: tuple[str, ...]
    parameters: Mapping[str, Any]
