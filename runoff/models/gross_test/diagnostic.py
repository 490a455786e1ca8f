"""Gross's test of a line, from its triangles to its findings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Mask
from runoff.models.forecast import Forecast
from runoff.models.gross_test.exhibits import SELECTED, TITLES, GrossResult, gross_evidence
from runoff.models.gross_test.null_models import Score, score_projections, with_p_values
from runoff.models.gross_test.options import GrossOptions
from runoff.models.gross_test.regression import (
    CONFIDENCE,
    Intervals,
    cells_with_history,
    intervals_for,
    positive_ages,
)
from runoff.models.gross_test.traditional import project_payments
from runoff.models.gross_test.triangles import History, read_history, yearly_payments
from runoff.models.line import Line
from runoff.models.wording import name_some

# Goes up whenever the same input would give other figures.
VERSION = 2


def gross_test(
    line: Line,
    options: GrossOptions,
    generator: np.random.Generator,
    selected: Forecast | None = None,
) -> GrossResult:
    """Test the traditional methods, and `selected`, a whole-period forecast of the same line."""
    history, notes = read_history(line, options)
    log_year = options.year_leverage == "log"
    intervals = intervals_for(history, _testable_cells(history), log_year)
    notes += _cell_notes(history, intervals)
    scores = {
        name: score_projections(projections[0], intervals)
        for name, projections in project_payments(history).items()
    }
    notes += _method_notes(scores, len(intervals.terms))
    scores = {name: score for name, score in scores.items() if score.cells}
    if not scores:
        raise NotApplicableError(
            "no future cell has both an acceptable regression and a projection"
        )
    if options.replicates:
        scores = with_p_values(scores, history, log_year, generator, options.replicates)
    if selected is not None:
        score = score_projections(yearly_payments(selected, history.line), intervals)
        scores[SELECTED], selected_notes = _borrow_p_value(score, scores.get("paid_ldf_all", score))
        notes += selected_notes
    if log_year:
        notes += (
            "Leverage is taken from the logarithm of the year. That matches Gross's published "
            "figures, but not his formula.",
        )
    return GrossResult(
        evidence=gross_evidence(history.line, intervals, scores, options.replicates),
        notes=notes,
        parameters={
            "year_leverage": options.year_leverage,
            "replicates": options.replicates,
            "methods": {name: _score_record(score, log_year) for name, score in scores.items()},
            "cells": _cell_records(history.line, intervals, scores),
        },
    )


def _testable_cells(history: History) -> Mask:
    cells = cells_with_history(history)
    if not cells.any():
        raise NotApplicableError(
            "needs a future yearly payment at an age that two origins have passed"
        )
    if not (testable := cells & positive_ages(history)).any():
        raise NotApplicableError(
            "the regressions take logarithms, and every age to be tested has a payment that is "
            "zero or negative"
        )
    return testable


def _cell_notes(history: History, intervals: Intervals) -> tuple[str, ...]:
    line, cells, positive = history.line, cells_with_history(history), positive_ages(history)
    notes = []
    if (skipped := cells & ~positive).any():
        ages = name_some([str(age) for age in line.ages[skipped.any(axis=0)]])
        notes.append(
            f"Cells at {ages} months ({skipped.sum()} of {cells.sum()}) are not tested: a payment "
            "at that age is zero or negative, and has no logarithm."
        )
    if (unfitted := cells & positive & np.isnan(intervals.mean[0])).any():
        notes.append(f"No regression is acceptable for {line.name_cells(unfitted)}: not tested.")
    if dropped := [f"{name} in {count}" for name, count in intervals.dropped.items()]:
        notes.append(
            "A predictor is left out of a cell where it is not always known and positive: "
            f"{', '.join(dropped)}."
        )
    return tuple(notes)


def _method_notes(scores: Mapping[str, Score], cells: int) -> tuple[str, ...]:
    return tuple(
        f"{TITLES[name]}: no projection for {cells - score.cells} of {cells} cells, as an amount "
        "or a factor is unknown or undefined."
        for name, score in scores.items()
        if score.cells < cells
    )


def _borrow_p_value(selected: Score, chain_ladder: Score) -> tuple[Score, tuple[str, ...]]:
    """A forecast cannot be refitted to simulated pasts, so it has no p-value of its own."""
    if chain_ladder.p_value is None:
        return selected, ()
    if np.allclose(selected.projections, chain_ladder.projections, 1e-9, 0, equal_nan=True):
        borrowed = replace(
            selected, usual_outside=chain_ladder.usual_outside, p_value=chain_ladder.p_value
        )
        return borrowed, (
            "The selected method projects the same payments as the paid chain ladder on all "
            "years, and so shares its p-value.",
        )
    return selected, (
        "The selected method has a count but no p-value: the simulation does not refit it, and "
        "another method's usual count need not be its own.",
    )


def _score_record(score: Score, as_published: bool) -> dict[str, Any]:
    record = {
        name: getattr(score, name)
        for name in ("cells", "below", "above", "outside", "usual_outside", "p_value")
    }
    if as_published:
        from scipy.special import bdtrc

        # For tying out only. It takes the cells as independent, so it is no p-value.
        record["binomial_tail"] = float(bdtrc(score.outside - 1, score.cells, 1 - CONFIDENCE))
    return record


def _cell_records(
    line: Line, intervals: Intervals, scores: Mapping[str, Score]
) -> list[dict[str, Any]]:
    return [
        {
            "origin": line.origin_labels[cell[0]],
            "age": int(line.ages[cell[1]]),
            "terms": list(terms),
            "degrees_of_freedom": int(intervals.degrees_of_freedom[0][cell]),
            "mean": float(intervals.mean[0][cell]),
            "low": float(intervals.low[0][cell]),
            "high": float(intervals.high[0][cell]),
            "projections": {
                name: float(score.projections[cell])
                for name, score in scores.items()
                if not np.isnan(score.sides[cell])
            },
        }
        for cell, terms in intervals.terms.items()
    ]
