"""What the test reads: yearly triangles, real or simulated, and the predictors beside them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.exposure import exposure_measure, full_period_exposure
from runoff.models.gross_test.index import index_by_cell
from runoff.models.gross_test.options import GrossOptions
from runoff.models.gross_test.yearly import by_origin_year, yearly_line
from runoff.models.line import Line


@dataclass(frozen=True)
class History:
    """`paid` and `incurred` are stacks of triangles, (triangles, origins, ages), on `line`'s grid.

    The real history is a stack of one. The other predictors are the same for the whole stack.
    """

    line: Line
    paid: Floats
    incurred: Floats | None
    premium: Floats | None  # (origins,)
    measures: Mapping[str, Floats]  # each (origins, ages)
    index: Floats | None  # (origins, ages), at the time of each cell's payments

    @property
    def payments(self) -> Floats:
        return np.diff(self.paid, axis=-1, prepend=0.0)

    def latest(self, stack: Floats) -> Floats:
        """The latest diagonals, (triangles, origins)."""
        return stack[:, np.arange(len(self.line.origins)), self.line.latest_columns]

    def part(self, triangles: slice) -> "History":
        incurred = None if self.incurred is None else self.incurred[triangles]
        return replace(self, paid=self.paid[triangles], incurred=incurred)


def read_history(line: Line, options: GrossOptions) -> tuple[History, tuple[str, ...]]:
    """The line's history by years, with notes on what it lacks."""
    line.latest("paid")
    yearly, notes = yearly_line(line)
    try:
        premium = by_origin_year(line, yearly, full_period_exposure(line))
        if exposure_measure(line) != "premium":
            notes += ("Exposure stands in for premium.",)
    except NotApplicableError as reason:
        premium = None
        notes += (
            f"Premium is not a predictor, and Bornhuetter-Ferguson is not tested: it {reason}.",
        )
    incurred = yearly.triangles.get("incurred")
    if incurred is None:
        notes += (
            "There are no incurred losses, so case reserves are not a predictor and the incurred "
            "chain ladder is not tested.",
        )
    measures = {
        name: yearly.triangles[name] for name in options.predictors if name in line.triangles
    }
    notes += tuple(
        f"The line has no {name}, so it is not a predictor."
        for name in options.predictors
        if name not in measures
    )
    index, index_notes = index_by_cell(yearly, options.index) if options.index else (None, ())
    history = History(
        line=yearly,
        paid=yearly.cumulative("paid")[None],
        incurred=None if incurred is None else incurred[None],
        premium=premium,
        measures=measures,
        index=index,
    )
    return history, notes + index_notes
