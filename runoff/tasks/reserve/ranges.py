"""The range that a line reports: the calibrated one, or the selected method's own."""

from dataclasses import replace

import numpy as np

from runoff.config.lines import LineSettings
from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.judgement.large_losses import standings
from runoff.models.methods.blend.constants import CONSTANTS
from runoff.models.methods.blend.shifts import SHIFT_CODES
from runoff.models.ranges.calibrated import reference_for
from runoff.models.ranges.spread import Shocks, Spread
from runoff.models.registry import DEFAULT_METHOD, METHODS
from runoff.models.wording import CodedWarning
from runoff.reports.sections.range import Width
from runoff.tasks.reserve.figures import Figures


def reported(figures: Figures, settings: LineSettings, blend: Forecast | None = None) -> Figures:
    """The same reserve, with the draws that totals, capital and monitoring rest on.

    A method with too little history for an error of its own keeps the one given, or none.
    `blend` is the blend's own forecast of the line, if it has been made.
    """
    if settings.range == "own" or figures.fitted.whole.unknown_error:
        return figures
    try:
        reference = reference_for(figures.fitted.whole, settings.options(DEFAULT_METHOD), blend)
    except NotApplicableError as reason:
        text = (
            "The range is the method's own, and such ranges are often too narrow. A calibrated one "
            f"needs the blend, which has none for this line: {reason}."
        )
        return figures.with_warnings([CodedWarning("range_not_calibrated", text)])
    shifts = [each for each in reference.judged.all_warnings if each.code in SHIFT_CODES]
    unsaid = [each for each in shifts if each not in figures.forecast.all_warnings]
    return figures.calibrated(reference).with_warnings(unsaid)


def width_of(figures: Figures) -> Width:
    """For figures that have an error."""
    forecast, own = figures.forecast, figures.own
    title = METHODS[figures.method].title
    is_given = figures.whole.unknown_error is not None
    width = Width(forecast.reserve, figures.std_error, own.std_error, title, is_given)
    if (errors := forecast.errors) is None:
        return width
    past = figures.without_large_losses
    spread = Spread(past.line, past.cells, errors)
    large = sum(each.loss.std_error**2 for each in standings(past.line) if each.reserve)
    width = replace(width, spread=spread, gap=figures.gap, large_loss_error=float(np.sqrt(large)))
    if not past.line.judgement.shocks:
        return width
    usual = Shocks(CONSTANTS.shock_size, CONSTANTS.shock_years)
    variance = replace(spread, errors=replace(errors, shocks=usual)).covariance.sum() + large
    return replace(width, usual_shock=usual.size, with_usual_shocks=float(np.sqrt(variance)))
