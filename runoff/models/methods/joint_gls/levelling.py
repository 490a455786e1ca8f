"""Levelling premium as Halliwell does: in proportion to a first estimate of the ultimates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.development.factors import development_factors, project
from runoff.models.line import Line
from runoff.models.methods.joint_gls.additive import Additive, project_alone


@dataclass(frozen=True)
class Levelling:
    premium: Floats
    estimates: Mapping[str, Floats]  # ultimates by origin; NaN where one is unknown
    levelled: Floats
    notes: tuple[str, ...]


def level_premium(line: Line, premium: Floats, maturities: Mapping[str, float]) -> Levelling:
    """The total premium, shared out by the mean of booked, chain ladder and additive ultimates."""
    estimates, notes = {}, []
    if "booked_ultimate" in line.triangles:
        # What is booked for a part-earned origin is not the ultimate of its whole period.
        estimates["booked"] = np.where(line.earned == 1, line.diagonal("booked_ultimate"), np.nan)
    for measure, maturity in maturities.items():
        try:
            factors = development_factors(line, measure).values
            estimates[f"{measure} chain ladder"] = project(line, measure, factors)[:, -1] / maturity
        except NotApplicableError as reason:
            notes.append(f"Levelling leaves out the {measure} chain ladder: {reason}.")
        model = Additive(line, measure, premium, np.ones(len(line.ages) + 1), maturity)
        estimates[f"{measure} additive"] = project_alone(model).ultimates
    selected = np.nanmean(list(estimates.values()), axis=0)
    if (selected <= 0).any():
        raise NotApplicableError(
            "premium cannot be levelled, as the first estimate of the ultimate is not positive "
            f"for {line.name_origins(selected <= 0)}: set level_premium to false"
        )
    note = (
        f"Premium is levelled to the mean of these ultimates: {', '.join(estimates)}. That uses "
        "the losses twice, and the standard error does not allow for it."
    )
    return Levelling(premium, estimates, selected * premium.sum() / selected.sum(), (note, *notes))
