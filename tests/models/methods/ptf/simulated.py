"""Triangles drawn from the trend family, whose truth is known."""

import numpy as np

from tests.support import make_line


def simulated(seed, size=10, grain=12, calendar=0.0, levels=0.0, noise=0.1, zeros=0.0):
    """A line, and the total of its future cells.

    `calendar` is the trend of each step between calendar periods, future ones included; `levels`
    is by origin; `noise` and the chance of `zeros` are by age. Each may be one number.
    """
    generator = np.random.default_rng(seed)
    origin, age = np.indices((size, size))
    years = age * 10 / size
    trends = np.r_[0.0, np.cumsum(np.broadcast_to(calendar, 2 * size - 2))]
    logs = 9 + 0.3 * np.minimum(years, 1) - 0.3 * np.maximum(years - 1, 0)
    logs += np.broadcast_to(levels, size)[origin] + trends[origin + age]
    amounts = np.exp(logs + noise * generator.standard_normal((size, size)))
    amounts *= generator.random((size, size)) >= zeros
    future = origin + age >= size
    paid = np.where(future, np.nan, amounts.cumsum(axis=1))
    return make_line(f"simulated {seed}", 2001, grain, paid=paid), amounts[future].sum()


def broken_trend(before=0.10, after=0.25):
    """For ten years from 2001: the trend changes after 2005."""
    return np.where(np.arange(18) < 4, before, after)


def finds_break(structure, year=2005):
    """Does a calendar trend, other than the first, start within a year of the true break?"""
    return any(abs(int(span["start"]) - year) <= 1 for span in structure["calendar"][1:])


def moved(shape, size, diagonals, trend=0.03):
    """For ten years: the trends of a line that moves in the first of its last `diagonals`.

    Amounts are then `size` higher in the logarithm. A "blip" is undone in the next diagonal, a
    "step" stays, and a new "trend" adds as much again in each.
    """
    trends, at = np.full(18, trend), 9 - diagonals
    trends[at : None if shape == "trend" else at + 1] += size
    if shape == "blip":
        trends[at + 1] -= size
    return trends
