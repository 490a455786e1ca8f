"""Removing the unexpired part of a young origin from a forecast.

Older origins' development carries a part-earned origin to the ultimate U of its whole period.
With earned share e and paid P, only `e U - P` is a claims reserve.

The accidents that have happened are older than the whole period's, and so are paid sooner. Their
timing is read from the whole period's own forecast, per unit earned, at the same average age.
"""

from dataclasses import replace

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.forecast import Forecast
from runoff.models.line import EXPOSURE_MEASURES
from runoff.models.wording import CodedWarning, amount_text


def remove_unearned(forecast: Forecast) -> Forecast:
    line = forecast.line
    if line.terms.includes_unexpired_risk:
        note = "Underwriting periods with no earned shares: the reserve includes unexpired risk."
        if line.terms.premium_basis != "full_period" and line.triangles.keys() & EXPOSURE_MEASURES:
            note += " Methods on premium take it to grow as that of the older periods did."
        return replace(
            forecast, warnings=(*forecast.warnings, CodedWarning("unexpired_risk", note))
        )
    if (line.earned == 1).all():
        return forecast
    earned = line.earned[:, None]
    maps = {row: _earned_map(forecast, row) for row in np.flatnonzero(line.earned < 1).tolist()}
    expected = {measure: cells.copy() for measure, cells in forecast.expected.items()}
    for measure, cells in expected.items():
        for row, matrix in maps.items():
            ahead = forecast.future[row]
            cells[row, ahead] = matrix @ np.r_[line.latest(measure)[row], cells[row, ahead]]
    latest, rows = line.latest(line.measure), np.nonzero(forecast.future)[0]

    def draw(generator: np.random.Generator, count: int) -> Floats:
        draws = np.array(forecast.sampler(generator, count))
        for row, matrix in maps.items():
            draws[rows == row] = matrix[:, :1] * latest[row] + matrix[:, 1:] @ draws[rows == row]
        return draws

    return replace(
        forecast,
        expected=expected,
        covariance=None if forecast.covariance is None else forecast.covariance * earned * earned.T,
        sampler=draw,
        notes=(*forecast.notes, *_notes(forecast)),
    )


def _earned_map(forecast: Forecast, row: int) -> Floats:
    """From the amount to date and the whole period's future cells, to the earned part's cells."""
    line, first, cells = (
        forecast.line,
        forecast.line.latest_columns[row],
        forecast.future[row].sum(),
    )
    ages = line.ages[first:]
    by_month = line.earned_at(np.arange(ages[-1] + 1))
    exposed = np.r_[0.0, np.cumsum(by_month[1:] + by_month[:-1]) / 2]
    shares, maturities = by_month[ages], ratio(exposed, by_month, otherwise=0.0)[ages]
    reached = maturities[0] + ages - ages[0]
    maturities = np.maximum.accumulate(maturities)
    # Rows are cumulative amounts: of the earned part in `picks`, which mixes those of the whole.
    picks = np.eye(cells + 1)
    between = [np.interp(reached, maturities, unit) for unit in np.eye(len(ages))]
    picks[1 : len(ages) - 1, : len(ages)] = (np.transpose(between) / shares)[1:-1]
    picks[1:] *= line.earned[row]
    matrix: Floats = np.diff(picks @ np.tri(cells + 1), axis=0)
    return matrix


def _notes(whole: Forecast) -> list[str]:
    line = whole.line
    return [
        f"{line.origin_labels[row]} is {line.earned[row]:.0%} earned. Its ultimate for the full "
        f"period is {amount_text(whole.ultimates[row])}; only the earned part, "
        f"{amount_text(line.earned[row] * whole.ultimates[row])}, is reserved for."
        for row in np.flatnonzero(line.earned < 1)
    ]
