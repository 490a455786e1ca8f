"""Development factors and shares of the ultimate, with errors, from the age effects.

With `E = exp(effect)` and T its running sum, the factor to age j is `1 + E[j] / T[j - 1]` and its
share is `E[j] / T[last]`. Errors are to first order. The paper's simplified derivative of a factor
by an earlier effect is misprinted; its tables agree with the one here.
"""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats


@dataclass(frozen=True, eq=False)
class Development:
    """Factors lead to each age from the second; shares are for every age."""

    factors: Floats
    factor_errors: Floats
    shares: Floats
    share_errors: Floats


def development_of(effects: Floats, loadings: Floats) -> Development:
    """`loadings @ loadings.T` is the covariance of the effects, the first age's included."""
    sizes, identity = np.exp(effects), np.eye(len(effects))
    before, shares = np.cumsum(sizes)[:-1], sizes / sizes.sum()
    growth = sizes[1:] / before
    of_factors = growth[:, None] * (identity[1:] - np.tril(sizes / before[:, None]))
    of_shares = shares[:, None] * (identity - shares)
    errors = [np.linalg.norm(slopes @ loadings, axis=1) for slopes in (of_factors, of_shares)]
    return Development(1 + growth, errors[0], shares, errors[1])
