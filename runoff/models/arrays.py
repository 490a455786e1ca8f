"""Array types, and arithmetic in which an empty denominator has a stated value."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Floats:
    """Divide, giving `otherwise` where the denominator is zero.

    >>> ratio([1, 1], [2, 0], otherwise=0).tolist()
    [0.5, 0.0]
    """
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    if np.count_nonzero(bottom) == bottom.size:
        return np.asarray(top / bottom)
    is_zero = bottom == 0
    return np.where(is_zero, otherwise, top / (bottom + is_zero))


def carried_forward(values: Floats) -> Floats:
    """Each row with its unknown cells filled by the last known one before them."""
    columns = np.where(np.isnan(values), 0, np.arange(values.shape[-1]))
    return np.take_along_axis(values, np.maximum.accumulate(columns, axis=-1), axis=-1)


def matrix_root(covariance: Floats) -> Floats:
    """The symmetric square root, which allows terms with no error.

    It is unique, where eigenvectors' signs vary with the processor, and draws would with them.
    """
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    root[np.diag(covariance) == 0] = 0.0
    return root


def products_to_end(by_step: Floats) -> Floats:
    """For each age, the product over the steps still ahead of it: 1 at the last.

    >>> products_to_end(np.array([2.0, 1.5])).tolist()
    [3.0, 1.5, 1.0]
    """
    products = np.ones((*by_step.shape[:-1], by_step.shape[-1] + 1))
    products[..., :-1] = by_step[..., ::-1].cumprod(axis=-1)[..., ::-1]
    return products


def sums_to_end(by_step: Floats) -> Floats:
    """For each age, the sum over the steps still ahead of it: 0 at the last."""
    sums = np.zeros((*by_step.shape[:-1], by_step.shape[-1] + 1))
    sums[..., :-1] = by_step[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return sums


def outer(rows: Floats, columns: Floats) -> Floats:
    """As `numpy.outer`, over the last axes alone."""
    return rows[..., :, None] * columns[..., None, :]
