"""The variance of random terms, against the restricted likelihood written out in full."""

import numpy as np
import pytest

from runoff.errors import NotApplicableError
from runoff.models.loglinear import varying
from runoff.models.loglinear.varying import Block, estimate_ratios

GROUPS = np.repeat(np.arange(8), 5)
DESIGN = np.c_[np.eye(8)[GROUPS], np.ones(40)]
BLOCK = Block("variance between groups", np.arange(8), np.ones(8))


def ratio_of(logs, weights=1.0):
    return estimate_ratios(DESIGN, logs, weights * np.ones(40), np.zeros(9), [BLOCK])[0]


def test_the_likeliest_ratio_of_a_balanced_layout_is_that_of_its_mean_squares():
    generator = np.random.default_rng(0)
    logs = generator.normal(0, 1, 8)[GROUPS] + generator.normal(0, 0.5, 40)
    table = logs.reshape(8, 5)
    expected = table.mean(axis=1).var(ddof=1) / table.var(axis=1, ddof=1).mean() - 1 / 5
    assert ratio_of(logs).likeliest == pytest.approx(expected, rel=0.03)


def test_the_ratio_used_is_the_posterior_median():
    generator = np.random.default_rng(1)
    weights = generator.uniform(0.5, 2, 40)
    logs = generator.normal(0, 0.3, 8)[GROUPS] + generator.normal(0, 0.5, 40)

    def likelihood(ratio):
        inverse = np.linalg.inv(np.diag(1 / weights) + ratio * (GROUPS[:, None] == GROUPS))
        left = logs - inverse.sum(axis=0) @ logs / inverse.sum()
        return np.sqrt(np.linalg.det(inverse) / inverse.sum()) * (left @ inverse @ left) ** -19.5

    # A half-Cauchy variable is the tangent of a uniform angle.
    ratios = np.tan((np.arange(1000) + 0.5) / 1000 * np.pi / 2) ** 2
    below = np.cumsum([likelihood(ratio) for ratio in ratios])
    median = ratios[np.searchsorted(below, below[-1] / 2)]
    assert ratio_of(logs, weights).value == pytest.approx(median, rel=0.01)


def test_groups_that_are_alike_collapse():
    ratio = ratio_of(np.tile(np.arange(5.0), 8))
    assert ratio.collapsed
    assert 0 == ratio.low < ratio.value < ratio.high


def test_groups_with_no_noise_are_declined():
    with pytest.raises(NotApplicableError, match="noise collapses"):
        ratio_of(GROUPS * 1.0)


def test_ratios_that_do_not_settle_are_declined(monkeypatch):
    monkeypatch.setattr(varying, "MOST_SWEEPS", 1)
    halves = [Block(name, np.arange(4) + at, np.ones(4)) for name, at in (("a", 0), ("b", 4))]
    with pytest.raises(NotApplicableError, match="did not converge"):
        estimate_ratios(DESIGN, np.sin(np.arange(40)), np.ones(40), np.zeros(9), halves)
