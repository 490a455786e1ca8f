"""The structures that the forecast averages over, drawn by their probability.

Plain Gibbs sampling adds or drops one change at a time. It would pass only rarely between a blip,
a step and a new trend that explain the same move, and the reserve hangs on their shares. So each
round ends by taking out the latest two recent changes and weighing everything that could stand in
their place. Those exact conditional chances are what is averaged (Rao-Blackwellization). The
structures are then thinned within each kind of latest change, which keeps each kind's share.

The stream is fixed: a line's forecast must not depend on the seed of its simulation.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.methods.ptf.search import Subset
from runoff.models.simulation import random_stream

WARM_UP_ROUNDS = 4
# A kind of latest change that is less probable than this is left out.
LEAST_CHANCE = 0.001
# A rare kind gets this share of the draws all the same, so that the reserve under it is steady.
LEAST_SHARE = 1 / 8
NO_CHANGE = -1


@dataclass(frozen=True, eq=False)
class _Rivals:
    """Structures that add up to two changes, each by its index or NO_CHANGE, to the same `rest`."""

    rest: Mask
    earlier: Integers
    latest: Integers
    chances: Floats


def draw_structures(subset: Subset, recent: list[int], count: int) -> tuple[Mask, Floats]:
    """Distinct subsets from `count` rounds, and their weights.

    `recent` numbers the recent changes, the latest last. `subset` is left at the best one met on
    the way, which may be where it started.
    """
    best, lowest, rounds = subset.chosen.copy(), subset.criterion, []
    for thresholds, uniform in _random_numbers(WARM_UP_ROUNDS + count, len(subset.free)):
        subset.resample(thresholds)
        rounds.append(_redraw_latest(subset, np.array(recent, dtype=np.int64), uniform))
        if subset.criterion < lowest:
            best, lowest = subset.chosen.copy(), subset.criterion
    subset.move_to(best)
    weights: dict[bytes, float] = defaultdict(float)
    for chosen, weight in _thinned(rounds[WARM_UP_ROUNDS:], subset.kinds):
        weights[chosen.tobytes()] += weight
    ordered = sorted(weights)
    shares = np.array([weights[each] for each in ordered])
    return np.array([np.frombuffer(each, dtype=bool) for each in ordered]), shares / shares.sum()


def _redraw_latest(subset: Subset, recent: Integers, uniform: float) -> _Rivals:
    """Every rival of the latest two recent changes, with its chance. `subset` takes one of them.

    Each rival would leave the same rest if its own latest two were taken out, as Gibbs sampling
    requires. So where the rest has a recent change, rivals have exactly two, and both are later.
    """
    held = np.flatnonzero(subset.chosen[recent])
    for index in recent[held[-2:]].tolist():
        subset.flip(index)
    crowded = len(held) > 2
    offered = recent[held[-3] + 1 :] if crowded else recent
    first, second = _pairs(len(offered), crowded)
    earlier, latest = np.where(first < second, offered[first], NO_CHANGE), offered[second]
    changes = subset.changes_in_pairs(offered)[first, second] if len(offered) else np.zeros(0)
    if not crowded:
        earlier, latest = np.append(earlier, NO_CHANGE), np.append(latest, NO_CHANGE)
        changes = np.append(changes, 0.0)
    odds = np.exp((changes.min() - changes) / 2)
    rivals = _Rivals(subset.chosen.copy(), earlier, latest, odds / odds.sum())
    drawn = np.searchsorted(odds.cumsum(), uniform * odds.sum())
    for index in (earlier.item(drawn), latest.item(drawn)):
        if index != NO_CHANGE:
            subset.flip(index)
    return rivals


@lru_cache(maxsize=256)
def _pairs(count: int, distinct: bool) -> tuple[Integers, Integers]:
    first, second = np.triu_indices(count, int(distinct))
    return first, second


def _thinned(rounds: list[_Rivals], kinds: Integers) -> Iterator[tuple[Mask, float]]:
    """Systematic resampling, in an order that gives each change its share of its kind's draws."""
    numbers = np.repeat(np.arange(len(rounds)), [len(each.chances) for each in rounds])
    earlier = np.concatenate([each.earlier for each in rounds])
    latest = np.concatenate([each.latest for each in rounds])
    chances = np.concatenate([each.chances for each in rounds]) / len(rounds)
    order = np.lexsort((latest, earlier))
    groups = np.where(latest == NO_CHANGE, NO_CHANGE, kinds[latest])[order]
    for group in np.unique(groups):
        members = order[groups == group]
        reached = chances[members].cumsum()
        if (chance := float(reached[-1])) < LEAST_CHANCE:
            continue
        count = ceil(len(rounds) * max(chance, LEAST_SHARE) - 1e-6)
        for at in members[np.searchsorted(reached, (np.arange(count) + 0.5) / count * chance)]:
            chosen = rounds[numbers[at]].rest.copy()
            chosen[[index for index in (earlier[at], latest[at]) if index != NO_CHANGE]] = True
            yield chosen, chance / count


@lru_cache(maxsize=16)
def _random_numbers(rounds: int, candidates: int) -> list[tuple[list[float], float]]:
    generator = random_stream(0, "trend structures")
    thresholds = 2 * generator.logistic(size=(rounds, candidates))
    return list(zip(thresholds.tolist(), generator.random(rounds).tolist(), strict=True))
