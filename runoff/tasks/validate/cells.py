"""The one table that the data checks run on: a row per observed cell, with derived columns."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from runoff.models.arrays import Floats, Mask, carried_forward, ratio
from runoff.models.cells import usual_phase, valuations_of
from runoff.models.exposure import last_known
from runoff.models.late_start import whole_amounts
from runoff.models.line import EXPOSURE_MEASURES, LOSS_MEASURES, Line
from runoff.models.periods import month_end, month_of
from runoff.tasks.validate.premium import premium_jumps


def checked_cells(line: Line, valuation: date, control_totals: Mapping[str, float]) -> pl.DataFrame:
    """The line's cells, then a row for each control total.

    A derived column is null wherever its check does not apply.
    """
    latest = np.arange(len(line.ages)) == line.latest_columns[:, None]
    due = _due(line, latest)
    grids = {measure: np.full(line.shape, np.nan) for measure in LOSS_MEASURES}
    grids |= line.triangles
    grids |= {f"{measure}_increment": _movements(grids[measure]) for measure in LOSS_MEASURES}
    grids |= _derived(line, valuation, latest, due)
    rows, columns = np.nonzero(due)
    cells = pl.DataFrame(
        {
            "line": line.name,
            "origin": pl.Series(line.origins).gather(rows),
            "valuation": [month_end(month) for month in line.valuation_months[due]],
            "age": line.ages[columns],
            "cell": [line.cell_label(row, column) for row, column in np.argwhere(due)],
            "is_latest": latest[due],
            "loss_measure": line.measure,
            **{name: values[due] for name, values in grids.items()},
        }
    )
    controls = [pl.DataFrame([_control(line, *each)]) for each in control_totals.items()]
    return pl.concat([cells, *controls], how="diagonal_relaxed").fill_nan(None)


def _due(line: Line, latest: Mask) -> Mask:
    """Cells that are known, or ought to be: not those between a line's usual valuations."""
    valuations, grain = valuations_of(line), line.development_grain
    usual = line.valuation_months % grain == usual_phase(valuations, grain)
    known = np.any([~np.isnan(values) for values in line.triangles.values()], axis=0)
    due: Mask = known | latest | (line.observed & usual)
    return due


def _derived(line: Line, valuation: date, latest: Mask, due: Mask) -> dict[str, Floats]:
    def on_diagonal(values: Floats) -> Floats:
        return np.where(latest, values[:, None], np.nan)

    losses = np.array([line.triangles[m] for m in line.loss_measures])
    behind = np.full(len(line.origins), np.nan)
    behind[-1] = month_of(valuation) - month_of(line.valuation)
    skipped = np.diff(line.origin_positions, prepend=-1) - 1.0
    trailing = np.full(len(line.origins), np.nan)
    trailing[-1] = (line.current_ages[-1] - 1) // line.origin_grain
    exposures = [last_known(line, m) for m in EXPOSURE_MEASURES if m in line.triangles]
    lowest = np.nan_to_num(exposures[0]) if exposures else np.full(len(line.origins), np.nan)
    unusable = latest & np.isnan(line.triangles[line.measure])
    return {
        "latest_missing": unusable.astype(float),
        "months_behind": on_diagonal(behind),
        "amounts_missing": np.where(due & ~unusable, np.isnan(losses).sum(axis=0), np.nan),
        "origins_missing_before": on_diagonal(skipped),
        "origins_missing_after": on_diagonal(trailing),
        "lowest_amount": np.fmin.reduce(losses),
        "jump": np.fmax.reduce([_jumps(whole_amounts(line, m)) for m in line.loss_measures]),
        "latest_exposure": on_diagonal(lowest),
        "premium_jump": on_diagonal(premium_jumps(line)),
    }


def _before(values: Floats) -> Floats:
    """Each cell's last known predecessor in its row."""
    return np.pad(carried_forward(values)[:, :-1], [(0, 0), (1, 0)], constant_values=np.nan)


def _movements(values: Floats) -> Floats:
    return values - _before(values)


def _jumps(values: Floats) -> Floats:
    """How many times above or below its age's median each link ratio is.

    The first age has no link ratio. Its amounts vary more, so the root of their multiple is taken.
    """
    growth = np.c_[values[:, :1], ratio(values, _before(values))[:, 1:]]
    jumps = np.full(values.shape, np.nan)
    for column, ratios in enumerate(growth.T):
        usable = ratios > 0
        if usable.sum() >= 3:
            multiple = ratios[usable] / np.median(ratios[usable])
            jumps[usable, column] = np.maximum(multiple, 1 / multiple) ** (1 if column else 0.5)
    return jumps


def _control(line: Line, measure: str, expected: float) -> dict[str, Any]:
    """A control total is met to within one unit of its last given digit."""
    found = float(np.nansum(last_known(line, measure))) if measure in line.triangles else 0.0
    digit = 10.0 ** min(int(Decimal(repr(expected)).normalize().as_tuple().exponent), 0)
    return {
        "line": line.name,
        "cell": f"Total {measure}",
        "control_expected": expected,
        "control_found": found,
        "control_miss": round(abs(found - expected) / digit, 3),
    }
