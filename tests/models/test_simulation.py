import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.models.simulation import gamma_draws, quantile, random_stream


@pytest.mark.filterwarnings("error")
def test_a_gamma_with_one_negligible_moment_is_its_mean_and_spoils_no_other_draw():
    odd_means, odd_variances = [1e-310, -1e-310, 0.0, 5.0, 1e200], [9.0, 9.0, 9.0, 0.0, 1e-100]
    means = np.r_[odd_means, np.full(20_000, -10.0)]
    draws = gamma_draws(random_stream(0), means, np.r_[odd_variances, np.full(20_000, 4.0)])
    assert draws[:5].tolist() == odd_means
    assert (draws[5:].mean(), draws[5:].var()) == pytest.approx((-10, 4), rel=0.03)


@pytest.mark.filterwarnings("error")
def test_a_gamma_overflows_quietly_where_no_moment_is_zero():
    assert gamma_draws(random_stream(0), np.array([1e-310, 1.0]), np.full(2, 9.0))[0] == 1e-310


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=20), st.floats(0, 1))
def test_a_quantile_of_sorted_draws_is_numpys(draws, level):
    assert quantile(np.sort(draws), level) == pytest.approx(np.quantile(draws, level), abs=1e-6)
