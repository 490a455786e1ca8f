"""Refitting a line under other settings, for its expected amounts alone."""

from typing import Any

from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.judgement.large_losses import judged_line
from runoff.models.judgement.overrides import Judgement
from runoff.models.line import Line
from runoff.models.method import fit_whole_periods
from runoff.models.registry import METHODS
from runoff.tasks.judgement.check import step_misfits


def refit(data: Line, judgement: Judgement, method: str, options: Any) -> Forecast:
    """Whole origin periods, with large losses out. It declines if any override misfits."""
    line = judged_line(data, judgement)
    for problem in step_misfits(line):
        raise NotApplicableError(problem)
    return fit_whole_periods(line, METHODS[method], options)
