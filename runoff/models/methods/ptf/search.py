"""The search among subsets of the candidates.

The criterion is minus twice the log of a subset's posterior probability,

    (n - fixed terms) log(RSS + b'Pb) + log det(X'WX + P) - log det P + cost of the search

where P is the diagonal prior precision. Each kind of change has an unknown frequency with a beta
prior, so the more places there are to look for a break, the more a break must prove.

The matrix of cross-products is kept swept on the chosen columns (Goodnight, 1979), from which the
effect of adding or dropping any one or two can be read without a refit. Its columns are scaled
to a prior precision of one, which takes the term in det P into the one before it.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import repeat
from math import lgamma, log

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.methods.ptf.candidates import EXPECTED_CHANGES, Candidate, Kind

# Noise is never taken as less than this variance, so that exact data do not give log(0).
LEAST_NOISE = 1e-6
# As plain numbers, for the innermost loop.
TREND, BEND = int(Kind.CALENDAR_TREND), int(Kind.CALENDAR_BEND)
# In place of a candidate's index. It is the last column, which is empty and so explains nothing.
NO_CHANGE = -1
# The column before that one, which has the logarithms that are fitted.
LOGS = -2


@dataclass(frozen=True)
class Move:
    """A step of the search: candidates added and dropped, by index, and the criterion's fall."""

    added: tuple[int, ...]
    dropped: tuple[int, ...]
    gain: float


def prior_precision(candidates: Sequence[Candidate], noise: float) -> Floats:
    return np.array([max(noise, LEAST_NOISE) / each.spread**2 for each in candidates])


def cross_products(design: Floats, logs: Floats, weights: Floats, precision: Floats) -> Floats:
    """`[X y]' W [X y]` with the prior added, (candidates + 1, candidates + 1)."""
    both = np.c_[design, logs - logs.mean()]
    products: Floats = both.T * weights @ both + np.diag([*precision, LEAST_NOISE * len(logs)])
    return products


class Pairs:
    """Ways to flip two candidates at once. The `first`, or both, may be NO_CHANGE.

    `places` are those of the swept matrix that each pair reads. `costs` keeps the changes in the
    cost of the search, which do not depend on the data and are asked for round after round.
    """

    def __init__(self, first: Integers, second: Integers, kinds: Integers) -> None:
        self.first, self.second = self.ends = np.array([first, second])
        self.members = np.flatnonzero(np.bincount(self.ends[self.ends != NO_CHANGE]))
        self.kinds = sorted({TREND, *kinds[self.members].tolist()})
        logs, size = np.full(len(first), LOGS), len(kinds) + 2
        across = np.where(first == NO_CHANGE, LOGS, second)
        rows, columns = [first, second, first, first, second], [first, second, across, logs, logs]
        self.places = np.ravel_multi_index(np.array([rows, columns]), (size, size), mode="wrap")
        self.costs: dict[Hashable, Floats] = {}


