"""Ten by ten lines with known loss ratios and run-off, made without the code under test."""

import numpy as np

from tests.support import make_line

SHARES_PAID = np.array([0.2, 0.45, 0.63, 0.76, 0.85, 0.91, 0.95, 0.975, 0.99, 1.0])
SHARES_REPORTED = np.array([0.5, 0.72, 0.84, 0.91, 0.95, 0.975, 0.987, 0.994, 0.998, 1.0])
FUTURE = np.add.outer(range(10), range(10)) > 9
LEVEL = np.full(10, 0.6)


def rising(by):
    """Loss ratios that are 60%, and then rise evenly over the last four origins."""
    return LEVEL + by * np.r_[np.zeros(6), 1:5] / 4


def joint_line(generator, loss_ratios=LEVEL, noise=0.1):
    """A line on which the joint model is true but for its loss ratios, and what it goes on to pay.

    Increments are normal and independent, given that paid and incurred end at one ultimate.
    """
    premium = 10_000 * generator.uniform(0.7, 1.3, 10)
    shares = np.diff([SHARES_PAID, SHARES_REPORTED], prepend=0)[:, None]
    variances = (noise * 0.6) ** 2 * 10_000 * premium[:, None] * 0.2 * shares
    cells = generator.normal((premium * loss_ratios)[:, None] * shares, np.sqrt(variances))
    gaps = (cells[1] - cells[0]).sum(axis=1) / variances.sum(axis=(0, 2))
    cells += np.array([1, -1])[:, None, None] * variances * gaps[:, None]
    paid, incurred = np.where(FUTURE, np.nan, cells.cumsum(axis=2))
    return make_line(paid=paid, incurred=incurred, premium=premium), cells[0][FUTURE].sum()
