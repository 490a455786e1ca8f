"""Ultimates that are typed, or held at the last close's.

They come after the method, and move an origin's future payments and every draw by one amount. So
the range keeps its width, and monitoring still tests the method's own forecast.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from runoff.models.additions import with_draws_added, with_room_for
from runoff.models.arrays import Floats
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Ultimate
from runoff.models.line import Line
from runoff.models.wording import amount_text


def resolved(line: Line, held: Mapping[str, float]) -> tuple[Ultimate, ...]:
    """The line's entries that apply at its valuation, each with an amount. A dated one wins."""
    found = {}
    for each in sorted(line.judgement.ultimate, key=lambda each: each.valuation is not None):
        amount = held.get(str(each.origin)) if each.hold else each.amount
        if amount is not None and each.valuation in (None, line.valuation):
            found[str(each.origin)] = replace(each, amount=amount, hold=False)
    return tuple(found.values())


def adjustments(forecast: Forecast) -> Floats:
    """By origin, what must be added to the forecast to give the line's resolved ultimates."""
    given = {str(each.origin): each.amount for each in forecast.line.judgement.ultimate}
    wanted = np.array([given.get(label) for label in forecast.line.origin_labels], dtype=float)
    return np.asarray(np.nan_to_num(wanted - forecast.ultimates))


def adjusted(forecast: Forecast, amounts: Floats) -> Forecast:
    if not amounts.any():
        return forecast
    forecast, shares = with_room_for(forecast, np.flatnonzero(amounts).tolist())
    note = (
        f"The ultimate is set by judgement for {forecast.line.name_origins(amounts != 0)}, which "
        f"changes the method's reserve by {amount_text(amounts.sum())}. The range moves with it."
    )
    return replace(
        with_draws_added(forecast, shares, lambda *_: amounts[:, None]),
        expected={m: cells + shares * amounts[:, None] for m, cells in forecast.expected.items()},
        notes=(*forecast.notes, note),
    )
