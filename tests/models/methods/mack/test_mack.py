import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.errors import NotApplicableError
from runoff.models.development.factors import development_factors
from runoff.models.methods.mack.assumptions import calendar_effect, factor_correlation
from runoff.models.methods.mack.method import MACK_INCURRED, MACK_PAID, MackOptions
from runoff.models.simulation import random_stream, simulate
from tests.support import INSURER, fit_method, load_line, make_line, random_line

NAN = np.nan


@pytest.mark.parametrize(
    ("data", "options", "reserve", "std_error"),
    [
        ("raa", {}, 52_135.23, 26_909.01),
        ("raa", {"last_sigma": "log_linear"}, 52_135.23, 26_880.74),
        ("raa", {"tail": 1.05}, 1.05 * 213_122.228 - 160_987, 28_669.91),
        ("taylor_ashe", {}, 18_680_855.61, 2_447_094.86),
        ("taylor_ashe", {"diagonals": 5}, 18_895_573.06, 2_550_023.96),
        (
            "mortgage",
            {"tail": 1.05, "tail_std_error": 0.02, "tail_sigma": 71},
            16_875_554.55,
            4_053_667.67,
        ),
        ("merz_wuthrich_2008", {}, 2_237_826.11, 108_401.39),
    ],
)
def test_mack_1993_and_1999(data, options, reserve, std_error):
    forecast = fit_method(load_line(f"link_ratio/{data}.csv"), MACK_PAID, MackOptions(**options))
    assert forecast.reserve == pytest.approx(reserve, abs=0.005)
    assert forecast.std_error == pytest.approx(std_error, abs=0.005)


def test_mack_1994_youngest_origin_and_without_it():
    raa = load_line("link_ratio/raa.csv")
    assert fit_method(raa, MACK_PAID).covariance[-1, -1] ** 0.5 == pytest.approx(24_566, abs=0.5)
    forecast = fit_method(make_line(paid=raa.cumulative("paid")[:-1]), MACK_PAID)
    assert (forecast.reserve, forecast.std_error) == pytest.approx(
        (35_795.79, 10_070.85), abs=0.005
    )


def test_mack_1994_tests_of_the_assumptions():
    raa = load_line("link_ratio/raa.csv")
    ratios = development_factors(raa, "paid").link_ratios
    effect = calendar_effect(ratios, raa.calendar_periods[:, 1:])
    assert (effect.value, effect.expected) == (14, 12.875)
    correlation = factor_correlation(ratios)
    assert (correlation.value, correlation.variance) == pytest.approx((0.06955782, 0.03571429))


@pytest.mark.parametrize("method", [MACK_PAID, MACK_INCURRED])
@pytest.mark.parametrize("tail", [{}, {"tail": 1.05, "tail_std_error": 0.01, "tail_sigma": 1}])
def test_draws_agree_with_the_formulas(method, tail):
    forecast = fit_method(load_line(INSURER, "Commercial auto"), method, MackOptions(**tail))
    draws = simulate(forecast, random_stream(1), 40_000)
    assert draws.total.mean() == pytest.approx(forecast.reserve, abs=4 * forecast.std_error / 200)
    assert draws.total.std() == pytest.approx(forecast.std_error, rel=0.02)
    assert draws.by_origin.std(axis=1) == pytest.approx(
        np.diag(forecast.covariance) ** 0.5, rel=0.03
    )
    assert draws.by_period.sum(axis=0) == pytest.approx(draws.total)


def test_on_incurred_the_reserve_is_unpaid_and_open_cases_lie_beyond_the_last_age():
    line = make_line(
        paid=[[40, 70, 90], [50, 80], [45]], incurred=[[80, 100, 100], [100, 120], [90]]
    )
    forecast = fit_method(line, MACK_INCURRED)
    assert forecast.by_origin == pytest.approx([10, 40, 90 * 220 / 180 - 45])
    assert forecast.beyond_last_age == pytest.approx([10, 12, 11])


def test_with_incurred_alone_the_figure_is_ibnr():
    line = make_line(incurred=[[80, 100, 100], [100, 120], [90]])
    assert fit_method(line, MACK_INCURRED).by_origin == pytest.approx([0, 0, 20])
    with pytest.raises(NotApplicableError, match="needs paid losses"):
        fit_method(line, MACK_PAID)


def test_a_ratio_from_zero_is_listed_and_its_amounts_kept():
    forecast = fit_method(make_line(paid=[[0, 5, 6, 6], [4, 8, 9], [6, 9], [5]]), MACK_PAID)
    assert forecast.parameters["factors"][0] == pytest.approx(22 / 10)
    assert any("undefined" in note and "2001 at 12 months" in note for note in forecast.notes)


def test_a_factor_with_no_volume_is_declined_by_name():
    with pytest.raises(NotApplicableError, match="no paid factor from 12 to 24 months"):
        fit_method(make_line(paid=[[0, 5, 6], [0, 8], [5]]), MACK_PAID)


def test_no_movement_in_the_last_columns_gives_zero_sigma():
    rows = [[5, 9, 9, 9, 9], [4, 8, 8, 8], [6, 9, 9], [5, 7], [3]]
    forecast = fit_method(make_line(paid=rows), MACK_PAID)
    assert forecast.parameters["sigmas"][1:] == [0, 0, 0]
    assert forecast.reserve == pytest.approx(3 * 33 / 20 - 3)
    assert np.isfinite(simulate(forecast, random_stream(1), 100).total).all()


def test_a_first_known_amount_after_blanks_is_no_development():
    rows = [[NAN, NAN, 100, 110], [10, 20, 30], [10, 22], [10]]
    factors = fit_method(make_line(paid=rows), MACK_PAID).parameters["factors"]
    assert factors == pytest.approx([2.1, 1.5, 1.1])


def test_equal_rows_get_equal_errors_where_origins_outnumber_ages():
    rows = [[10, 19, 22], [12, 25, 27], [9, 20, 24], [10, 19, 22], [11, 20], [8]]
    errors = np.diag(fit_method(make_line(paid=rows), MACK_PAID).covariance)
    assert errors[:4].tolist() == [0, 0, 0, 0]
    assert (errors[4:] > 0).all()


@given(st.integers(0, 10_000), st.floats(1e-3, 1e6))
def test_figures_scale_with_the_unit(seed, scale):
    paid = random_line(seed, origins=6).cumulative("paid")
    plain, scaled = (fit_method(make_line(paid=paid * k), MACK_PAID) for k in (1, scale))
    assert scaled.reserve == pytest.approx(scale * plain.reserve)
    assert scaled.std_error == pytest.approx(scale * plain.std_error)