class Subset:
    """A choice of candidates that can be changed one at a time. The fixed ones are always in."""

    def __init__(
        self, candidates: Sequence[Candidate], products: Floats, precision: Floats, cells: int
    ) -> None:
        kinds = [int(each.kind) for each in candidates]
        self.kinds = np.array(kinds)
        self.free = np.flatnonzero(self.kinds != Kind.FIXED)
        self.chosen: Mask = np.zeros(len(candidates), dtype=bool)
        self.exclusive = tuple(each.exclusive for each in candidates)
        self._exclusive_held = 0
        scales = np.append(np.where(precision > 0, precision, 1.0), 1.0) ** -0.5
        self._swept = np.eye(len(products) + 1)
        self._swept[:-1, :-1] = products * np.outer(scales, scales)
        self._freedom = cells - (len(candidates) - len(self.free))
        self._counts = [0] * len(Kind)
        self._costs = [_search_costs(kinds.count(k), EXPECTED_CHANGES.get(k)) for k in Kind]
        self._free_candidates = [
            (index, kinds[index], self._costs[kinds[index]]) for index in self.free.tolist()
        ]
        self._log_determinant = 0.0
        for index in np.flatnonzero(self.kinds == Kind.FIXED):
            self.flip(int(index))

    @property
    def criterion(self) -> float:
        fit = self._freedom * log(self._swept.item(LOGS, LOGS))
        return fit + self._log_determinant + self.search_cost

    @property
    def search_cost(self) -> float:
        if not _allowed(self._counts):
            return np.inf
        return sum(map(dict.get, self._costs, self._counts, repeat(np.inf)))

    def flip(self, index: int) -> None:
        swept, sign = self._swept, -1 if self.chosen[index] else 1
        row = swept[index]
        pivot = row.item(index)
        scaled = row / pivot
        swept -= scaled[:, None].dot(row[None])
        row[:] = swept[:, index] = scaled if sign > 0 else -scaled
        row[index] = -1 / pivot
        self._log_determinant += log(abs(pivot))
        self._counts[self.kinds.item(index)] += sign
        self._exclusive_held += sign * self.exclusive[index]
        self.chosen[index] = sign > 0

    def move_to(self, wanted: Mask) -> Move:
        before, flipped = self.criterion, self.free[(wanted != self.chosen)[self.free]].tolist()
        for index in flipped:
            self.flip(index)
        added = tuple(index for index in flipped if self.chosen[index])
        dropped = tuple(index for index in flipped if index not in added)
        return Move(added, dropped, before - self.criterion)

    def descend(self) -> list[Move]:
        """Make the best change of one or two candidates until none lowers the criterion."""
        path: list[Move] = []
        while len(path) < 4 * len(self.free):
            # One change at a time where that will do, so that the path reads as it is reasoned.
            for pairs in self._steps_of_descent:
                changes = self.changes(pairs)
                if changes.min(initial=0.0) <= -1e-6:
                    break
            else:
                break
            wanted, best = self.chosen.copy(), np.argmin(changes)
            for index in {pairs.first.item(best), pairs.second.item(best)} - {NO_CHANGE}:
                wanted[index] = not wanted[index]
            path.append(self.move_to(wanted))
        return path

    @cached_property
    def _steps_of_descent(self) -> tuple[Pairs, Pairs]:
        """Each free candidate alone, and each two of them."""
        free, (first, second) = self.free, np.triu_indices(len(self.free), 1)
        alone = Pairs(np.full(len(free), NO_CHANGE), free, self.kinds)
        return alone, Pairs(free[first], free[second], self.kinds)

    def resample(self, thresholds: Sequence[float]) -> None:
        """A round of Gibbs sampling, given twice a logistic draw for each free candidate.

        Its change is that of `changes`, in plain numbers, as each flip alters those that follow.
        """
        counts, freedom = self._counts, self._freedom
        diagonal, row = self._swept.diagonal(), self._swept[LOGS]
        pivots, reaches = diagonal.tolist(), row.tolist()
        for candidate, threshold in zip(self._free_candidates, thresholds, strict=True):
            index, kind, costs = candidate
            pivot, reach, count = pivots[index], reaches[index], counts[kind]
            sign = -1 if pivot < 0 else 1
            left = 1.0 - reach * reach / (pivot * reaches[LOGS])
            if not left > 0.0:
                continue
            change = freedom * log(left) + log(abs(pivot)) + costs[count + sign] - costs[count]
            # Comparing on one side keeps the draws nearly the same when the data barely move.
            if change < sign * threshold and self._may_flip(index, kind, sign):
                self.flip(index)
                pivots, reaches = diagonal.tolist(), row.tolist()

    def _may_flip(self, index: int, kind: int, sign: int) -> bool:
        counts = self._counts.copy()
        counts[kind] += sign
        return _allowed(counts) and self._exclusive_held + sign * self.exclusive[index] < 2

    def changes(self, pairs: Pairs) -> Floats:
        """The change in the criterion from each pair of flips; infinite if it is no move."""
        first, second, shared, first_reach, second_reach = self._swept.take(pairs.places)
        determinants = first * second - shared * shared
        explained = first_reach * (first_reach * second - second_reach * shared)
        explained += second_reach * (second_reach * first - first_reach * shared)
        # Rounding can leave a pair that is all but collinear with no determinant: it is no move.
        with np.errstate(divide="ignore", invalid="ignore"):
            left = 1.0 - explained / (determinants * self._swept.item(LOGS, LOGS))
            changes: Floats = self._freedom * np.log(left) + np.log(np.abs(determinants))
            changes += self._cost_changes(pairs)
        changes[~np.isfinite(changes)] = np.inf
        return changes

    def _cost_changes(self, pairs: Pairs) -> Floats:
        counts = [self._counts[kind] for kind in pairs.kinds]
        asked = self.chosen[pairs.members].tobytes(), self._exclusive_held, *counts
        if asked not in pairs.costs:
            pairs.costs[asked] = self._work_out_costs(pairs)
        return pairs.costs[asked]

    def _work_out_costs(self, pairs: Pairs) -> Floats:
        """Each kind has a cost of its own, so one flip bears only on another of its kind."""
        ends, kinds = pairs.ends, self.kinds[pairs.ends]
        signs = np.where(self.chosen[ends], -1, 1) * (ends != NO_CHANGE)
        before = np.array(self._counts)[kinds]
        before[1] += signs[0] * (kinds[0] == kinds[1])
        costs = self._cost_table[kinds, before + signs] - self._cost_table[kinds, before]
        trends, bends, exclusive = (signs * self._rules[:, ends]).sum(axis=1)
        is_allowed = (trends > -self._counts[TREND]) | (bends == -self._counts[BEND])
        is_allowed &= exclusive < 2 - self._exclusive_held
        return np.where(is_allowed, costs[0] + costs[1], np.inf)

    @cached_property
    def _rules(self) -> Mask:
        """What decides whether a structure is allowed, (3, candidates)."""
        return np.array([self.kinds == TREND, self.kinds == BEND, self.exclusive])

    @cached_property
    def _cost_table(self) -> Floats:
        """By kind and count."""
        table = np.full((len(Kind), len(self.kinds) + 1), np.inf)
        for row, costs in zip(table, self._costs, strict=True):
            row[list(costs)] = list(costs.values())
        return table


def _allowed(counts: list[int]) -> bool:
    """A calendar trend can bend only where there is one."""
    return counts[TREND] > 0 or counts[BEND] == 0


@cache
def _search_costs(places: int, expected: float | None) -> dict[int, float]:
    """Minus twice the log of the beta-binomial chance of a given set, by its size."""
    if expected is None:
        return {places: 0.0}
    against = max(places / expected - 1, 1.0)
    return {k: -2 * (lgamma(1 + k) + lgamma(against + places - k)) for k in range(places + 1)}
