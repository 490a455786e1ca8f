import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm

from runoff.models.portfolio.aggregation import (
    correlated_scores,
    independent_scores,
    matching_order,
)
from runoff.models.portfolio.capital import emerging_share, percentile_weights, tail_weights
from runoff.models.portfolio.cover import fit_price, recoveries, risk_transfer
from runoff.models.portfolio.discounting import Curve, Payments
from tests.support import DATA

CONTRACTS = json.loads((DATA / "risk_transfer" / "contracts.json").read_text())
AMOUNTS = st.floats(-1e6, 1e6)


@given(arrays(float, (2, 50), elements=AMOUNTS))
def test_reordering_leaves_a_lines_distribution_as_it_was(both):
    draws, scores = both
    assert sorted(matching_order(draws, scores)) == list(range(50))
    assert (np.diff(draws[matching_order(draws, scores)][np.argsort(scores)]) >= 0).all()


def test_normal_lines_have_the_textbook_capital_and_allocation():
    correlation, errors = np.array([[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]]), np.array([3, 2, 1])
    scores = correlated_scores(independent_scores("abc", 0, 200_000), correlation)
    alone = errors[:, None] * np.random.default_rng(0).standard_normal(scores.shape)
    draws = np.array([each[matching_order(each, s)] for each, s in zip(alone, scores, strict=True)])
    covariance = correlation * np.outer(errors, errors)
    shares, z = covariance.sum(axis=1) / np.sqrt(covariance.sum()), norm.ppf(0.95)
    total = draws.sum(axis=0)
    assert np.corrcoef(draws) == pytest.approx(correlation, abs=1e-3)
    assert draws @ percentile_weights(total, 0.95) == pytest.approx(shares * z, abs=0.06)
    assert draws @ tail_weights(total, 0.95) == pytest.approx(shares * norm.pdf(z) / 0.05, abs=0.06)


@given(arrays(float, st.integers(100, 300), elements=AMOUNTS), st.floats(0.5, 0.9999))
def test_the_weights_give_the_percentile_itself(total, level):
    weights = percentile_weights(total, level)
    assert (weights >= 0).all()
    assert weights.sum() == pytest.approx(1)
    assert weights @ total == pytest.approx(np.quantile(total, level), abs=1e-6)


def test_four_quarters_bring_twice_the_error_of_one_and_never_more_than_all():
    moves = np.array([-1.0, 0.0, 1.0])
    assert [emerging_share(moves, months, 4) for months in (12, 3)] == [0.25, 0.5]
    assert emerging_share(moves, 1, 2) == 1


def test_a_curve_has_constant_forward_rates_between_its_terms():
    factors = Curve((1, 3), (0.02, 0.04)).factors(np.array([0.5, 1, 2, 3]))
    assert factors == pytest.approx([1.02**-0.5, 1 / 1.02, (1.02 * 1.04**3) ** -0.5, 1.04**-3])


def test_capital_runs_off_with_the_discounted_reserve():
    payments, v = Payments(np.array([60.0, 40.0]), 12), 1 / 1.1
    left = 40 * v**0.5 / (60 * v**0.5 + 40 * v**1.5)
    assert payments.capital_years(Curve.flat(0.1)) == pytest.approx(v + left * v**2)
    assert Payments(np.ones(6), 3).capital_years(Curve.flat(0)) == pytest.approx(1 + 0.5 / 3)


def test_extra_inflation_stops_building_up_when_told():
    stressed = Payments(np.full(3, 100.0), 12).inflated(0.21, years=1)
    assert stressed.amounts == pytest.approx([110, 121, 121])


@given(arrays(float, (4, 6), elements=AMOUNTS), st.floats(0, 1e6), st.floats(1, 1e6))
def test_a_layers_recoveries_add_up_to_the_layer_of_the_total(payments, attachment, limit):
    layer = np.clip(payments.sum(axis=0) - attachment, 0, limit)
    assert recoveries(payments, attachment, limit).sum(axis=0) == pytest.approx(layer, abs=1e-6)


def worth(years, shares=None):
    factors = Curve.flat(0.03).factors(np.array(years, dtype=float, ndmin=1))
    return np.average(factors, weights=shares)


INSTALMENTS = worth(np.array([4, 7, 10, 13]) / 12)
LOSSES = worth(*(CONTRACTS["assumptions"][key] for key in ("loss_times_years", "loss_pattern")))


def quota_share(case):
    ratios, premium = np.array(case["loss_ratio"]), 8e6 * INSTALMENTS
    profit_commission = 8e6 * np.clip(0.66 - ratios, 0, 0.05) * worth(2)
    return 0.75 * premium - 8e6 * ratios.clip(max=1) * LOSSES - profit_commission, premium


def swing(case):
    ceded = np.array(case["ceded_loss"])
    adjustment = np.clip(ceded / 0.75, 6e5, 11e5) - 8e5
    premiums = 8e5 * INSTALMENTS + adjustment * worth(2) + 5e4 * worth(5)
    return premiums - ceded * LOSSES, premiums


@pytest.mark.parametrize("contract", [quota_share, swing])
def test_freihaut_and_vendettis_contracts(contract):
    case = CONTRACTS[contract.__name__]
    gains, premiums = contract(case)
    test = risk_transfer(gains, premiums, np.array(case["probability"]))
    assert gains == pytest.approx(case["npv"], abs=0.01)
    assert test.deficit == pytest.approx(case["erd"], abs=1e-6)
    assert test.chance_of_loss == pytest.approx(case["probability_of_loss"])
    assert test.chance_of_ten_percent_loss == pytest.approx(case["probability_of_loss_10_percent"])
    assert (test.passes_deficit_test, test.passes_ten_ten_test) == (True, False)


def test_a_tenth_lost_one_time_in_ten_passes():
    assert risk_transfer(np.r_[-10.0, np.ones(9)], 100.0).passes_ten_ten_test


def test_bodoff_and_gans_line_for_us_wind_is_fitted_from_points_on_it():
    losses = np.array([0.01, 0.02, 0.05])
    assert fit_price(losses, 0.0333 + 2.4 * losses) == pytest.approx((0.0333, 2.4))
