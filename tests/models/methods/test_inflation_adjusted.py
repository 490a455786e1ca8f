from dataclasses import replace
from datetime import date

import chainladder
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff
from runoff.errors import NotApplicableError
from runoff.models.methods.inflation_adjusted.method import INFLATION_ADJUSTED, InflationOptions
from runoff.models.methods.mack.method import MACK_PAID
from runoff.models.periods import month_of
from runoff.models.simulation import random_stream, simulate
from tests.judging import judged
from tests.models.test_every_method import AWKWARD
from tests.quarters import YEARLY_LOSSES, ExactBook, quarterly_line
from tests.support import DATA, fit_method, load_line, make_line, random_line

TAYLOR_ASHE = load_line("link_ratio/taylor_ashe.csv")
JUDGEMENT = {
    "exclude": {"origin": 2003, "months": "12-24"},
    "average": {"months": "24-60", "latest": 3, "kind": "simple"},
    "factors": {"measure": "paid", "values": {"60-72": 1.2}},
    "tail": {"factor": 1.1},
}


def fit(line, past=None, future=None):
    return fit_method(line, INFLATION_ADJUSTED, InflationOptions(past, future))


def codes(forecast):
    return [each.code for each in forecast.warnings]


def inflated(line, index):
    """`index` gives the price level in each month."""
    prices = np.where(line.observed, index(line.valuation_months), np.nan)
    paid = (line.increments("paid") * prices).cumsum(axis=1)
    return replace(line, triangles={"paid": paid, "inflation_index": prices})


def steady(rate):
    return lambda months: (1 + rate) ** ((months - month_of(date(2001, 12, 1))) / 12)


@pytest.fixture(scope="module")
def case():
    (line,) = runoff.read(DATA / "lines" / "inflation.csv").values()
    return line


def test_ten_percent_in_the_past_and_two_to_come(case):
    by_period = 1.331 * np.array([100 * 1.02, 40 * 1.02**2, 10 * 1.02**3])
    for past in (None, 0.1, {"2020": 0.1, "2021": 0.1, "2022": 0.1}):
        assert fit(case, past, 0.02).by_period == pytest.approx(by_period)
    assert round(fit(case, None, 0.02).reserve, 2) == 205.28


def test_future_rates_by_year_go_on_from_the_last(case):
    forecast = fit(case, None, {"2023": 0.06, "2024": 0.03})
    assert forecast.by_period == pytest.approx(1.331 * 1.06 * np.array([100, 41.2, 10 * 1.03**2]))
    assert "stale_inflation" not in codes(forecast)
    for rates in ({"2022": 0.06}, {"2024": 0.03}):
        assert "stale_inflation" in codes(fit(case, None, rates))


def test_with_no_rate_stated_the_past_goes_on_with_a_warning(case):
    forecast = fit(case)
    assert forecast.reserve == pytest.approx(228.55, abs=0.005)
    assert "10.0% a year" in forecast.warnings[codes(forecast).index("future_inflation_assumed")]


def test_an_index_that_is_late_is_extended_with_a_warning(case):
    index = np.where(case.calendar_periods < 0, case.triangles["inflation_index"], np.nan)
    forecast = fit(replace(case, triangles={**case.triangles, "inflation_index": index}), None, 0.1)
    assert forecast.reserve == pytest.approx(228.55, abs=0.005)
    assert "stale_inflation" in codes(forecast)


def test_friedlands_auto_agrees_with_chainladder_on_trended_increments():
    sample = chainladder.load_sample("friedland_us_industry_auto")["Paid Claims"]
    real = sample.cum_to_incr().trend(0.05, axis="valuation").incr_to_cum()
    future = np.diff(chainladder.Chainladder().fit(real).full_triangle_.values[0, 0, :, :10])
    years = np.add.outer(np.arange(10), np.arange(1, 10)) - 9
    ours = fit(make_line(first_year=1998, paid=sample.values[0, 0]), 0.05, 0.02)
    assert ours.by_origin == pytest.approx((future * 1.02**years * (years > 0)).sum(axis=1))


@pytest.mark.parametrize("kinds", [{}, JUDGEMENT])
def test_with_no_inflation_it_is_macks_method(kinds):
    line = judged(TAYLOR_ASHE, **kinds)
    ours, mack = fit(line, 0.0, 0.0), fit_method(line, MACK_PAID)
    assert ours.cells == pytest.approx(mack.cells)
    assert ours.std_error == pytest.approx(mack.std_error)


