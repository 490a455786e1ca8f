"""Putting lines' simulated futures side by side, with a given correlation.

Iman and Conover (1982), "A distribution-free approach to inducing rank correlation among input
variables". A line's draws are only put in another order, so its own distribution is unchanged. The
dependence is that of a normal copula, which does not grow stronger in the tail.
"""

from collections.abc import Sequence

import numpy as np

from runoff.models.arrays import Floats, Integers, matrix_root
from runoff.models.simulation import random_stream


def independent_scores(names: Sequence[str], seed: int, count: int) -> Floats:
    """Normal draws, (lines, count), rid of their chance correlation where there are enough."""
    scores = np.array([random_stream(seed, n, "portfolio").standard_normal(count) for n in names])
    if count < 2 * len(names):
        return scores
    scores -= scores.mean(axis=1, keepdims=True)
    whitened: Floats = np.linalg.inv(matrix_root(scores @ scores.T / count)) @ scores
    return whitened


def correlated_scores(scores: Floats, correlation: Floats) -> Floats:
    return matrix_root(correlation) @ scores


def matching_order(draws: Floats, scores: Floats) -> Integers:
    """The order in which a line's draws rank as its scores do.

    >>> draws = np.array([10.0, 30.0, 20.0])
    >>> draws[matching_order(draws, np.array([0.9, -1.2, 0.1]))].tolist()
    [30.0, 10.0, 20.0]
    """
    order = np.empty(len(draws), dtype=np.int64)
    order[np.argsort(scores)] = np.argsort(draws, kind="stable")
    return order
