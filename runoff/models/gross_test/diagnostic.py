"""Gross's test of a line, from its triangles to its findings."""

from collections.abc import Mapping, Sequence

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Mask
from runoff.models.forecast import Forecast
from runoff.models.gross_test.cell_regressions import Cell, cell_regressions
from runoff.models.gross_test.exhibits import GrossResult, gross_evidence
from runoff.models.gross_test.exhibits.findings import (
    SELECTED,
    TITLES,
    leading_method,
)
from runoff.models.gross_test.exhibits.records import cell_records, score_record
from runoff.models.gross_test.null_models import Score, score_projections, with_p_values
from runoff.models.gross_test.options import GrossOptions
from runoff.models.gross_test.regression import (
    Intervals,
    cells_with_history,
    intervals_for,
    positive_ages,
)
from runoff.models.gross_test.traditional import project_payments
from runoff.models.gross_test.triangles import History, read_history, yearly_payments
from runoff.models.line import Line
from runoff.models.wording import name_ages

# Goes up whenever the same input would give other figures.
VERSION = 3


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
    yearly, regressions = history.line, cell_regressions(history, intervals)
    worked, unmet = _worked_cell(yearly, list(regressions), scores[leading_method(scores)], options)
    return GrossResult(
        evidence=gross_evidence(yearly, intervals, scores, regressions, worked, options.replicates),
        notes=notes + unmet,
        parameters={
            "year_leverage": options.year_leverage,
            "replicates": options.replicates,
            "methods": {name: score_record(score, log_year) for name, score in scores.items()},
            "cells": cell_records(yearly, intervals, scores),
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
        ages = name_ages(line.ages[skipped.any(axis=0)])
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
        return chain_ladder, (
            "The selected method projects the same payments as the paid chain ladder on all "
            "years, and so shares its p-values.",
        )
    return selected, (
        "The selected method has a count and a gap but no p-value: the simulation does not refit "
        "it, and what is usual for another method need not be so for it.",
    )


def _worked_cell(
    line: Line, cells: Sequence[Cell], score: Score, options: GrossOptions
) -> tuple[Cell, tuple[str, ...]]:
    """The cell whose regression is shown in full: of those asked for, the largest miss."""
    origin, age = options.show_origin, options.show_age
    wanted = [
        (row, column)
        for row, column in cells
        if (origin is None or str(origin) == line.origin_labels[row])
        and age in (None, line.ages[column])
    ]
    misses = np.nan_to_num(np.abs(score.projections - score.means))
    largest = max(wanted or cells, key=lambda cell: misses[cell])
    if wanted:
        return largest, ()
    return largest, (
        "No tested cell matches show_origin and show_age, so the regression shown in full is that "
        "of the largest miss.",
    )
