"""Ratios by step other than the link ratios of losses: of counts, of averages, of case reserves.

They follow the exclusions and the averages that were chosen for a triangle of losses. Picked
factors, outside patterns and an average's limits are figures for those losses, and do not apply.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.development.factors import Factors
from runoff.models.development.selection import averages_of, excluded_by, step_names, steps_within
from runoff.models.development.sigmas import Steps, estimate_steps
from runoff.models.forecast import steps_ahead
from runoff.models.judgement.overrides import Average, Exclusion, Override, selects
from runoff.models.line import Line


@dataclass(frozen=True)
class Ratios:
    """`data` has the pairs in use with their volume-weighted ratios, and `values` the selected."""

    line: Line
    data: Factors
    values: Floats

    @property
    def steps(self) -> Steps:
        return replace(estimate_steps(self.line, self.data), factors=self.values)

    @property
    def ends(self) -> Floats:
        ends: Floats = self.data.end.sum(axis=0, where=self.data.used)
        return ends

    @property
    def from_nothing(self) -> Mask:
        """The steps at which something came that no ratio can give."""
        lacking: Mask = (self.data.volumes == 0) & (self.ends != 0)
        return lacking


def chooses_ratios(override: Override, measure: str) -> bool:
    return isinstance(override, Exclusion | Average) and selects(override, measure)


def selected_ratios(
    line: Line, measure: str, name: str, start: Floats, end: Floats, otherwise: float
) -> Ratios:
    """`start` and `end` are (origins, steps). A step with nothing to start from has `otherwise`."""
    used = ~np.isnan(start + end)
    for exclusion in line.judgement.exclude:
        if selects(exclusion, measure):
            used &= ~excluded_by(line, exclusion)
    if (lacking := ~used.any(axis=0) & steps_ahead(line).any(axis=0)).any():
        raise NotApplicableError(
            f"there is no ratio of {name} for {step_names(line)[lacking.argmax()]} months, as "
            "every origin's is unknown or excluded"
        )
    own = ratio(end.sum(axis=0, where=used), start.sum(axis=0, where=used), otherwise)
    data, values = Factors(start, end, used, own), own.copy()
    for rule in line.judgement.average:
        averages = averages_of(data, rule)[0]
        for step in np.flatnonzero(steps_within(line, rule.months) & selects(rule, measure)):
            has_ratio = start[used[:, step], step][-(rule.latest or 0) :].any()
            values[step] = averages[step] if has_ratio else otherwise
    if np.isnan(values).any():
        raise NotApplicableError(
            f"the chosen average gives no ratio of {name} for "
            f"{step_names(line)[np.isnan(values).argmax()]} months: widen the choice"
        )
    return Ratios(line, data, values)
