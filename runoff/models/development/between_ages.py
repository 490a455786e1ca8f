"""Development between any two ages, which need not be those of the line's grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask, ratio
from runoff.models.cells import usual_phase, valuations_of
from runoff.models.development.outside_pattern import outside_pattern, weighed
from runoff.models.judgement.overrides import span
from runoff.models.line import Line
from runoff.models.regular import interpolated


@dataclass(frozen=True)
class AmountsByAge:
    """Cumulative amounts, (origins, ages): as valued, or else interpolated; NaN if neither."""

    ages: Integers
    amounts: Floats

    @classmethod
    def of(cls, line: Line, measure: str, wanted: Sequence[int] | Integers) -> "AmountsByAge":
        line = line.as_valued
        ages = np.union1d(line.ages, wanted).astype(np.int64)
        values = np.full((len(line.origins), len(ages)), np.nan)
        values[:, np.isin(ages, line.ages)] = line.cumulative(measure)
        grain = line.development_grain
        in_step = (line.origin_months[0] + ages - 1) % grain == usual_phase(
            valuations_of(line), grain
        )
        return cls(ages, interpolated(line, ages, values, in_step & np.isin(ages, line.ages)))

    def totals(self, ages: Sequence[int]) -> Floats:
        """Over the origins that have all these ages. It stands still until another has them."""
        amounts = self.amounts[:, np.searchsorted(self.ages, ages)]
        totals: Floats = amounts[~np.isnan(amounts).any(axis=1)].sum(axis=0)
        return totals

    def shares(self, ages: Sequence[int]) -> Floats:
        """How much of the movement from the first age to the last is over at each.

        Where the amounts stood still, or both rose and fell, it goes by time.
        """
        moved = np.diff(self.totals(ages))
        if not moved.any() or moved.min() < 0 < moved.max():
            moved = np.diff(ages).astype(float)
        return np.append(0.0, np.cumsum(moved) / moved.sum())


def picked_growth(line: Line, measure: str, ages: Sequence[int]) -> tuple[Floats, Mask]:
    """The factor from each of these ages to the next, and whether any pick bears on it.

    A picked factor is spread over its span as the older origins' movement was. Outside the picks
    the data's own growth holds, weighed with any outside pattern.
    """
    picks = picks_of(line, measure)
    cuts = sorted({*ages, *(age for ends in picks for age in ends)})
    history = AmountsByAge.of(line, measure, cuts)
    growth, is_picked = np.full(len(cuts) - 1, np.nan), np.zeros(len(cuts) - 1, dtype=bool)
    for (start, end), factor in picks.items():
        first, last = cuts.index(start), cuts.index(end)
        reached = 1 + (factor - 1) * history.shares(cuts[first : last + 1])
        growth[first:last], is_picked[first:last] = reached[1:] / reached[:-1], True
    from_nothing = np.nan if outside_pattern(line, measure) else 1.0
    for piece in np.flatnonzero(~is_picked):
        before, after = history.totals(cuts[piece : piece + 2])
        growth[piece] = ratio(after, before, otherwise=np.nan if after else from_nothing)
    growth = np.where(is_picked, growth, weighed(line, measure, cuts, growth))
    steps = [slice(cuts.index(start), cuts.index(end)) for start, end in pairwise(ages)]
    return np.array([growth[s].prod() for s in steps]), np.array(
        [is_picked[s].any() for s in steps]
    )


def picks_of(line: Line, measure: str) -> dict[tuple[int, int], float]:
    """The picked factors, by their first and last age."""
    picks = {}
    for each in line.judgement.factors:
        for name, factor in each.values.items() if each.measure == measure else ():
            start, end = span(name)
            if not 0 < start < end <= line.ages[-1]:
                raise NotApplicableError(
                    f"a factor is picked for {name} months, but at {line.valuation} the ages run "
                    f"from {line.ages[0]} to {line.ages[-1]}"
                )
            picks[int(start), int(end)] = factor
    return picks
