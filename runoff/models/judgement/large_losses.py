"""Named large losses: taken out of the triangles before a fit, and added back to its forecast.

A large loss has wholly occurred, so no part of it is unearned. Its error is independent of the
rest, and it is paid along with the other claims of its origin.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.models.additions import with_draws_added, with_room_for
from runoff.models.arrays import Floats, Integers
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Judgement, LargeLoss
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.periods import month_of
from runoff.models.simulation import gamma_draws
from runoff.models.wording import amount_text


@dataclass(frozen=True)
class Standing:
    """A large loss at a line's valuation."""

    loss: LargeLoss
    row: int
    to_date: dict[str, float]
    ultimate: float
    reserve: float

    def amounts(self, line: Line) -> dict[str, float | None]:
        known = {m: self.to_date[m] if m in line.triangles else None for m in LOSS_MEASURES}
        return known | {"ultimate": self.ultimate, "reserve": self.reserve}


def amounts_at(loss: LargeLoss, measure: str, months: Integers) -> Floats:
    history = sorted((loss.paid if measure == "paid" else loss.incurred).items())
    dates = [month_of(day) for day, _ in history]
    values = np.array([0.0, *(amount for _, amount in history)])
    return values[np.searchsorted(dates, months, side="right")]


def is_reported(loss: LargeLoss, line: Line) -> bool:
    return month_of(min([*loss.paid, *loss.incurred])) <= month_of(line.valuation)


def standings(line: Line) -> list[Standing]:
    """Those of the line's large losses that were known at its valuation."""
    found, now = [], np.array([month_of(line.valuation)])
    for loss in line.judgement.large_loss:
        if is_reported(loss, line) and str(loss.origin) in line.origin_labels:
            to_date = {m: float(amounts_at(loss, m, now)[0]) for m in LOSS_MEASURES}
            ultimate = max(to_date.values()) if loss.ultimate is None else loss.ultimate
            row = line.origin_labels.index(str(loss.origin))
            found.append(Standing(loss, row, to_date, ultimate, ultimate - to_date[line.measure]))
    return found


def judged_line(line: Line, judgement: Judgement) -> Line:
    """The line to fit: it carries the judgement, and its large losses are out."""
    return _moved(line.with_judgement(judgement), -1.0)


def add_large_losses(forecast: Forecast) -> Forecast:
    """The forecast of the whole line, from that of a line made by `judged_line`."""
    line, losses = forecast.line, standings(forecast.line)
    if not losses:
        return forecast
    rows = [each.row for each in losses]
    forecast, shares = with_room_for(forecast, rows)
    in_origin = np.eye(len(shares))[:, rows]
    reserves = np.array([each.reserve for each in losses])
    variances = np.array([each.loss.std_error**2 if each.reserve else 0.0 for each in losses])

    def amounts(generator: np.random.Generator, drawn: Floats) -> Floats:
        means = np.repeat(reserves[:, None], drawn.shape[1], axis=1)
        return in_origin @ gamma_draws(generator, means, variances[:, None])

    expected = {
        measure: cells + shares * (in_origin @ [[e.ultimate - e.to_date[measure]] for e in losses])
        for measure, cells in forecast.expected.items()
    }
    covariance = forecast.covariance
    return replace(
        with_draws_added(forecast, shares, amounts),
        line=replace(_moved(line, 1.0), judgement=replace(line.judgement, large_loss=())),
        expected=expected,
        covariance=None if covariance is None else covariance + np.diag(in_origin @ variances),
        notes=(*forecast.notes, _note(losses)),
    )


def _moved(line: Line, sign: float) -> Line:
    losses = standings(line)
    if not losses:
        return line
    triangles = {measure: values.copy() for measure, values in line.triangles.items()}
    for measure in set(LOSS_MEASURES) & set(triangles):
        for each in losses:
            amounts = amounts_at(each.loss, measure, line.valuation_months[each.row])
            triangles[measure][each.row] += sign * amounts
    return replace(line, triangles=triangles)


def _note(losses: list[Standing]) -> str:
    note = (
        f"Named large losses ({len(losses)}) were taken out before fitting, and their reserve of "
        f"{amount_text(sum(each.reserve for each in losses))} is added back, paid along with their "
        "origins' other claims. Nothing is held for large losses not yet reported, beyond those "
        "left in the triangle."
    )
    if any(each.reserve and not each.loss.std_error for each in losses):
        note += " One with no std_error counts as certain in the range."
    return note


def is_stale(standing: Standing, line: Line) -> bool:
    """Whether it is still open, and has no amounts at the line's valuation."""
    return bool(standing.reserve) and month_of(standing.loss.last_valued) < month_of(line.valuation)
