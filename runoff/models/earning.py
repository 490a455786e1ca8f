"""Removing the unexpired part of a young origin from a forecast.

Older origins' development carries a part-earned origin to the ultimate U of its whole period.
With earned share e and paid P, only `e U - P` is a claims reserve.
"""

from dataclasses import replace

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.forecast import Forecast


def remove_unearned(forecast: Forecast) -> Forecast:
    line = forecast.line
    if line.terms.origin_basis == "underwriting" and not line.terms.earned_by_age:
        note = "Underwriting periods with no earned shares: the reserve includes unexpired risk."
        return replace(forecast, warnings=(*forecast.warnings, note))
    if (line.earned == 1).all():
        return forecast
    earned = line.earned[:, None]
    expected = {measure: _earned_cells(forecast, measure) for measure in forecast.expected}
    scale = np.broadcast_to(earned, forecast.cells.shape)[forecast.future][:, None]
    shift = (expected[line.measure] - earned * forecast.cells)[forecast.future][:, None]
    return replace(
        forecast,
        expected=expected,
        covariance=None if forecast.covariance is None else forecast.covariance * earned * earned.T,
        sampler=lambda generator, count: scale * forecast.sampler(generator, count) + shift,
        notes=(*forecast.notes, *_notes(forecast)),
    )


def _earned_cells(forecast: Forecast, measure: str) -> Floats:
    """Scale each cell by e, and take `(1 - e) P` off the cells in proportion to their size."""
    line, cells = forecast.line, forecast.expected[measure]
    sizes = np.where(np.abs(cells).sum(axis=1, keepdims=True) > 0, np.abs(cells), forecast.future)
    shares = ratio(sizes, sizes.sum(axis=1, keepdims=True), otherwise=0.0)
    already = (1 - line.earned) * line.latest(measure)
    earned: Floats = line.earned[:, None] * cells - shares * already[:, None]
    return earned


def _notes(whole: Forecast) -> list[str]:
    line = whole.line
    return [
        f"{line.origin_labels[row]} is {line.earned[row]:.0%} earned. Its ultimate for the full "
        f"period is {whole.ultimates[row]:,.0f}; only the earned part, "
        f"{line.earned[row] * whole.ultimates[row]:,.0f}, is reserved for."
        for row in np.flatnonzero(line.earned < 1)
    ]
