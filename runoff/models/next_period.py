"""Next period's view of any forecast: the next diagonal, and how far it may move the ultimates.

The move comes from re-reserving, the "actuary in the box" of Ohlsson and Lauzeningks (2009): add a
simulated diagonal, refit the same method with the same options, and compare. It assumes that no
judgement changes, and leaves out new origins and whatever happens beyond the last age.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.counts.triangles import expected_diagonal
from runoff.models.exposure import exposure_shares, last_known, premium_basis
from runoff.models.forecast import Forecast
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.method import Method, fit_stack, fit_whole_periods
from runoff.models.methods.blend.next_incurred import draw_next_incurred, with_payment_noise
from runoff.models.no_business import without_business
from runoff.models.periods import month_end, month_of
from runoff.models.simulation import cell_draws
from runoff.models.stack import Stack

# Refits are rationed by the triangle's size and not by the clock, so that a run can be repeated.
MOST_REPLICATES = 100
FEWEST_REPLICATES = 40
REPLICATED_CELLS = 150_000


@dataclass(frozen=True)
class NextPeriodView:
    """Draws for whole origin periods, unexpired exposure included, as the next diagonal will be.

    `increments` holds joint draws by measure, each (origins, draws). They are zero where `covered`
    is false: such an origin is at the last age, and the forecast has no next cell for it.

    `ultimate_moves` is (origins, replicates). Its column k is the move that follows from column
    `replicated[k]` of the increments. It has no columns if the method could never be refitted.
    """

    increments: Mapping[str, Floats]
    covered: Mask
    ultimate_moves: Floats
    replicated: Integers
    notes: tuple[str, ...]


def next_period_view(
    forecast: Forecast,
    method: Method,
    options: Any,
    generator: np.random.Generator,
    count: int,
    replicates: int | None = None,
) -> NextPeriodView:
    """`forecast` is the method's own, from `fit_whole_periods` with the same options."""
    line = forecast.line
    covered = ~line.at_last_age
    drawn, notes = next_increments(forecast, generator, count)
    # A calibrated range has been checked on real lines, and stays as it is.
    increments = drawn if forecast.errors else _with_noise(forecast, drawn, generator, notes)
    if (idle := without_business(line)[:, None]).any():
        drawn, increments = (
            {measure: np.where(idle, 0.0, values) for measure, values in each.items()}
            for each in (drawn, increments)
        )
    if forecast.next_revision:
        notes.append("The move in the ultimate is the method's own, drawn apart from the payments.")
        revisions = forecast.next_revision(generator, count)
        return NextPeriodView(increments, covered, revisions, np.arange(count), tuple(notes))
    if replicates is None:
        affordable = REPLICATED_CELLS // line.observed.size
        replicates = int(np.clip(affordable, FEWEST_REPLICATES, MOST_REPLICATES))
    chosen = _evenly_ranked(drawn, min(replicates, count))
    diagonals = {measure: values[:, chosen].T for measure, values in drawn.items()}
    ultimates, reasons = _refit(line, diagonals, method, options)
    refitted = np.isfinite(ultimates).all(axis=1)
    notes.append(f"The move in the ultimate comes from refitting on {refitted.sum():,} diagonals.")
    if reasons:
        notes.append(
            f"On {len(reasons):,} more the method declined, so the range may be too narrow. The "
            f"first reason: {reasons[0]}."
        )
    if not covered.all():
        notes.append(f"No next amount is forecast for {line.name_origins(~covered)}: too old.")
    moves = (ultimates[refitted] - forecast.ultimates).T
    return NextPeriodView(increments, covered, moves, chosen[refitted], tuple(notes))


def _with_noise(
    forecast: Forecast, drawn: dict[str, Floats], generator: np.random.Generator, notes: list[str]
) -> dict[str, Floats]:
    if "paid" not in drawn:
        return drawn
    try:
        payments = with_payment_noise(forecast, drawn["paid"], generator)
    except NotApplicableError as reason:
        notes.append(f"The range of payments is the method's own, as {reason}.")
        return drawn
    notes.append("Each range of payments is at least as wide as the line's own noise at that age.")
    return drawn | {"paid": payments}


def _refit(
    line: Line, diagonals: Mapping[str, Floats], method: Method, options: Any
) -> tuple[Floats, list[str]]:
    """Ultimates after each diagonal, (diagonals, origins); NaN for each reason to decline."""
    later, reasons = _advanced(line), []
    ultimates = np.full(diagonals[line.measure].shape, np.nan)
    if method.ultimates:
        stack = Stack.like(later, _with_diagonal(line, later, diagonals))
        for members, refitted in fit_stack(stack, method.ultimates, options or method.options()):
            ultimates[members] = refitted
    for row in np.flatnonzero(~np.isfinite(ultimates).all(axis=1)):
        triangles = _with_diagonal(line, later, {m: each[row] for m, each in diagonals.items()})
        try:
            refit = fit_whole_periods(replace(later, triangles=triangles), method, options)
        except NotApplicableError as reason:
            reasons.append(str(reason))
        else:
            ultimates[row] = refit.ultimates
    return ultimates, reasons


def next_increments(
    forecast: Forecast, generator: np.random.Generator, count: int
) -> tuple[dict[str, Floats], list[str]]:
    """Joint draws of the next diagonal's movements by measure, each (origins, count), and notes."""
    line = forecast.line
    is_next = forecast.periods[:, : len(line.ages)] == 1
    moved = np.zeros((len(line.origins), count))
    moved[is_next.any(axis=1)] = np.hstack(list(cell_draws(forecast, generator, count, is_next)))
    if len(line.loss_measures) == 1:
        return {line.measure: moved}, []
    try:
        incurred, note = draw_next_incurred(forecast, moved, generator)
    except NotApplicableError as reason:
        return {"paid": moved}, [f"Next period's incurred is not forecast: {reason}."]
    return {"paid": moved, "incurred": incurred}, [note]


def _evenly_ranked(increments: Mapping[str, Floats], count: int) -> Integers:
    """Draws at evenly spaced ranks of the diagonal's total, so that a few span the whole range."""
    order = np.argsort(np.sum([each.sum(axis=0) for each in increments.values()], axis=0))
    chosen: Integers = order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]
    return chosen


def _advanced(line: Line) -> Line:
    """The line a period later with no new losses yet. Exposure to date goes on being earned."""
    later = replace(line, valuation=month_end(month_of(line.valuation) + line.development_grain))
    triangles = {**line.triangles, **expected_diagonal(line, later)}
    for measure in set(EXPOSURE_MEASURES) & set(triangles):
        amounts = last_known(line, measure)
        if (line.earned < 1).any() and premium_basis(line, measure) == "to_date":
            now, then = (exposure_shares(line, measure, e.current_ages) for e in (line, later))
            amounts = amounts * then / now
        arrived = later.observed & ~line.observed
        triangles[measure] = np.where(arrived, amounts[:, None], triangles[measure])
    return replace(later, triangles=triangles)


def _with_diagonal(line: Line, later: Line, increments: Mapping[str, Floats]) -> dict[str, Floats]:
    arrived = later.observed & ~line.observed
    triangles = dict(later.triangles)
    for measure, movement in increments.items():
        amounts = line.diagonal(measure) + movement
        triangles[measure] = np.where(arrived, amounts[..., None], triangles[measure])
    return triangles
