"""How many claims close at each step, and what each costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.counts.trends import cost_index, season_index
from runoff.models.counts.triangles import FEWEST_CLOSINGS, at_latest
from runoff.models.development.ratios import Ratios, selected_ratios
from runoff.models.forecast import steps_ahead
from runoff.models.line import Line


@dataclass(frozen=True)
class Closings:
    """`index` is each origin's cost of a claim over the latest origin's, with its `season`.

    Arrays for the future have one step more than the line, for the claims left at its last age.
    """

    line: Line
    closed: Floats
    ultimates: Floats
    season: Floats
    index: Floats
    closing: Ratios
    paying: Ratios

    @property
    def past_left(self) -> Floats:
        return self.closing.data.start

    @property
    def rates(self) -> Floats:
        """The share of the claims not yet closed that close in each step."""
        return np.append(self.closing.values.clip(0, 1), 1.0)

    @cached_property
    def left(self) -> Floats:
        """The claims still to close at the start of each step that is ahead."""
        to_close = (self.ultimates - at_latest(self.line, self.closed)).clip(0)
        staying = np.where(steps_ahead(self.line), 1 - self.rates[:-1], 1.0)
        left = np.c_[to_close, staying].cumprod(axis=1)
        return np.where(steps_ahead(self.line, len(self.line.ages)), left, 0.0)

    @property
    def expected(self) -> Floats:
        return self.left * self.rates

    @property
    def first_pooled(self) -> int:
        """The last step with enough closings for an average of its own."""
        return int(np.flatnonzero(self.paying.data.volumes >= FEWEST_CLOSINGS).max(initial=0))

    @property
    def late_cost(self) -> float:
        pool = slice(self.first_pooled, None)
        return float(ratio(self.paying.ends[pool].sum(), self.paying.data.volumes[pool].sum()))

    @property
    def costs(self) -> Floats:
        """Of a claim that closes in each step, at the latest origin's level."""
        costs = np.full(len(self.line.ages), self.late_cost)
        costs[: self.first_pooled] = self.paying.values[: self.first_pooled]
        return costs

    @property
    def payments(self) -> Floats:
        return self.expected * self.costs * self.index[:, None]


def closings_of(line: Line, closed: Floats, ultimates: Floats, trend: float) -> Closings:
    paid, newly = line.cumulative("paid"), np.diff(closed)
    season = season_index(line, paid, closed)
    index = cost_index(line, trend, season)
    left = (ultimates[:, None] - closed[:, :-1]).clip(0)
    closing = selected_ratios(line, "paid", "claims closed", left, newly, otherwise=0.0)
    at_one_level = np.diff(paid) / index[:, None]
    paying = selected_ratios(line, "paid", "payments to claims closed", newly, at_one_level, 0.0)
    return Closings(line, closed, ultimates, season, index, closing, paying)
