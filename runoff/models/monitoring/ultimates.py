"""How far the ultimates moved, against what next period's view allowed.

The close's method is refitted with the close's options, on its origins and ages, just as the view
did with each simulated diagonal. Over k periods the view's moves are widened by the root of k.
Of an origin that was still running, only the part on accidents before the close is counted.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.earning import remove_unearned, share_of_moves
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.monitoring.outlook import Outlook, with_new_diagonals
from runoff.models.monitoring.p_values import Percentile, place
from runoff.models.periods import GRAIN_NAMES, month_of
from runoff.models.season import occurred_shares

Refit = Callable[[Line], Forecast]

FEWEST_MOVES = 20


@dataclass(frozen=True)
class UltimateMoves:
    """By origin, then in total. `restated` is what the refit moves with no new diagonal at all."""

    month: int
    closed: Floats
    restated: Floats
    percentiles: list[Percentile]


def move_ultimates(
    line: Line, past: Line, outlook: Outlook, refit: Refit, least_spread: float
) -> UltimateMoves:
    periods = (month_of(line.valuation) - outlook.valuation) // outlook.grain
    if not periods:
        raise NotApplicableError(f"next period's view is of a whole {GRAIN_NAMES[outlook.grain]}")
    draws = outlook.draws.get("ultimate")
    if draws is None or len(draws.total) < FEWEST_MOVES:
        raise NotApplicableError("the close could not simulate how far they may move")
    month = outlook.valuation + periods * outlook.grain
    opening = refit(past)
    shares = share_of_moves(opening)
    moves = shares * (refit(with_new_diagonals(past, line, month)).ultimates - opening.ultimates)
    by_origin = shares[:, None] * draws.by_origin
    # The total may have more draws than an origin keeps.
    total = draws.total if (shares == 1).all() else by_origin.sum(axis=0)
    percentiles = [
        place(float(move), 0.0, np.sqrt(periods) * allowed, least_spread)
        for move, allowed in zip(_with_total(moves), (*by_origin, total), strict=True)
    ]
    restated = occurred_shares(opening.line) * (opening.ultimates - outlook.ultimates)
    closed = remove_unearned(opening).ultimates - restated
    return UltimateMoves(month, _with_total(closed), _with_total(restated), percentiles)


def _with_total(amounts: Floats) -> Floats:
    return np.append(amounts, amounts.sum())