@settings(max_examples=15)
@given(rates=st.lists(st.floats(-0.1, 0.4), min_size=10, max_size=10))
def test_any_past_inflation_is_taken_out(rates):
    levels = np.cumprod(1 + np.array(rates))
    line = inflated(TAYLOR_ASHE, lambda months: levels[(months // 12 - 2001).clip(max=9)])
    ours, mack = fit(line, None, 0.0), fit_method(TAYLOR_ASHE, MACK_PAID)
    assert ours.by_origin == pytest.approx(levels[-1] * mack.by_origin)
    assert ours.std_error == pytest.approx(levels[-1] * mack.std_error)


def test_the_formula_for_the_error_agrees_with_the_draws():
    forecast = fit(TAYLOR_ASHE, 0.03, 0.2)
    draws = simulate(forecast, random_stream(1), 20_000).total
    assert draws.mean() == pytest.approx(forecast.reserve, rel=0.005)
    assert draws.std() == pytest.approx(forecast.std_error, rel=0.02)


@pytest.mark.parametrize(
    "shape", sorted(AWKWARD.keys() - {"oldest origin begins blank", "incurred alone"})
)
def test_awkward_lines_add_up_and_have_evidence(shape):
    forecast = fit(AWKWARD[shape], 0.08, 0.02)
    draws = simulate(forecast, random_stream(1), 2_000).total
    assert draws.mean() == pytest.approx(forecast.reserve, abs=4 * draws.std() / 2_000**0.5)
    assert draws.std() == pytest.approx(forecast.std_error, rel=0.1)
    assert forecast.reserve < fit_method(AWKWARD[shape], MACK_PAID).reserve
    assert len(forecast.evidence(None).exhibits) == 3


def test_a_pick_is_not_inflated_twice():
    line = inflated(random_line(1, origins=6, noise=0.0), steady(0.15))
    line = judged(line, factors={"measure": "paid", "values": {"60-72": 1.3}}, tail={"factor": 1.1})
    ours, mack = fit(line, None, 0.15), fit_method(line, MACK_PAID)
    assert ours.by_origin == pytest.approx(mack.by_origin)


@pytest.mark.parametrize("quarter", [0, 1, 2, 3])
def test_the_true_reserve_is_found_in_every_quarter(quarter):
    book = ExactBook()
    plain = book.line(quarter)
    today = steady(0.12)(month_of(plain.valuation))
    forecast = fit(inflated(plain, steady(0.12)), None, 0.0)
    assert forecast.by_origin == pytest.approx(today * book.unpaid(quarter), rel=0.002, abs=0.01)


def test_year_ends_and_a_quarter_with_the_index_or_its_rate():
    line = quarterly_line(date(2006, 6, 30), year_ends_only=True)
    index = np.where(np.isnan(line.triangles["paid"]), np.nan, steady(0.07)(line.valuation_months))
    by_index = fit(
        replace(line, triangles={**line.triangles, "inflation_index": index}), None, 0.07
    )
    assert by_index.reserve == pytest.approx(fit(line, 0.07, 0.07).reserve)
    whole_years = fit_method(line, MACK_PAID).by_origin[:-1]
    assert by_index.by_origin[:-1] == pytest.approx(whole_years, rel=0.002)


@pytest.mark.parametrize("quarter", [1, 2, 3])
def test_a_running_origin_under_future_inflation(quarter):
    book, ages = ExactBook(), np.arange(3 * quarter, 99, 3)
    line = inflated(book.line(quarter), steady(0.12))
    occurred = replace(book, season=(0.25,) * quarter + (0,) * (4 - quarter))
    prices = steady(0.12)(line.origin_months[-1] + ages[1:] - 1)
    truth = YEARLY_LOSSES * np.diff(occurred._paid(ages)) @ prices
    ours, mack = (e.by_origin[-1] for e in (fit(line, None, 0.12), fit_method(line, MACK_PAID)))
    assert abs(ours - truth) < abs(mack - truth)


def test_payments_across_a_gap_are_spread_evenly():
    whole = [[100, 150, 200, 220], [110, 170, 215], [90, 140], [120]]
    gap = make_line(paid=[[100, np.nan, 200, 220], *whole[1:]])
    # The oldest origin alone has the last step.
    assert fit(gap, 0.1, 0.0).by_origin[1] == pytest.approx(
        (110 * 1.21 + 60 * 1.1 + 45) * 20 / (100 * 1.331 + 50 * 1.21 + 50 * 1.1)
    )


@pytest.mark.parametrize(
    ("triangles", "reason"),
    [
        ({}, "needs the measure inflation_index, or past_inflation"),
        ({"inflation_index": [1.0, 1.1, 1.2]}, "the same for every origin"),
        ({"inflation_index": [[0.0, 0.1, 0.1], [0.1, 0.1], [0.1]]}, "not a rate"),
        ({"inflation_index": [[np.nan, np.nan, 1], [np.nan, 1], [1]]}, "back to 2001-12-31"),
    ],
)
def test_an_index_that_cannot_serve_is_declined(triangles, reason):
    with pytest.raises(NotApplicableError, match=reason):
        fit(make_line(paid=[[4, 8, 9], [5, 9], [6]], **triangles), None, 0.02)


def test_the_evidence_prices_a_point_more(case):
    forecast = fit(case, None, 0.02)
    first, second = forecast.evidence(None).findings
    assert "At today's prices 200 is still to be paid" in first
    assert "averaged 10.0% a year" in first
    assert f"add {fit(case, None, 0.03).reserve - forecast.reserve:.3g}" in second
