"""Whether a triangle of losses says anything that a method can use."""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.development.thin import no_losses
from runoff.models.line import Line
from runoff.models.stack import holds


def require_usable(line: Line, measure: str) -> None:
    """An export often fills a column that it lacks with zeros, or with a copy of paid."""
    if holds(line.latest(measure).sum(axis=-1) <= 0):
        raise no_losses(measure)
    values, paid = line.cumulative(measure), line.cumulative(line.measure)
    is_same = (values == paid) | (np.isnan(values) & np.isnan(paid))
    if measure != line.measure and holds(is_same.all(axis=(-2, -1))):
        raise NotApplicableError("it equals paid in every cell, so it holds no case reserves")


def require_usable_incurred(line: Line, problem: str = "cannot be used") -> None:
    """For a method that reads both triangles, whose reason must say which one is at fault."""
    line.latest("incurred")
    try:
        require_usable(line, "incurred")
    except NotApplicableError as reason:
        raise NotApplicableError(f"incurred {problem}: {reason}") from reason
