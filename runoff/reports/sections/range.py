"""Why a line's range is as wide as it is."""

from collections.abc import Iterator
from dataclasses import dataclass

from runoff.models.exhibits import Evidence
from runoff.models.ranges.exhibits import causes_in_words, width_table
from runoff.models.ranges.spread import Spread
from runoff.models.wording import amount_text


@dataclass(frozen=True)
class Width:
    """`spread` is None for a method's own range. It leaves out named large losses.

    `gap` is how far the selection lies above what the data say. `with_usual_shocks` is the standard
    error that the line would have without its own size of shocks, where it has one.
    """

    reserve: float
    std_error: float
    own_std_error: float
    title: str
    is_given: bool
    spread: Spread | None = None
    gap: float = 0.0
    large_loss_error: float = 0.0
    usual_shock: float = 0.0
    with_usual_shocks: float | None = None


def range_evidence(width: Width) -> Evidence:
    return Evidence(range_findings(width), [width_table(width.spread)] if width.spread else [])


def range_findings(width: Width) -> list[str]:
    error = amount_text(width.std_error)
    if width.reserve:
        error += f", or {width.std_error / abs(width.reserve):.0%} of the reserve"
    if width.is_given:
        return [f"The range rests on the standard error given under judgement: {error}."]
    if (spread := width.spread) is None:
        return [
            f"The range is the method's own ({width.title}), with a standard error of {error}. It "
            "allows only for what that method assumes, and on real lines most such ranges have "
            "been too narrow."
        ]
    opening = (
        "The range is calibrated on what real insurers' lines went on to pay. Its standard error "
        f"is {error}, and the variance comes from {causes_in_words(spread)}."
    )
    if large := width.large_loss_error:
        opening += f" Named large losses add an error of {amount_text(large)}, in squares."
    return [opening, *_details(width, spread)]


def _details(width: Width, spread: Spread) -> Iterator[str]:
    error, own = amount_text(width.std_error), amount_text(width.own_std_error)
    if width.with_usual_shocks is not None:
        yield (
            f"Calendar-period shocks are set to reach {spread.errors.shocks.size:.0%} on this "
            f"line. At the usual {width.usual_shock:.0%}, the standard error would be "
            f"{amount_text(width.with_usual_shocks)} and not {error}."
        )
    if spread.shares.get("gap", 0.0) >= 0.005:
        side = "above" if width.gap > 0 else "below"
        yield (
            f"Apart from any tail, the selection is {amount_text(abs(width.gap))} {side} what the "
            "blend makes of the data alone. That distance widens the range."
        )
    if own != error:
        yield f"The method's own standard error ({width.title}) is {own}."
