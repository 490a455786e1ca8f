"""Saying when a line is unlike those on which the blend's ranges were checked."""

from collections.abc import Iterator

import numpy as np

from runoff.models.line import Line
from runoff.models.methods.blend.distribution import Spread
from runoff.models.methods.blend.experience import Basis
from runoff.models.periods import GRAIN_NAMES
from runoff.models.wording import CodedWarning

CHECKED_SIZE = 10
# These decide what is said, and change no figure.
FEW_ORIGINS = 6
FAR_APART = 1.0
LEVERAGE = 4.0
STILL_MOVING = 0.05


def scope_notes(line: Line, basis: Basis) -> tuple[str, ...]:
    traits = []
    if line.origin_grain != 12:
        traits.append(f"origins by {GRAIN_NAMES[line.origin_grain]}")
    if line.development_grain != 12:
        traits.append(f"valuations by {GRAIN_NAMES[line.development_grain]}")
    if line.shape != (CHECKED_SIZE, CHECKED_SIZE):
        traits.append(f"{len(line.origins)} origins by {len(line.ages)} ages")
    if line.current_ages[-1] < line.origin_grain:
        traits.append("a youngest origin that is not yet over")
    if line.terms.origin_basis != "accident":
        traits.append(f"{line.terms.origin_basis} periods")
    if line.terms.reinsurance == "ceded":
        traits.append("ceded amounts")
    traits += [f"no usable {m} losses" for m in ("paid", "incurred") if m not in basis.experiences]
    if not basis.has_exposure:
        traits.append("no usable premium")
    if not traits:
        return ()
    return (
        "The blend's ranges were checked on ten accident years by ten yearly ages, with paid, "
        f"incurred and premium. This line is unlike those: it has {'; '.join(traits)}.",
    )


def scope_warnings(line: Line, basis: Basis, spread: Spread) -> Iterator[CodedWarning]:
    if min(line.shape) < FEW_ORIGINS:
        yield CodedWarning(
            "small_triangle",
            f"With {len(line.origins)} origins by {len(line.ages)} ages, the triangle is much "
            "smaller than those that the blend was checked on. Its range may be too narrow.",
        )
    if "paid" not in line.triangles:
        yield CodedWarning(
            "no_paid",
            "Without paid losses the case reserves are unknown, so the blend's range allows for "
            "no shock to them and may be too narrow.",
        )
    elif spread.cells.shape[1] == len(line.ages):
        yield from _unfinished(line, basis)
    oldest = line.latest_columns[basis.exposure > 0].max()
    if oldest < line.latest_columns[0]:
        yield CodedWarning(
            "young_business",
            f"No origin with business is older than {line.ages[oldest]} months, so the triangle "
            "does not show the development after that age. Consider a tail.",
        )
    reserve = abs(spread.cells.sum())
    if reserve > 0 and np.sqrt(spread.covariance.sum()) > FAR_APART * reserve:
        yield CodedWarning(
            "error_exceeds_reserve",
            "The blend's standard error exceeds its estimate: the triangle says little about "
            "what is to come. Look at the largest claims.",
        )
    to_date = max(each.latest.sum() for each in basis.experiences.values())
    if reserve > LEVERAGE * to_date:
        yield CodedWarning(
            "leveraged",
            f"The blend's estimate is {reserve / to_date:,.0f} times the losses to date, so it "
            "rests on very little. Bornhuetter-Ferguson with a given loss ratio may serve better.",
        )


def _unfinished(line: Line, basis: Basis) -> Iterator[CodedWarning]:
    """With no case reserves and no tail, the reserve stops at the last age."""
    year_before = np.searchsorted(line.ages, line.ages[-1] - 12)
    last_year = 1 - basis.experiences["paid"].pattern.reached[year_before]
    if last_year <= STILL_MOVING:
        return
    yield CodedWarning(
        "needs_tail",
        f"The blend allows nothing after {line.ages[-1]} months, although {last_year:.0%} of "
        "payments fall in the year before that age. Give it a tail, or incurred losses.",
    )
