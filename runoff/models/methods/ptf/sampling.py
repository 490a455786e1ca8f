"""The structures that the forecast averages over, drawn by their probability.

Plain Gibbs sampling adds or drops one change at a time. It would pass only rarely between a blip,
a step and a new trend that explain the same move, and the reserve hangs on their shares. So each
round ends by taking out the latest two recent changes and weighing everything that could stand in
their place. Those exact conditional chances are what is averaged (Rao-Blackwellization). The
structures are then thinned within each kind of latest change, which keeps each kind's share.

The stream is fixed: a line's forecast must not depend on the seed of its simulation.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from math import ceil

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.methods.ptf.search import NO_CHANGE, Pairs, Subset
from runoff.models.simulation import random_stream

WARM_UP_ROUNDS = 4
# A kind of latest change that is less probable than this is left out.
LEAST_CHANCE = 0.001
# A rare kind gets this share of the draws all the same, so that the reserve under it is steady.
LEAST_SHARE = 1 / 8
# The candidates' kinds, and which are exclusive: all that the cost of the search depends on.
_Layout = tuple[tuple[int, ...], tuple[bool, ...]]


@dataclass(frozen=True, eq=False)
class _Rivals:
    """Structures that add up to two changes, each by its index or NO_CHANGE, to the same `rest`."""

    rest: Mask
    changes: Pairs
    chances: Floats


def draw_structures(subset: Subset, recent: list[int], count: int) -> tuple[Mask, Floats]:
    """Distinct subsets from `count` rounds, and their weights.

    `recent` numbers the recent changes, the latest last. `subset` is left at the best one met on
    the way, which may be where it started.
    """
    best, lowest, rounds = subset.chosen.copy(), subset.criterion, []
    layout = tuple(subset.kinds.tolist()), subset.exclusive
    offer = cache(lambda start, crowded: _offer(layout, tuple(recent[start:]), crowded))
    for thresholds, uniform in _random_numbers(WARM_UP_ROUNDS + count, len(subset.free)):
        subset.resample(thresholds)
        rounds.append(_redraw_latest(subset, recent, offer, uniform))
        if (criterion := subset.criterion) < lowest:
            best, lowest = subset.chosen.copy(), criterion
    subset.move_to(best)
    weights: dict[bytes, float] = defaultdict(float)
    for chosen, weight in _thinned(rounds[WARM_UP_ROUNDS:], subset.kinds):
        weights[chosen.tobytes()] += weight
    ordered = sorted(weights)
    shares = np.array([weights[each] for each in ordered])
    return np.array([np.frombuffer(each, dtype=bool) for each in ordered]), shares / shares.sum()


def _redraw_latest(
    subset: Subset, recent: list[int], offer: Callable[[int, bool], Pairs], uniform: float
) -> _Rivals:
    """Every rival of the latest two recent changes, with its chance. `subset` takes one of them.

    Each rival would leave the same rest if its own latest two were taken out, as Gibbs sampling
    requires. So where the rest has a recent change, rivals have exactly two, and both are later.
    """
    is_chosen = subset.chosen.tolist()
    held = [place for place, index in enumerate(recent) if is_chosen[index]]
    for place in held[-2:]:
        subset.flip(recent[place])
    pairs = offer(held[-3] + 1, True) if len(held) > 2 else offer(0, False)
    changes = subset.changes(pairs)
    odds = np.exp((changes[changes.argmin()] - changes) / 2)
    reached = odds.cumsum()
    rivals = _Rivals(subset.chosen.copy(), pairs, odds / reached[-1])
    drawn = reached.searchsorted(uniform * reached[-1])
    for index in (pairs.first.item(drawn), pairs.second.item(drawn)):
        if index != NO_CHANGE:
            subset.flip(index)
    return rivals


@lru_cache(maxsize=128)
def _offer(layout: _Layout, offered: tuple[int, ...], only_two: bool) -> Pairs:
    """Any two of these changes, or else also any one, or none. Lines of one layout share it."""
    first, second = np.triu_indices(len(offered), int(only_two))
    indices = np.array(offered, dtype=np.int64)
    earlier, latest = np.where(first < second, indices[first], NO_CHANGE), indices[second]
    if not only_two:
        earlier, latest = np.append(earlier, NO_CHANGE), np.append(latest, NO_CHANGE)
    return Pairs(earlier, latest, np.array(layout[0]))


def _thinned(rounds: list[_Rivals], kinds: Integers) -> Iterator[tuple[Mask, float]]:
    """Systematic resampling, in an order that gives each change its share of its kind's draws."""
    numbers = np.repeat(np.arange(len(rounds)), [len(each.chances) for each in rounds])
    earlier = np.concatenate([each.changes.first for each in rounds])
    latest = np.concatenate([each.changes.second for each in rounds])
    chances = np.concatenate([each.chances for each in rounds]) / len(rounds)
    rests = np.zeros((len(rounds), len(kinds) + 1), dtype=bool)  # The last column is NO_CHANGE's.
    rests[:, :-1] = [each.rest for each in rounds]
    order = np.lexsort((latest, earlier))
    groups = np.where(latest == NO_CHANGE, NO_CHANGE, kinds[latest])[order]
    for group in np.unique(groups):
        members = order[groups == group]
        reached = chances[members].cumsum()
        if (chance := float(reached[-1])) < LEAST_CHANCE:
            continue
        count = ceil(len(rounds) * max(chance, LEAST_SHARE) - 1e-6)
        kept = members[np.searchsorted(reached, (np.arange(count) + 0.5) / count * chance)]
        subsets, rows = rests[numbers[kept]], np.arange(count)
        subsets[rows, earlier[kept]] = subsets[rows, latest[kept]] = True
        for chosen in subsets[:, :-1]:
            yield chosen, chance / count


@lru_cache(maxsize=16)
def _random_numbers(rounds: int, candidates: int) -> list[tuple[list[float], float]]:
    generator = random_stream(0, "trend structures")
    thresholds = 2 * generator.logistic(size=(rounds, candidates))
    return list(zip(thresholds.tolist(), generator.random(rounds).tolist(), strict=True))
