"""Saying when a line is unlike those on which the blend's ranges were checked."""

from collections.abc import Iterator

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.line import Line
from runoff.models.methods.blend.experience import Basis
from runoff.models.methods.blend.mixture import Mixture
from runoff.models.no_business import young_business_warning
from runoff.models.periods import GRAIN_NAMES
from runoff.models.ranges.spread import Spread
from runoff.models.wording import CodedWarning, amount_text

CHECKED_SIZE = 10
# These decide what is said, and change no figure.
FEW_ORIGINS = 6
FAR_APART = 1.0
LEVERAGE = 4.0
WIDE_GAP = 0.25
MATERIAL = 0.05
MOST_OF_THE_WEIGHT = 0.5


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
    oldest = line.latest_columns[basis.exposure > 0].max()
    if oldest < line.latest_columns[0]:
        yield young_business_warning(int(line.ages[oldest]))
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


def chain_ladder_warnings(line: Line, basis: Basis, at_last_age: Floats) -> Iterator[CodedWarning]:
    """An actuary checks the blend against the chain ladders, so a wide gap needs a word."""
    if line.judgement.loss_ratio:
        return
    whole = line.earned == 1
    to_date = line.latest(line.measure)[whole].sum()
    ladders = {
        measure: ratio(each.latest, each.pattern.reached[line.latest_columns])[whole].sum()
        - to_date
        for measure, each in basis.experiences.items()
    }
    reserve = at_last_age[whole].sum() - to_date
    measure = min(ladders, key=lambda each: abs(reserve - ladders[each]))
    nearest, gap = ladders[measure], reserve - ladders[measure]
    is_between = min(ladders.values()) <= reserve <= max(ladders.values())
    if not is_between and nearest > 0 and abs(gap) > max(WIDE_GAP * nearest, MATERIAL * to_date):
        yield CodedWarning(
            "far_from_chain_ladder",
            f"To the last age, the blend is {abs(gap) / nearest:.0%} "
            f"{'above' if gap > 0 else 'below'} the {measure} chain ladder: "
            f"{amount_text(reserve)} against {amount_text(nearest)}"
            f"{'' if whole.all() else ', for the origins that are over'}. The blend also reads "
            "each origin's neighbours and the speed of settlement. See which suits this line.",
        )


def rule_warnings(mixture: Mixture) -> Iterator[CodedWarning]:
    """The rule is meant as a check on the components, and here it has taken their place."""
    rule, members = mixture.rule, mixture.components.members
    if not rule.weights.any() or (weight := mixture.overall[-1]) <= MOST_OF_THE_WEIGHT:
        return
    covered = rule.weights > 0
    estimated = (mixture.weights * [each.unpaid[0] for each in members]).sum(axis=0) @ covered
    yield CodedWarning(
        "rests_on_rule_of_thumb",
        f"The triangle is so noisy that the blend gives {weight:.0%} of its weight to a rule of "
        f"thumb, which reads only {'case reserves and ' if rule.multiple else ''}the last year's "
        f"payments. To the last age, and for the origins that it covers, the rule has "
        f"{amount_text(rule.to_pay[covered].sum())} unpaid, and the chain ladders and Cape Cods "
        f"{amount_text(estimated)}. See which suits this line.",
    )
