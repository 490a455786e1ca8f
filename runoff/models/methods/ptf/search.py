"""The search among subsets of the candidates.

The criterion is minus twice the log of a subset's posterior probability,

    (n - fixed terms) log(RSS + b'Pb) + log det(X'WX + P) - log det P + cost of the search

where P is the diagonal prior precision. Each kind of change has an unknown frequency with a beta
prior, so the more places there are to look for a break, the more a break must prove.

The matrix of cross-products is kept swept on the chosen columns (Goodnight, 1979), from which the
effect of adding or dropping any one or two can be read without a refit.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from math import lgamma, log

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.methods.ptf.candidates import EXPECTED_CHANGES, Candidate, Kind

# Noise is never taken as less than this variance, so that exact data do not give log(0).
LEAST_NOISE = 1e-6
# As plain numbers, for the innermost loop.
TREND, BEND = int(Kind.CALENDAR_TREND), int(Kind.CALENDAR_BEND)
# A free candidate: its index, its kind, the log of its prior precision, and its kind's costs.
_Free = tuple[int, int, float, dict[int, float]]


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


class Subset:
    """A choice of candidates that can be changed one at a time. The fixed ones are always in."""

    def __init__(
        self, candidates: Sequence[Candidate], products: Floats, precision: Floats, cells: int
    ) -> None:
        self.kinds = np.array([each.kind for each in candidates])
        self.free = np.flatnonzero(self.kinds != Kind.FIXED)
        self.chosen: Mask = np.zeros(len(candidates), dtype=bool)
        self._exclusive = np.array([each.exclusive for each in candidates])
        self._exclusive_held = 0
        self._swept = products.copy()
        self._log_precision = np.log(np.where(precision > 0, precision, 1.0))
        self._freedom = cells - (len(candidates) - len(self.free))
        self._counts = [0] * len(Kind)
        self._costs = [
            _search_costs(int(np.sum(self.kinds == kind)), EXPECTED_CHANGES.get(kind))
            for kind in Kind
        ]
        self._free_candidates = {
            index: (index, kind, self._log_precision.item(index), self._costs[kind])
            for index, kind in zip(self.free.tolist(), self.kinds[self.free].tolist(), strict=True)
        }
        self._pair_costs: dict[tuple[bytes, tuple[int, ...]], Floats] = {}
        self._log_determinant = 0.0
        for index in np.flatnonzero(self.kinds == Kind.FIXED):
            self.flip(int(index))

    @property
    def criterion(self) -> float:
        fit = self._freedom * log(self._swept[-1, -1])
        return fit + self._log_determinant + self.search_cost

    @property
    def search_cost(self) -> float:
        return self._cost(self._counts)

    def flip(self, index: int) -> None:
        swept, sign = self._swept, -1 if self.chosen[index] else 1
        pivot = swept.item(index, index)
        scaled = swept[index] / pivot
        swept -= scaled[:, None] * swept[index]
        swept[index] = swept[:, index] = scaled if sign > 0 else -scaled
        swept[index, index] = -1 / pivot
        self._log_determinant += log(abs(pivot)) - sign * self._log_precision.item(index)
        self._counts[self.kinds.item(index)] += sign
        self._exclusive_held += sign * self._exclusive.item(index)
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
        while len(self.free) and len(path) < 4 * len(self.free):
            changes = self.changes_in_pairs(self.free)
            # One change at a time where that will do, so that the path reads as it is reasoned.
            best = [int(np.argmin(changes.diagonal()))] * 2
            if changes[*best] > -1e-6:
                best = [int(at) for at in np.unravel_index(np.argmin(changes), changes.shape)]
            if changes[*best] > -1e-6:
                break
            wanted = self.chosen.copy()
            wanted[self.free[best]] = ~self.chosen[self.free[best]]
            path.append(self.move_to(wanted))
        return path

    def resample(self, thresholds: Sequence[float]) -> None:
        """A round of Gibbs sampling, given twice a logistic draw for each free candidate."""
        changes = self._changes(self._free_candidates.values())
        for (index, sign, change), threshold in zip(changes, thresholds, strict=True):
            # Comparing on one side keeps the draws nearly the same when the data barely move.
            if change < sign * threshold:
                self.flip(index)

    def _changes(self, candidates: Iterable[_Free]) -> Iterator[tuple[int, int, float]]:
        """Each candidate, 1 if it is out or -1 if it is in, and the change from flipping it.

        Each is worked out when it is asked for, so flips made on the way are allowed for.
        """
        item, counts = self._swept.item, self._counts
        for index, kind, log_precision, costs in candidates:
            pivot, count = item(index, index), counts[kind]
            sign = -1 if pivot < 0 else 1
            left = 1 - item(index, -1) ** 2 / (pivot * item(-1))
            counts[kind] += sign
            allowed = _allowed(counts)
            counts[kind] = count
            if self._exclusive_held and sign > 0 and self._exclusive.item(index):
                allowed = False
            change = np.inf
            if allowed and left > 0:
                change = self._freedom * log(left) + (log(abs(pivot)) - sign * log_precision)
                change += costs[count + sign] - costs[count]
            yield index, sign, change

    def changes_in_pairs(self, indices: Integers) -> Floats:
        """The change from flipping two of these candidates; on the diagonal, from flipping one."""
        block, reach = self._swept[indices[:, None], indices], self._swept[indices, -1]
        pivots, signs = block.diagonal(), np.where(self.chosen[indices], -1, 1)
        determinants = pivots[:, None] * pivots - block**2
        np.fill_diagonal(determinants, 1.0)
        half = reach[:, None] * (reach[:, None] * pivots - reach * block)
        prior = signs * self._log_precision[indices]
        # Rounding can leave a pair that is all but collinear with no determinant: it is no move.
        with np.errstate(divide="ignore", invalid="ignore"):
            left = 1 - (half + half.T) / (determinants * self._swept[-1, -1])
            changes = self._freedom * np.log(left) + np.log(np.abs(determinants))
            changes += self._costs_in_pairs(self.kinds[indices], signs) - prior - prior[:, None]
        exclusive = signs * self._exclusive[indices]
        changes[self._exclusive_held + exclusive + exclusive[:, None] > 1] = np.inf
        alone = self._changes(self._free_candidates[index] for index in indices.tolist())
        np.fill_diagonal(changes, [change for *_, change in alone])
        return np.where(np.isfinite(changes), changes, np.inf)

    def _costs_in_pairs(self, kinds: Integers, signs: Integers) -> Floats:
        """Sampling asks the same question round after round, so the answers are kept."""
        asked = kinds.tobytes() + signs.tobytes(), tuple(self._counts)
        if asked not in self._pair_costs:
            moves, which = np.unique(signs * (kinds + 1), return_inverse=True)
            steps = np.sign(moves)[:, None] * np.eye(len(Kind), dtype=int)[np.abs(moves) - 1]
            after = (self._counts + steps + steps[:, None]).tolist()
            table = np.array([[self._cost(counts) for counts in row] for row in after])
            self._pair_costs[asked] = table[which[:, None], which] - self.search_cost
        return self._pair_costs[asked]

    def _cost(self, counts: list[int]) -> float:
        if not _allowed(counts):
            return np.inf
        return sum(map(dict.get, self._costs, counts, repeat(np.inf)))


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
