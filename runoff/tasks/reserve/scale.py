"""One check, whatever the method: are the reserve, its error and its range of the line's size?

The bounds are those of common sense, and are not fitted to any data.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.exposure import last_known
from runoff.models.forecast import steps_ahead
from runoff.models.line import Line
from runoff.models.wording import CodedWarning, amount_text

MOST_TIMES_CASE_RESERVES = 3
MOST_TIMES_LOSSES = 10
ERROR_TIMES_SIZE = 2
RANGE_TIMES_SIZE = 10
LEAST_SHARE_OF_CASE_RESERVES = 0.25
USUAL_SHARE_OF_CASE_RESERVES = 0.75
MATERIAL_SHARE_OF_LOSSES = 0.02
# Falls to come may be so many times those that the past would give, before they are in doubt.
ROOM_FOR_FALLS = 2


@dataclass(frozen=True)
class Size:
    """A line's amounts to date, and the falls to come that its own past supports."""

    losses: float
    case_reserves: float
    premium: float
    share_with_premium: float
    recoveries: float
    releases: float

    @property
    def largest_reserve(self) -> float:
        on_premium = self.premium + MOST_TIMES_CASE_RESERVES * self.case_reserves
        if self.premium > 0 and self.share_with_premium == 1:
            return on_premium
        return max(on_premium, MOST_TIMES_LOSSES * self.losses)

    def least_reserve(self, share_of_case_reserves: float) -> float:
        falls = ROOM_FOR_FALLS * max(self.recoveries, self.releases)
        held = share_of_case_reserves * self.case_reserves
        return held - falls - MATERIAL_SHARE_OF_LOSSES * self.losses


def sizes_of(line: Line) -> list[Size]:
    """One for a line, and one for each member of a stack."""
    unknown = np.full(line.diagonal(line.measure).shape, np.nan)
    paid, incurred, premium = (
        last_known(line, measure) if measure in line.triangles else unknown
        for measure in ("paid", "incurred", "premium")
    )
    columns = [
        np.nansum(np.fmax(np.abs(paid), np.abs(incurred)), axis=-1),
        np.nansum(incurred - paid, axis=-1).clip(0),
        np.nansum(premium, axis=-1).clip(0),
        np.isfinite(premium).mean(axis=-1),
        _falls_to_come(line, "paid"),
        _falls_to_come(line, "incurred"),
    ]
    return [Size(*row) for row in np.column_stack(np.broadcast_arrays(*columns)).tolist()]


def _falls_to_come(line: Line, measure: str) -> Floats:
    """What the origins would lose at the steps ahead that have, on the whole, been falls."""
    if measure not in line.triangles:
        return np.zeros(())
    values = line.cumulative(measure)
    moves = np.diff(values)
    starts = np.where(np.isnan(moves), 0.0, np.abs(values[..., :-1]))
    rates = ratio(-np.nansum(moves, axis=-2), starts.sum(axis=-2), otherwise=0.0).clip(0, 1)
    shares = 1 - (1 - rates[..., None, :] * steps_ahead(line)).prod(axis=-1)
    amounts = np.abs(np.nan_to_num(last_known(line, measure)))
    # A young origin will have grown before it falls.
    falls: Floats = (np.maximum(amounts, amounts.mean(axis=-1, keepdims=True)) * shares).sum(-1)
    return falls


def scale_warnings(size: Size, reserve: float, std_error: float) -> Iterator[CodedWarning]:
    if not size.least_reserve(LEAST_SHARE_OF_CASE_RESERVES) <= reserve <= size.largest_reserve:
        yield _out_of_scale(f"The reserve of {amount_text(reserve)}", size)
    elif std_error > ERROR_TIMES_SIZE * (size.losses + size.premium):
        yield _out_of_scale(f"The standard error of {amount_text(std_error)}", size)
    elif reserve < size.least_reserve(USUAL_SHARE_OF_CASE_RESERVES):
        yield CodedWarning(
            "below_case_reserves",
            f"The reserve of {amount_text(reserve)} is below the case reserves of "
            f"{amount_text(size.case_reserves)}, by more than the line has released in the past.",
        )


def range_warnings(size: Size, reserve: float, draws: Floats) -> Iterator[CodedWarning]:
    low, high = np.quantile(draws, [0.005, 0.995]).tolist()
    if max(high - reserve, reserve - low) > RANGE_TIMES_SIZE * (size.losses + size.premium):
        yield _out_of_scale(f"The 99% range, {amount_text(low)} to {amount_text(high)},", size)


def _out_of_scale(figure: str, size: Size) -> CodedWarning:
    known = {
        "premium": size.premium,
        "case reserves": size.case_reserves,
        "losses to date": size.losses,
    }
    beside = ", ".join(f"{name} of {amount_text(each)}" for name, each in known.items() if each)
    return CodedWarning(
        "out_of_scale",
        f"{figure} is out of scale with {beside or 'no losses at all'}. Do not book it without a "
        "look at the data.",
    )
