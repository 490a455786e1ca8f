"""What an override does to the reserve, and what is booked beside it."""

from dataclasses import dataclass

from runoff.models.arrays import Floats


@dataclass(frozen=True)
class Effect:
    """A row of `out_overrides`."""

    kind: str
    description: str
    reason: str
    reaches: list[str]
    effect: float | None


@dataclass(frozen=True)
class Booking:
    """`figures` are columns of `out_bookings`, and `net` is by origin."""

    figures: dict[str, float]
    net: Floats | None
    effects: list[Effect]
    notes: list[str]
