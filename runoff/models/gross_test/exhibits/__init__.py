"""All that is shown and stored of Gross's test."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from runoff.models.exhibits import Evidence
from runoff.models.gross_test.cell_regressions import Cell, CellRegression
from runoff.models.gross_test.exhibits.findings import gross_findings
from runoff.models.gross_test.exhibits.misses import gross_exhibits
from runoff.models.gross_test.exhibits.records import view_records
from runoff.models.gross_test.null_models import Score
from runoff.models.gross_test.regression import Intervals
from runoff.models.line import Line


def gross_evidence(
    line: Line,
    intervals: Intervals,
    scores: Mapping[str, Score],
    regressions: Mapping[Cell, CellRegression],
    worked: Cell,
    replicates: int,
) -> Evidence:
    """`worked` is the cell whose regression is shown in full."""
    return Evidence(
        gross_findings(intervals, scores, replicates),
        gross_exhibits(line, intervals, scores, regressions, worked),
        view_records(line, intervals, scores, regressions),
    )


@dataclass(frozen=True)
class GrossResult:
    """`parameters` is JSON-ready: the counts under `methods`, and every interval under `cells`."""

    evidence: Evidence
    notes: tuple[str, ...]
    parameters: Mapping[str, Any]
