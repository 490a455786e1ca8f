"""Books of simulated lines whose noise has a known correlation in matching cells."""

import numpy as np

from runoff.models.method import fit_whole_periods
from runoff.models.methods.ptf.options import TrendOptions
from runoff.models.portfolio.dependence import line_residuals_of
from runoff.models.registry import METHODS
from tests.support import make_line


def line_with_noise(name, noise, grain=12, first_year=2001):
    """A square whose logarithms fall by a straight trend, plus standard normal `noise`."""
    size = len(noise)
    paid = np.exp(8 - 3 * np.arange(size) / size + 0.15 * noise).cumsum(axis=1)
    return make_line(name, first_year, grain, paid=[paid[n, : size - n] for n in range(size)])


def correlated_lines(correlation, size=10, seed=0):
    generator = np.random.default_rng(seed)
    noise = generator.multivariate_normal(np.zeros(len(correlation)), correlation, (size, size))
    return [line_with_noise(f"line {n:03}", noise[..., n]) for n in range(len(correlation))]


def residuals_of(lines, trends=True):
    options = TrendOptions() if trends else None
    return [
        line_residuals_of(fit_whole_periods(line, METHODS["mack_paid"]), options) for line in lines
    ]
