"""The changes that identification may make, and the search among subsets of them.

A candidate adds to the terms before it: a new origin level is a step from the last one, and a new
trend is a bend in the last one. A calendar shift moves the level once and leaves the trend alone.

The criterion is minus twice the log of a subset's posterior probability,

    (n - fixed terms) log(RSS + b'Pb) + log det(X'WX + P) - log det P + cost of the search

where P is the diagonal prior precision. Each kind of change has an unknown frequency with a beta
prior, so the more places there are to look for a break, the more a break must prove.

The matrix of cross-products is kept swept on the chosen columns (Goodnight, 1979), from which the
effect of adding or dropping any one or two can be read without a refit.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, lru_cache
from itertools import repeat
from math import lgamma, log

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.line import Line
from runoff.models.methods.ptf.structure import (
    DIRECTIONS,
    Pinned,
    Places,
    Term,
    along,
    fixed_terms,
    label,
    partition,
    per_year,
)
from runoff.models.simulation import random_stream

# Prior standard deviations on the log scale; those of trends are per year.
ORIGIN_STEP = 0.5
DEVELOPMENT_BEND = 0.2
CALENDAR_TREND = 0.15
CALENDAR_BEND = 0.2
CALENDAR_SHIFT = 0.3
# The latest calendar trend is carried far into the future, so it must rest on this many years.
LATEST_TREND_YEARS = 2


class Kind(IntEnum):
    STEP = 0
    DEVELOPMENT_BEND = 1
    CALENDAR_TREND = 2
    CALENDAR_BEND = 3
    SHIFT = 4
    FIXED = 5


@dataclass(frozen=True)
class Candidate:
    term: Term
    kind: Kind
    spread: float = np.inf

    def name(self, line: Line) -> str:
        at = label(line, self.term.direction, self.term.start)
        return {
            Kind.STEP: f"a new level from {at}",
            Kind.DEVELOPMENT_BEND: f"a new development trend from {at} months",
            Kind.CALENDAR_TREND: "a calendar trend",
            Kind.CALENDAR_BEND: f"a new calendar trend from {at}",
            Kind.SHIFT: f"a calendar shift after {at}",
            Kind.FIXED: f"the {self.term.name(line)}",
        }[self.kind]


def list_candidates(line: Line, places: Places, pinned: Pinned) -> list[Candidate]:
    """The fixed terms, then every change that the cells at `places` bear on."""
    steps = per_year(line)
    origins, ages, periods = (np.unique(places[d]).tolist() for d in DIRECTIONS)
    found = [Candidate(term, Kind.FIXED) for term in fixed_terms(pinned)]
    if "origin" not in pinned:
        found += [Candidate(Term("origin", at), Kind.STEP, ORIGIN_STEP) for at in origins[1:]]
    if "development" not in pinned:
        # Payment patterns turn sharply in their first steps, and gently later.
        found += [
            Candidate(
                Term("development", at), Kind.DEVELOPMENT_BEND, 1 / at + DEVELOPMENT_BEND / steps
            )
            for at in ages[1:-1]
        ]
    if "calendar" not in pinned and len(periods) > 1:
        first, latest_start = periods[0], periods[-1] - LATEST_TREND_YEARS * steps
        found.append(
            Candidate(Term("calendar", first), Kind.CALENDAR_TREND, CALENDAR_TREND / steps)
        )
        for at in periods[1:]:
            if at <= latest_start:
                found.append(
                    Candidate(Term("calendar", at), Kind.CALENDAR_BEND, CALENDAR_BEND / steps)
                )
            if at < latest_start:
                found.append(Candidate(Term("calendar", at, at + 1), Kind.SHIFT, CALENDAR_SHIFT))
    return found


def as_spans(chosen: Sequence[Candidate], pinned: Pinned) -> tuple[Term, ...]:
    """The chosen changes as levels and trends that follow one another, as people write them."""
    spans: list[Term] = []
    for direction in DIRECTIONS:
        terms = along((candidate.term for candidate in chosen), direction)
        if direction in pinned or all(term.end is not None for term in terms):
            spans += terms
        else:
            spans += partition(direction, _breaks(terms))
    return tuple(spans)


def matching(candidates: Sequence[Candidate], spans: Sequence[Term]) -> list[bool]:
    """The candidates that come nearest to making up `spans`."""
    calendar = along(spans, "calendar")
    shifts = {term for term in calendar if term.end == term.start + 1}
    shifts &= {candidate.term for candidate in candidates}
    trends = [term for term in calendar if term not in shifts]
    bends = _breaks(trends) - _breaks(shifts)
    wanted = {Term(term.direction, term.start) for term in spans if term not in calendar}
    wanted |= shifts | {Term("calendar", at) for at in bends}
    return [
        bool(trends) if each.kind == Kind.CALENDAR_TREND else each.term in wanted
        for each in candidates
    ]


def _breaks(terms: Iterable[Term]) -> set[int]:
    return {at for term in terms for at in (term.start, term.end) if at is not None}


# The number of changes of each kind that is expected before the data are seen.
EXPECTED_CHANGES = {
    Kind.STEP: 1.0,
    Kind.DEVELOPMENT_BEND: 2.0,
    Kind.CALENDAR_TREND: 0.5,
    Kind.CALENDAR_BEND: 1.5,
    Kind.SHIFT: 0.1,
}
# Noise is never taken as less than this variance, so that exact data do not give log(0).
LEAST_NOISE = 1e-6
WARM_UP_ROUNDS = 4
# As plain numbers, for the innermost loop.
TREND, BEND = int(Kind.CALENDAR_TREND), int(Kind.CALENDAR_BEND)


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
        self._swept = products.copy()
        self._log_precision = np.log(np.where(precision > 0, precision, 1.0))
        self._freedom = cells - (len(candidates) - len(self.free))
        self._counts = [0] * len(Kind)
        self._costs = [_search_costs(kind, int(np.sum(self.kinds == kind))) for kind in Kind]
        self._free_candidates = [
            (index, kind, self._log_precision.item(index), self._costs[kind])
            for index, kind in zip(self.free.tolist(), self.kinds[self.free].tolist(), strict=True)
        ]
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
            changes = self._changes_in_pairs()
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

    def sample(self, count: int) -> tuple[Mask, Floats]:
        """Distinct subsets drawn by Gibbs sampling, and their shares of `count` draws.

        This one is left at the best subset met on the way, which may be where it started.
        The stream is fixed: a line's forecast must not depend on the seed of its simulation.
        """
        drawn, best, lowest = [], self.chosen.copy(), self.criterion
        for row in _thresholds(WARM_UP_ROUNDS + count, len(self.free)):
            for (index, sign, change), threshold in zip(self._changes(), row, strict=True):
                # Comparing on one side keeps the draws nearly the same when the data barely move.
                if change < sign * threshold:
                    self.flip(index)
            drawn.append(self.chosen.copy())
            if self.criterion < lowest:
                best, lowest = drawn[-1], self.criterion
        self.move_to(best)
        times = sorted(Counter(each.tobytes() for each in drawn[WARM_UP_ROUNDS:]).items())
        subsets = np.array([np.frombuffer(each, dtype=bool) for each, _ in times])
        return subsets, np.array([seen for _, seen in times]) / count

    def _changes(self) -> Iterator[tuple[int, int, float]]:
        """Each free candidate, 1 if it is out or -1 if it is in, and the change from flipping it.

        Each is worked out when it is asked for, so flips made on the way are allowed for.
        """
        item, counts = self._swept.item, self._counts
        for index, kind, log_precision, costs in self._free_candidates:
            pivot, count = item(index, index), counts[kind]
            sign = -1 if pivot < 0 else 1
            left = 1 - item(index, -1) ** 2 / (pivot * item(-1))
            counts[kind] += sign
            allowed = _allowed(counts)
            counts[kind] = count
            change = np.inf
            if allowed and left > 0:
                change = self._freedom * log(left) + (log(abs(pivot)) - sign * log_precision)
                change += costs[count + sign] - costs[count]
            yield index, sign, change

    def _changes_in_pairs(self) -> Floats:
        """The change from flipping two free candidates; on the diagonal, from flipping one."""
        block, reach = self._swept[np.ix_(self.free, self.free)], self._swept[self.free, -1]
        pivots, signs = block.diagonal(), np.where(self.chosen[self.free], -1, 1)
        determinants = np.outer(pivots, pivots) - block**2
        np.fill_diagonal(determinants, 1.0)
        half = np.outer(reach**2, pivots) - np.outer(reach, reach) * block
        prior = signs * self._log_precision[self.free]
        # Rounding can leave a pair that is all but collinear with no determinant: it is no move.
        with np.errstate(divide="ignore", invalid="ignore"):
            left = 1 - (half + half.T) / (determinants * self._swept[-1, -1])
            changes = self._freedom * np.log(left) + np.log(np.abs(determinants))
            changes += self._costs_in_pairs(signs) - prior - prior[:, None]
        np.fill_diagonal(changes, [change for *_, change in self._changes()])
        return np.where(np.isfinite(changes), changes, np.inf)

    def _costs_in_pairs(self, signs: Integers) -> Floats:
        moves, which = np.unique(signs * (self.kinds[self.free] + 1), return_inverse=True)
        steps = np.sign(moves)[:, None] * np.eye(len(Kind), dtype=int)[np.abs(moves) - 1]
        after = (self._counts + steps + steps[:, None]).tolist()
        table = np.array([[self._cost(counts) for counts in row] for row in after])
        costs: Floats = table[np.ix_(which, which)] - self.search_cost
        return costs

    def _cost(self, counts: list[int]) -> float:
        if not _allowed(counts):
            return np.inf
        return sum(map(dict.get, self._costs, counts, repeat(np.inf)))


@lru_cache(maxsize=16)
def _thresholds(rounds: int, candidates: int) -> list[list[float]]:
    draws = random_stream(0, "trend structures").logistic(size=(rounds, candidates))
    thresholds: list[list[float]] = (2 * draws).tolist()
    return thresholds


def _allowed(counts: list[int]) -> bool:
    """A calendar trend can bend only where there is one."""
    return counts[TREND] > 0 or counts[BEND] == 0


@cache
def _search_costs(kind: Kind, places: int) -> dict[int, float]:
    """Minus twice the log of the beta-binomial chance of a given set, by its size."""
    if kind == Kind.FIXED:
        return {places: 0.0}
    against = max(places / EXPECTED_CHANGES[kind] - 1, 1.0)
    return {k: -2 * (lgamma(1 + k) + lgamma(against + places - k)) for k in range(places + 1)}
