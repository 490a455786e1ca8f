import numpy as np
import pytest
from scipy import stats

from runoff.models.simulation import random_stream
from runoff.models.variates import gammas, normals

COUNT = 200_000


def test_normals_are_normal_into_the_tails():
    draws = normals(random_stream(0), 5, COUNT + 1)
    assert draws.shape == (5, COUNT + 1)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    for side in (draws, -draws):
        assert (
            stats.binomtest(int((side > 3.5).sum()), draws.size, stats.norm.sf(3.5)).pvalue > 0.01
        )


def test_the_two_normals_of_a_pair_are_independent():
    generator = random_stream(1)
    first, second = np.hstack([normals(generator, 2, 10_000) for _ in range(10)])
    sixths = np.digitize([first, second], stats.norm.ppf(np.arange(1, 6) / 6))
    assert stats.chisquare(np.bincount(6 * sixths[0] + sixths[1])).pvalue > 0.01


@pytest.mark.parametrize("shape", [0.05, 0.7, 1.0, 2.5, 300.0, 1e14])
def test_gammas_follow_their_own_shapes_among_others(shape):
    draws = gammas(random_stream(2), np.tile([shape, 0.3, 9.0], (COUNT, 1)))[:, 0]
    law = stats.gamma(shape) if shape < 1e6 else stats.norm(shape, np.sqrt(shape))
    assert stats.kstest(draws, law.cdf).pvalue > 0.01


def test_gammas_of_odd_shapes_are_as_numpy_has_them():
    shapes = np.tile([0.0, 1e-300, np.nan], (5_000, 1))
    np.testing.assert_array_equal(
        gammas(random_stream(3), shapes), random_stream(3).standard_gamma(shapes)
    )
