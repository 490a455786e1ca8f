import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.models.registry import METHODS
from runoff.models.simulation import (
    cell_draws,
    gamma_draws,
    mean_of_worst,
    order_statistics,
    quantile,
    quantiles,
    random_stream,
)
from tests.support import fit_method, random_line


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


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e300, 1e300) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=60))
def test_order_statistics_are_those_of_a_sort_despite_ties_and_outliers(draws):
    ranks = np.arange(len(draws))[::-3]
    assert order_statistics(np.array(draws), ranks).tolist() == np.sort(draws)[ranks].tolist()


@pytest.mark.parametrize(("mean", "variance"), [(1.3, 0.04), (-2.0, 9.0), (1.3, 0.0), (0.0, 1.0)])
def test_draws_about_one_mean_are_those_about_as_many_means(mean, variance):
    alone = gamma_draws(random_stream(0), np.float64(mean), np.float64(variance), 50)
    each = gamma_draws(random_stream(0), np.full(50, mean), np.float64(variance))
    assert alone.tolist() == each.tolist()


def test_order_statistics_of_draws_that_barely_differ():
    draws = np.array([2e-320, 0.0, 1e-320])
    assert order_statistics(draws, np.arange(3)).tolist() == [0.0, 1e-320, 2e-320]


def test_percentiles_and_tails_need_no_sort():
    drawn = random_stream(0).standard_normal(1_000)
    draws = np.array([np.exp(3 * drawn), drawn.clip(max=1), 0 * drawn, np.nan * drawn])
    levels, ordered = [0, 0.005, 0.5, 0.995, 1], np.sort(draws)
    np.testing.assert_allclose(quantiles(draws, levels), np.quantile(draws, levels, axis=1))
    worst = mean_of_worst(draws, 50, ordered[:, -50])
    np.testing.assert_allclose(worst, ordered[:, -50:].mean(axis=1))


@pytest.mark.parametrize(
    "method",
    [n for n, each in METHODS.items() if each.by_default and not each.needs_past_ultimates],
)
@pytest.mark.parametrize("periods", [1, 3])
def test_near_cells_drawn_alone_are_distributed_as_among_the_rest(method, periods):
    forecast = fit_method(random_line(7, origins=7), METHODS[method])
    near = (forecast.future & (forecast.periods <= periods))[:, :7]
    alone, every = (
        np.hstack(list(cell_draws(forecast, random_stream(seed), 40_000, cells)))
        for seed, cells in enumerate([near, None])
    )
    origins, ages = np.nonzero(forecast.future)
    within = every[(forecast.periods[origins, ages] <= periods) & (ages < 7)]
    alone, within = (np.vstack([each, each.sum(axis=0)]) for each in (alone, within))
    assert (np.abs(alone.mean(axis=1) - within.mean(axis=1)) < 0.03 * within.std(axis=1)).all()
    assert alone.std(axis=1) == pytest.approx(within.std(axis=1), rel=0.04)
    assert np.corrcoef(alone) == pytest.approx(np.corrcoef(within), abs=0.03)
