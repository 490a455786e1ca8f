"""A check on a noisy triangle: what its case reserves and its latest payments alone suggest.

On real lines the worst misses came from factors that a few large claims had set. Where the
components are that uncertain, the blend leans toward a rule that needs no factor. Its weight falls
with the square of their error, so a steady line hardly feels it.
"""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.development.outside_pattern import outside_pattern
from runoff.models.development.timing import split_unpaid
from runoff.models.line import Line
from runoff.models.methods.blend.constants import Constants
from runoff.models.methods.blend.experience import Basis


@dataclass(frozen=True)
class RuleOfThumb:
    """Payments to the last age: `multiple * case_reserves + years * last_year`, each (origins,).

    `case_reserves` are those to be paid by the last age. The `weights` are one figure for the
    origins that the rule covers, and zero for the rest.
    """

    multiple: float
    case_reserves: Floats
    last_year: Floats
    years: Floats
    weights: Floats

    @property
    def to_pay(self) -> Floats:
        return self.multiple * self.case_reserves + self.years * self.last_year


def rule_of_thumb(
    line: Line, basis: Basis, to_pay: Floats, variance: Floats, constants: Constants
) -> RuleOfThumb:
    """`to_pay` is the components' estimate, and `variance` theirs for the origins covered."""
    nothing = np.zeros(to_pay.shape)
    if basis.is_thin or "paid" not in basis.experiences or _has_outside_pattern(line):
        return RuleOfThumb(0.0, nothing, nothing, nothing, nothing)
    term = _term(line, basis)
    if "incurred" in basis.experiences:
        case_reserves = split_unpaid(line, line.latest("incurred"))[0]
        multiple, longest, error = constants.case_multiple, 1.0, constants.rule_error
    else:
        case_reserves, multiple = nothing, 0.0
        term = constants.paid_rule_multiple * term
        longest, error = constants.paid_rule_years, constants.paid_rule_error
    years = np.minimum(term.clip(0, longest), _years_left(line))
    last_year, covered = np.nan_to_num(_last_year(line)).clip(0), covered_origins(line)
    rule = RuleOfThumb(multiple, case_reserves, last_year, years, nothing)
    size = (np.abs(rule.to_pay @ covered) + np.abs(to_pay @ covered)) / 2
    weight = ratio(variance, variance + (error * size) ** 2, otherwise=0.0)
    return RuleOfThumb(multiple, case_reserves, last_year, years, weight[..., None] * covered)


def covered_origins(line: Line) -> Mask:
    """Case reserves and past payments say nothing of accidents that are yet to happen."""
    covered: Mask = (line.earned == 1) & ~line.at_last_age
    if "paid" in line.triangles:
        covered &= ~np.isnan(_last_year(line)).reshape(-1, len(covered)).any(axis=0)
    return covered


def _has_outside_pattern(line: Line) -> bool:
    return any(outside_pattern(line, measure) for measure in line.loss_measures)


def _last_year(line: Line) -> Floats:
    """Payments in the twelve months to the valuation."""
    periods = max(12 // line.development_grain, 1)
    before = line.latest_columns - periods
    then = line.cumulative("paid")[..., np.arange(len(before)), before.clip(0)]
    paid = line.latest("paid") - np.where(before < 0, 0.0, then)
    yearly: Floats = paid * 12 / (periods * line.development_grain)
    return yearly


def _term(line: Line, basis: Basis) -> Floats:
    """The years that an origin's average payment waits, by the paid pattern.

    Where each year's payments are a steady share of the year's before, what is left to pay is just
    so many times the last year's. So a line that pays quickly is given little.
    """
    unpaid = 1 - basis.experiences["paid"].pattern.reached[..., line.ages >= line.origin_grain]
    term: Floats = unpaid.sum(axis=-1, keepdims=True) * line.development_grain / 12
    return term


def _years_left(line: Line) -> Floats:
    years: Floats = (line.ages[-1] - line.ages[line.latest_columns]) / 12
    return years
