"""Forecasts, scenarios, and lines of every shape."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.exhibits import Chart, Table
from runoff.models.methods.ptf.method import PTF, fit_trends
from runoff.models.methods.ptf.options import FutureTrend, Scenario, Span, Structure, TrendOptions
from runoff.models.methods.ptf.projection import project, with_future_origins
from runoff.models.periods import month_of
from runoff.models.simulation import random_stream, simulate
from tests.models.methods.ptf.simulated import simulated
from tests.support import INSURER, fit_method, load_line, make_line, random_line

TRUE = Structure("none", (Span(12, 24), Span(24)), (), (Span(2001),), ())
EXACT, EXACT_RESERVE = simulated(0, calendar=0.1, noise=0.0)


def under(scenario, line=EXACT):
    return fit_method(line, PTF, TrendOptions(TRUE, scenarios={"s": scenario}, scenario="s"))


def test_exact_data_give_the_exact_reserve():
    for options in (TrendOptions(), TrendOptions(TRUE)):
        assert fit_method(EXACT, PTF, options).reserve == pytest.approx(EXACT_RESERVE, rel=1e-3)


def test_a_scenario_replaces_the_trend_over_its_spans_only():
    spans = (FutureTrend(0.3, end=2012), FutureTrend(-0.1, start=2014, end=2015))
    truth = np.r_[[0.1] * 9, 0.3, 0.3, 0.1, 0.1, -0.1, [0.1] * 4]
    expected = simulated(0, calendar=truth, noise=0.0)[1]
    assert under(Scenario(spans)).reserve == pytest.approx(expected)


def test_a_scenarios_error_is_one_draw_shared_by_all_cells():
    forecast, flat = under(Scenario((FutureTrend(0.0, 0.05),))), under(Scenario((FutureTrend(0),)))
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    totals = np.exp(np.outer(0.05 * nodes, np.arange(1, 10))) @ flat.by_period
    mean = np.average(totals, weights=weights)
    assert forecast.reserve == pytest.approx(mean)
    assert forecast.std_error**2 == pytest.approx(np.average((totals - mean) ** 2, weights=weights))


def test_trends_are_yearly_whatever_the_grain():
    line = simulated(0, size=20, grain=3, calendar=0.02, noise=0.0)[0]
    options = TrendOptions(scenarios={"same": Scenario((FutureTrend(0.08),))})
    parameters = fit_method(line, PTF, options).parameters
    assert parameters["calendar_trend"]["mean"] == pytest.approx(0.08, abs=1e-3)
    fitted, same = (each["next_period"]["mean"] for each in parameters["scenarios"].values())
    assert same == pytest.approx(fitted, rel=1e-3)


@pytest.mark.parametrize(("trend", "decay"), [(None, -0.3), (-0.8, -0.8)])
def test_a_tail_goes_on_from_the_last_age(trend, decay):
    forecast = under(Scenario(tail_periods=4, tail_trend=trend))
    last = np.r_[EXACT.increments("paid")[0, -1], forecast.cells[1:, 9]]
    assert forecast.beyond_last_age == pytest.approx(
        last * np.exp((decay + 0.1) * np.r_[1:5]).sum()
    )
    assert forecast.cells[:, :10].sum() == pytest.approx(EXACT_RESERVE)


def test_future_origins_come_from_the_same_model():
    line = make_line(paid=EXACT.cumulative("paid"), premium=[50.0] * 10)
    for exposure in ("premium", "none"):
        fit = fit_trends(line, TrendOptions(replace(TRUE, exposure=exposure)))
        scenario = Scenario(future_exposure={"2012": 100.0})
        cells = with_future_origins(fit, scenario)
        expected = 2 * np.exp(0.1 * 11) * EXACT.increments("paid")[0]
        assert project(fit, scenario, cells).mean[cells.rows < 0] == pytest.approx(expected)


def test_next_periods_moments_are_recorded_for_each_scenario():
    line, high = simulated(1, calendar=0.1)[0], Scenario((FutureTrend(0.2, 0.03),))
    recorded = fit_method(line, PTF, TrendOptions(TRUE, scenarios={"high": high})).parameters
    draws = simulate(under(high, line), random_stream(0), 40_000).by_period[0]
    moments = json.loads(json.dumps(recorded))["scenarios"]["high"]["next_period"]
    assert moments["mean"] == pytest.approx(draws.mean(), rel=0.002)
    assert moments["std_error"] == pytest.approx(draws.std(), rel=0.02)


def test_zeros_lower_the_forecast_by_their_chance():
    line, _ = simulated(0, size=30, noise=0.05, zeros=np.where(np.arange(30) > 0, 0.4, 0.0))
    forecast = fit_method(line, PTF)
    assert forecast.reserve == pytest.approx(0.6 * simulated(0, size=30, noise=0.05)[1], rel=0.1)
    assert any(note.startswith("Zero increments") for note in forecast.notes)


def test_an_origin_with_no_business_gets_no_reserve():
    paid = EXACT.cumulative("paid").copy()
    paid[[4, 9]] *= 0
    forecast = fit_method(make_line(paid=paid, premium=1.0 * (paid[:, 0] > 0)), PTF)
    expected = fit_method(EXACT, PTF).by_origin * (paid[:, 0] > 0)
    assert forecast.by_origin == pytest.approx(expected, rel=1e-3)
    assert fit_method(make_line(paid=paid), PTF).by_origin[9] > 0


def test_an_exploding_mean_is_held_and_a_runaway_is_declined():
    noisy = simulated(0, noise=np.geomspace(0.1, 8, 10))[0]
    forecast = fit_method(noisy, PTF)
    assert any("would explode" in warning for warning in forecast.warnings)
    with pytest.raises(NotApplicableError, match="explodes"):
        under(Scenario((FutureTrend(2.0),)))


def test_a_mean_made_of_its_tail_is_not_an_estimate():
    with pytest.raises(NotApplicableError, match="over 10 times all the amounts seen"):
        under(Scenario((FutureTrend(0.7, 0.5),)))


def test_a_trend_that_ends_at_the_valuation_is_queried():
    options = TrendOptions(replace(TRUE, calendar=(Span(2001, 2010),)))
    forecast = fit_method(EXACT, PTF, options)
    assert forecast.reserve == pytest.approx(under(Scenario((FutureTrend(0),))).reserve)
    assert any("Leave out its end" in warning for warning in forecast.warnings)


def shapes():
    base = random_line(0)
    paid = base.cumulative("paid")
    holed, gapped = paid.copy(), paid.copy()
    holed[0, :3] = holed[3, 2] = gapped[4] = np.nan
    quarterly = random_line(1, origins=6, development_grain=3)
    first_quarter = cut_line(quarterly, month_of(quarterly.valuation) - 9)
    first_quarter = replace(first_quarter, terms=replace(base.terms, premium_basis="full_period"))
    return {
        "real": load_line(INSURER, "Personal auto"),
        "trapezoid": random_line(2, origins=12, ages=6),
        "few origins": make_line(paid=paid[:3]),
        "two ages": make_line(paid=paid[:, :2]),
        "quarterly ages": quarterly,
        "first quarter": first_quarter,
        "ages 3, 15, 27": make_line(ages=range(3, 123, 12), paid=paid),
        "missing origin": make_line(paid=gapped),
        "unknown cells": make_line(paid=holed),
        "incurred alone": make_line(incurred=base.cumulative("incurred")),
        "zeros": simulated(4, noise=0.3, zeros=np.linspace(0, 0.7, 10))[0],
    }


@pytest.mark.parametrize(("name", "line"), shapes().items())
def test_draws_agree_with_the_formulas_on_any_line(name, line):
    forecast = fit_method(line, PTF)
    draws = simulate(forecast, random_stream(0, name), 20_000)
    assert draws.total.mean() == pytest.approx(forecast.reserve, abs=0.03 * forecast.std_error)
    assert draws.total.std() == pytest.approx(forecast.std_error, rel=0.05)
    errors = np.sqrt(forecast.covariance.diagonal())
    assert (np.abs(draws.by_origin.mean(axis=1) - forecast.by_origin) <= 0.04 * errors).all()
    check_evidence(forecast)


def check_evidence(forecast):
    json.dumps(forecast.parameters, allow_nan=False)
    evidence = forecast.evidence(random_stream(0))
    charts = [each for each in evidence.exhibits if isinstance(each, Chart)]
    assert 4 <= len(charts) <= 13
    assert all(len(series.x) == len(series.y) for chart in charts for series in chart.series)
    for table in (each for each in evidence.exhibits if isinstance(each, Table)):
        assert {len(row) for row in table.rows} == {len(table.columns)}
        assert len(table.columns) <= 12
    assert not {"nan", "inf", "nan%", "inf%"} & set(" ".join(evidence.findings).split())


@settings(max_examples=40)
@given(st.integers(2, 7), st.integers(2, 7), st.integers(0, 10_000), st.floats(0, 0.6))
def test_untidy_triangles_get_a_forecast_or_a_reason(origins, ages, seed, untidy):
    generator = np.random.default_rng(seed)
    signs = generator.choice([1, 0, -1], (origins, ages), p=[1 - untidy, untidy / 2, untidy / 2])
    paid = np.cumsum(signs * np.rint(generator.lognormal(2, 1.5, signs.shape)), axis=1)
    future = np.add.outer(range(origins), range(ages)) >= max(origins, ages)
    line = make_line(paid=np.where(future, np.nan, paid))
    try:
        forecast = fit_method(line, PTF)
    except NotApplicableError as reason:
        words = "cell", "explodes", "every amount is zero", "two origins", "is negative"
        assert any(word in str(reason) for word in words)
    else:
        assert np.isfinite(simulate(forecast, generator, 100).total).all()
        check_evidence(forecast)
