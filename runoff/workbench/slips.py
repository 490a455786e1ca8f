"""Typed figures that look like slips. They are taken, and queried until they are saved."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.development.selection import step_names
from runoff.models.judgement.overrides import (
    Booked,
    LossRatio,
    Override,
    PickedFactors,
    Tail,
    Ultimate,
)
from runoff.models.line import Line
from runoff.models.wording import amount_text
from runoff.tasks.reserve.figures import latest_or_unknown
from runoff.workbench.choices import is_new
from runoff.workbench.origins import covered_exposure
from runoff.workbench.reserved import Reserved
from runoff.workbench.state import State

# A lost digit or point is out by ten times, and judgement is seldom out by so many.
TIMES_OUT = 3
# A factor may lie this far beyond its link ratios, however flat they are.
LEAST_LEEWAY = 0.05


def query(state: State, name: str, rule: Override | None) -> str:
    """A question for the user, or nothing."""
    if rule is None or not is_new(rule):
        return ""
    doubt = _doubt(rule, state.reserved(name), state.as_saved.reserved(name))
    return f"Is that meant? {doubt}" if doubt else ""


def _doubt(rule: Override, now: Reserved, saved: Reserved) -> str:
    match rule:
        case PickedFactors():
            return _of_factors(rule, now.line)
        case Tail():
            return _of_tail(rule, now.line)
        case LossRatio(ratio=dict() as ratios):
            return _of_loss_ratios(list(ratios.values()), saved)
        case Ultimate(amount=float() as amount):
            return _of_ultimate(amount, str(rule.origin), now)
        case Booked() if now.reserve and _is_far(rule.reserve, now.reserve):
            return f"The estimate is {amount_text(now.reserve)}."
    return ""


def _is_far(value: float, usual: float) -> bool:
    return usual > 0 and not usual / TIMES_OUT <= value <= usual * TIMES_OUT


def _link_ratios(line: Line, measure: str, step: int) -> Floats:
    amounts = line.cumulative(measure)
    ratios = ratio(amounts[:, step + 1], amounts[:, step])
    return np.asarray(ratios[np.isfinite(ratios)])


def _of_factors(rule: PickedFactors, line: Line) -> str:
    for step, months in enumerate(step_names(line)):
        if months in rule.values and (seen := _link_ratios(line, rule.measure, step)).size:
            leeway = max(np.abs(seen - 1).max(), LEAST_LEEWAY)
            if not seen.min() - leeway <= rule.values[months] <= seen.max() + leeway:
                ends = " to ".join(dict.fromkeys(f"{e:.3f}" for e in (seen.min(), seen.max())))
                return f"The data have {ends} there."
    return ""


def _of_tail(rule: Tail, line: Line) -> str:
    if rule.factor is None or len(line.ages) < 2:
        return ""
    last = _link_ratios(line, rule.measure or line.measure, len(line.ages) - 2).max(initial=1.0)
    if 1 / TIMES_OUT <= rule.factor <= last * TIMES_OUT:
        return ""
    return f"It multiplies even the oldest origin's losses by {rule.factor:g}."


def _of_loss_ratios(ratios: list[float], saved: Reserved) -> str:
    """Against the saved ultimates, as a slip would move the present ones towards itself."""
    exposure = covered_exposure(saved.data)
    if saved.figures is None or not (known := exposure > 0).any():
        return ""
    usual = float(saved.figures.without_large_losses.ultimates[known].sum() / exposure[known].sum())
    if not any(_is_far(each, usual) for each in ratios):
        return ""
    shown = f"{usual:.1%}" if "premium" in saved.data.triangles else amount_text(usual)
    return f"The line as saved runs at {shown}."


def _of_ultimate(amount: float, origin: str, now: Reserved) -> str:
    if now.figures is None or origin not in now.data.origin_labels:
        return ""
    row = now.data.origin_labels.index(origin)
    own = float((now.figures.forecast.ultimates - now.figures.adjustments)[row])
    paid = float(latest_or_unknown(now.data, "paid")[row])
    # Where the method expects recoveries too, an ultimate below paid is no surprise.
    if amount < round(paid) <= own:
        return f"{amount_text(paid)} is paid already."
    return f"The method gives {amount_text(own)}." if _is_far(amount, own) else ""
