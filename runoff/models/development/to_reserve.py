"""From a model of one triangle to a forecast of the reserve, with the line's tail.

A model of incurred gives an ultimate. The reserve is that less paid, timed by the paid pattern.
"""

from collections.abc import Sequence

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.development.factors import project
from runoff.models.development.selection import select_factors
from runoff.models.development.timing import payment_timing
from runoff.models.forecast import Forecast, Sampler, cells_ahead, sums_by_origin
from runoff.models.line import Line
from runoff.models.season import occurred_shares
from runoff.models.wording import CodedWarning, amount_text

# A reserve is far from the chain ladder's by this share of it, and this share of the losses.
FAR, MATERIAL = 0.5, 0.02


def reserve_forecast(
    line: Line, measure: str, increments: Floats, covariance: Floats, draw: Sampler
) -> Forecast:
    """`increments` are the measure's, (origins, ages), and may have a last column for a tail."""
    if measure == line.measure:
        return Forecast(line, {measure: increments}, covariance, draw)
    ages, ahead = len(line.ages), cells_ahead(line, increments.shape[1])
    within, beyond = increments[:, :ages].sum(axis=1), increments[:, ages:].sum(axis=1)
    timing = payment_timing(line, line.latest(measure) + within, beyond)
    future = rows, columns = np.nonzero(cells_ahead(line, ages + 1))
    is_beyond = np.nonzero(ahead)[1] == ages

    def draw_payments(generator: np.random.Generator, count: int) -> Floats:
        surprises = draw(generator, count) - increments[ahead, None]
        to_last_age = sums_by_origin(surprises[~is_beyond], ahead[:, :ages])
        paid: Floats = timing.expected[future][:, None] + (
            timing.shares[future][:, None] * to_last_age[rows]
        )
        if is_beyond.any():
            paid[columns == ages] += surprises[is_beyond]
        return paid

    expected = {"paid": timing.expected, measure: np.c_[increments[:, :ages], beyond]}
    return Forecast(line, expected, covariance, draw_payments, notes=timing.notes)


def reserve_at(line: Line, at_last_age: Floats) -> float:
    """What these whole periods' amounts leave to come on past accidents, for a comparison."""
    return float(occurred_shares(line) @ at_last_age - line.latest(line.measure).sum())


def chain_ladder_reserve(line: Line, measure: str) -> float | None:
    """With the selected factors and no tail; None where the line has no chain ladder."""
    try:
        return reserve_at(line, project(line, measure, select_factors(line, measure).values)[:, -1])
    except NotApplicableError:
        return None


def far_warnings(
    line: Line,
    at_last_age: Floats,
    measures: Sequence[str],
    name: str,
    advice: str,
    far: float = FAR,
) -> tuple[CodedWarning, ...]:
    """Where a refinement of the chain ladder lands far from it, on each of these triangles."""
    found = {measure: chain_ladder_reserve(line, measure) for measure in measures}
    if not (ladders := {measure: each for measure, each in found.items() if each is not None}):
        return ()
    reserve = reserve_at(line, at_last_age)
    nearest = float(np.clip(reserve, min(ladders.values()), max(ladders.values())))
    losses = np.abs(line.latest(measures[0])).sum()
    if abs(reserve - nearest) <= max(far * abs(nearest), MATERIAL * losses):
        return ()
    theirs = " and ".join(f"{amount_text(each)} on {m}" for m, each in ladders.items())
    text = (
        f"Up to {line.ages[-1]} months {name} gives about {amount_text(reserve)}, where the "
        f"chain ladder gives {theirs}. {advice}"
    )
    return (CodedWarning("far_from_chain_ladder", text),)
