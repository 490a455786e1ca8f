"""Putting lines' simulated futures side by side, with a given correlation.

Iman and Conover (1982), "A distribution-free approach to inducing rank correlation among input
variables". A line's draws are only put in another order, so its own distribution is unchanged. The
dependence is that of a normal copula, which does not grow stronger in the tail.
"""

from collections.abc import Sequence

import numpy as np

from runoff.models.arrays import Floats, Integers, matrix_root
from runoff.models.simulation import random_stream
from runoff.models.wording import name_some

# For a look at what shocks that residuals cannot see would do: the share of each line's variance.
SHARED_SHOCKS = 0.25
# What one insurer's lines are taken to share. docs/calibration.md has the estimate.
USUAL_SHARED = 0.11
ROUNDING = 1e-8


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


def why_not_correlation(rows: Sequence[Sequence[float]], names: Sequence[str]) -> str | None:
    """The cause, in the lines' names, or None for a correlation matrix."""
    size = len(names)
    if len(rows) != size or any(len(row) != size for row in rows):
        return f"{size} lines need {size} rows of {size} numbers"
    matrix = np.array(rows, dtype=float)
    if (not_one := np.abs(np.diag(matrix) - 1) > ROUNDING).any():
        line = int(not_one.argmax())
        return f"{names[line]} with itself must be 1, not {matrix[line, line]:g}"
    if (outside := np.abs(matrix) > 1 + ROUNDING).any():
        row, column = np.argwhere(outside)[0]
        return f"{names[row]} with {names[column]} is {matrix[row, column]:g}, outside -1 to 1"
    if (lopsided := np.abs(matrix - matrix.T) > ROUNDING).any():
        row, column = np.argwhere(lopsided)[0]
        return (
            f"it is not symmetric: {names[row]} with {names[column]} is {matrix[row, column]:g}, "
            f"but {matrix[column, row]:g} the other way round"
        )
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= -ROUNDING:
        return None
    parts = np.abs(vectors[:, 0])
    involved = [names[line] for line in np.flatnonzero(parts > parts.max() / 4).tolist()]
    return (
        f"it is not positive semi-definite (smallest eigenvalue {values[0]:.3g}): the correlations "
        f"among {name_some(involved)} contradict one another"
    )


def repaired(matrix: Floats, least: float = 0.0) -> Floats:
    """Raise the eigenvalues to `least` and restore the diagonal (Rebonato and Jäckel, 2000)."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= least - ROUNDING:
        return matrix
    raised = (vectors * values.clip(least)) @ vectors.T
    sizes = np.sqrt(np.diag(raised))
    result: Floats = (raised + raised.T) / 2 / np.outer(sizes, sizes)
    np.fill_diagonal(result, 1.0)
    return result


def with_shared(matrix: Floats, shared: float) -> Floats:
    """The correlations when a share of each line's variance comes from one common cause.

    >>> with_shared(np.array([[1.0, 0.2], [0.2, 1.0]]), 0.25).round(2).tolist()
    [[1.0, 0.4], [0.4, 1.0]]
    """
    return shared + (1 - shared) * matrix
