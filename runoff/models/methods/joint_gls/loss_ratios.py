"""A test of the joint model's main assumption: that every origin has one expected loss ratio.

Paid and incurred are added cell by cell, so that the test holds however they are correlated. The
additive model of that sum is fitted again with a level for each origin, which multiplies the fitted
increments, as in Tukey's test of additivity. Two F tests follow, and the smaller p-value is
doubled. One asks whether the levels differ at all. The other asks whether they rise or fall with
the share still to be paid, which is the difference that biases the reserve.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.line import Line
from runoff.models.methods.joint_gls.additive import Additive
from runoff.models.methods.joint_gls.exposure import own_ultimates
from runoff.models.methods.joint_gls.inputs import scatter_by_age, unit_variances
from runoff.models.methods.joint_gls.solution import Solution
from runoff.models.wording import amount_text, chance

LEVEL = 0.05
ASSUMPTION = "The joint model expects one loss ratio of every origin"
# Misfits this small, beside the movements themselves, are rounding.
ROUNDING = 1e-7
COLLINEAR = 1e-10


@dataclass(frozen=True)
class LossRatioTest:
    """`own` is the loss ratio that each origin's paid and incurred chain ladders give, (origins,).

    It is NaN for an origin whose exposure was estimated. `assumed` is the model's one ratio.
    """

    p_value: float
    own: Floats
    assumed: float

    @property
    def rejects(self) -> bool:
        return self.p_value < LEVEL

    def rejection(self, line: Line, measure: str) -> str:
        """Over an exposure other than premium, a loss ratio is a cost and no percentage."""
        sentence = f"{ASSUMPTION}, and the losses do not fit that ({chance(self.p_value)})."
        if np.isnan(self.own).all():
            return sentence
        lowest, highest, assumed = (
            f"{each:.0%}" if measure == "premium" else amount_text(each)
            for each in (np.nanmin(self.own), np.nanmax(self.own), self.assumed)
        )
        labels = line.origin_labels
        return (
            f"{sentence} They point to {lowest} in {labels[np.nanargmin(self.own)]} and {highest} "
            f"in {labels[np.nanargmax(self.own)]}, where it expects {assumed}."
        )


def check_loss_ratios(solution: Solution, estimated: Mask) -> LossRatioTest | None:
    """None where too few origins have an exposure of their own, or too few cells are known."""
    paid, incurred = solution.ties.paid, solution.ties.incurred
    if estimated.all():
        return None
    both = _added(paid)
    rates = solution.half(paid, solution.rates)
    if both is None or not rates.sum() > 0:
        return None
    p_value = _p_value(both, estimated, to_pay=paid.ahead @ rates / paid.exposure)
    if p_value is None:
        return None
    ultimates, _ = own_ultimates(paid.line, {e.measure: e.maturity for e in (paid, incurred)})
    own = np.where(estimated, np.nan, ultimates / paid.exposure)
    return LossRatioTest(p_value, own, float(rates.sum()))


def _added(paid: Additive) -> Additive | None:
    """The model of paid plus incurred, unless it has no two increments to give a variance."""
    triangles = paid.line.triangles
    line = replace(
        paid.line, triangles={**triangles, "paid": triangles["paid"] + triangles["incurred"]}
    )
    if not scatter_by_age(line, "paid", paid.exposure).freedom.any():
        return None
    variances, _ = unit_variances(line, "paid", paid.exposure, 1.0, ())
    return Additive(line, "paid", paid.exposure, variances, 1.0)


def _p_value(model: Additive, estimated: Mask, to_pay: Floats) -> float | None:
    from scipy.special import fdtrc

    spreads = np.sqrt(model.design @ model.variances)
    design, amounts = model.design / spreads[:, None], model.movements.amounts / spreads
    in_origin = model.movements.origins[:, None] == np.arange(len(estimated))
    levels = in_origin * _least_squares(design, amounts)[0][:, None]
    # An estimated exposure fits its origin by construction, so that level is free in every fit.
    design = np.c_[design, levels[:, estimated]]
    (plain, fewest), (drifting, more), (free, most) = (
        _least_squares(np.c_[design, added], amounts)
        for added in (levels[:, :0], levels @ to_pay, levels)
    )
    left = len(amounts) - most
    if most == fewest or left < 1:
        return None
    variance = np.maximum(np.sum((amounts - free) ** 2), ROUNDING**2 * amounts @ amounts) / left
    p_values = [
        float(fdtrc(added, left, np.sum((fitted - plain) ** 2) / added / variance))
        for fitted, added in ((drifting, more - fewest), (free, most - fewest))
        if added > 0
    ]
    return min(len(p_values) * min(p_values), 1.0)


def _least_squares(design: Floats, amounts: Floats) -> tuple[Floats, int]:
    """The fitted values, and the number of parameters. Columns may be collinear or empty."""
    scaled = ratio(design, np.linalg.norm(design, axis=0), otherwise=0.0)
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    kept = values > COLLINEAR * values[-1]
    basis = vectors[:, kept] / np.sqrt(values[kept])
    return scaled @ (basis @ (basis.T @ (scaled.T @ amounts))), int(kept.sum())
