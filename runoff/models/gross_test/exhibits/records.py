"""What is stored of Gross's test: its parameters, and the rows of its views."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from runoff.models.exhibits import Records
from runoff.models.gross_test.cell_regressions import Cell, CellRegression
from runoff.models.gross_test.null_models import Score
from runoff.models.gross_test.regression import CONFIDENCE, Intervals
from runoff.models.line import Line

SIDES = {-1: "below", 0: "inside", 1: "above"}
COUNT = ("cells", "below", "above", "outside", "usual_outside", "p_value")
SIGNED = ("projected", "regression_mean", "gap", "usual_gap", "signed_p_value")


def score_record(score: Score, as_published: bool = False) -> dict[str, Any]:
    record = {name: getattr(score, name) for name in (*COUNT, *SIGNED)}
    if as_published:
        from scipy.special import bdtrc

        # For tying out only. It takes the cells as independent, so it is no p-value.
        record["binomial_tail"] = float(bdtrc(score.outside - 1, score.cells, 1 - CONFIDENCE))
    return record


def cell_records(
    line: Line, intervals: Intervals, scores: Mapping[str, Score]
) -> list[dict[str, Any]]:
    return [
        {
            "origin": line.origin_labels[cell[0]],
            "age": int(line.ages[cell[1]]),
            "terms": list(terms),
            **_interval(intervals, cell),
            "projections": {
                name: float(score.projections[cell])
                for name, score in scores.items()
                if not np.isnan(score.sides[cell])
            },
        }
        for cell, terms in intervals.terms.items()
    ]


def view_records(
    line: Line,
    intervals: Intervals,
    scores: Mapping[str, Score],
    regressions: Mapping[Cell, CellRegression],
) -> list[Records]:
    tests: list[dict[str, Any]] = [
        {"method": name, **score_record(score)} for name, score in scores.items()
    ]
    cells: list[dict[str, Any]] = [
        {"method": name, **_place(line, cell), **_interval(intervals, cell)}
        | {"projected": float(score.projections[cell]), "side": SIDES[int(score.sides[cell])]}
        for name, score in scores.items()
        for cell in intervals.terms
        if not np.isnan(score.sides[cell])
    ]
    terms = [
        _place(line, cell)
        | {"term": term.name, "coefficient": term.coefficient, "std_error": term.std_error}
        | {"pinned": term.std_error is None}
        for cell, regression in regressions.items()
        for term in regression.terms
    ]
    return [
        Records("gross_tests", tests),
        Records("gross_cells", cells),
        Records("gross_regressions", terms),
    ]


def _place(line: Line, cell: Cell) -> dict[str, Any]:
    row, column = cell
    return {
        "origin": line.origins[row].isoformat(),
        "label": line.origin_labels[row],
        "age": int(line.ages[column]),
    }


def _interval(intervals: Intervals, cell: Cell) -> dict[str, Any]:
    return {
        "degrees_of_freedom": int(intervals.degrees_of_freedom[0][cell]),
        "mean": float(intervals.mean[0][cell]),
        "low": float(intervals.low[0][cell]),
        "high": float(intervals.high[0][cell]),
    }
