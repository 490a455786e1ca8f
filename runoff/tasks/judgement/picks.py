"""Warnings of picked factors that no recent link ratio supports."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.judgement.large_losses import judged_line
from runoff.models.judgement.overrides import Judgement, span
from runoff.models.line import Line
from runoff.models.wording import CodedWarning, amount_text
from runoff.tasks.judgement.effects import JudgedReserve

# A sound pick lies to one side of three ratios one time in four, but of five only one in sixteen.
RECENT, FEWEST = 5, 3
# As a share of the reserve, for moving the pick no further than to the nearest of those ratios.
MATERIAL = 0.01


def pick_warnings(judged: JudgedReserve) -> Iterator[CodedWarning]:
    judgement = judged.settings.judgement
    for position, picked in enumerate(judgement.factors):
        line = judged_line(judged.data, judgement)
        for step, value in picked.values.items():
            ratios = _recent_ratios(line, picked.measure, step)
            if len(ratios) < FEWEST or ratios.min() <= value <= ratios.max():
                continue
            nearest = float(np.clip(value, ratios.min(), ratios.max()))
            effect = judged.effect_of(judgement=_with_pick(judgement, position, step, nearest))
            if effect and abs(effect) > MATERIAL * abs(judged.reserve):
                yield CodedWarning(
                    "pick_outside_recent",
                    f"The {picked.measure} factor picked for {step} months, {value:g}, is "
                    f"{'below' if value < nearest else 'above'} each of the latest {len(ratios)} "
                    f"link ratios ({', '.join(f'{each:.3f}' for each in ratios)}). At the nearest "
                    f"of them the reserve would be {amount_text(abs(effect))} "
                    f"{'higher' if effect < 0 else 'lower'}.",
                )


def _recent_ratios(line: Line, measure: str, step: str) -> Floats:
    """Oldest first. Only amounts as they were valued count: an interpolated one is no evidence."""
    valued = line.as_valued
    columns = np.isin(valued.ages, span(step))
    if columns.sum() < 2 or measure not in valued.triangles:
        return np.zeros(0)
    start, end = valued.cumulative(measure)[:, columns].T
    known = (start > 0) & (end > 0)
    ratios: Floats = end[known] / start[known]
    return ratios[-RECENT:]


def _with_pick(judgement: Judgement, position: int, step: str, value: float) -> Judgement:
    factors = list(judgement.factors)
    factors[position] = replace(factors[position], values=factors[position].values | {step: value})
    return replace(judgement, factors=tuple(factors))
