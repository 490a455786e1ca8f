"""The figures behind the report, against independent calculations."""

import numpy as np
import pytest
from scipy import stats

from runoff.models.exhibits import Table
from runoff.models.line import CLOSED_COUNT
from runoff.models.methods.mack.method import MACK_PAID
from runoff.models.methods.ptf.diagnostics import implied_trend, step_tests, validate
from runoff.models.methods.ptf.exhibits.diagnostics import bootstrap_test, other_arrays
from runoff.models.methods.ptf.exhibits.forecast import implied_trends
from runoff.models.methods.ptf.method import PTF, fit_trends
from runoff.models.methods.ptf.options import FutureTrend, Scenario, Span, Structure, TrendOptions
from runoff.models.methods.ptf.projection import project, reserve_cells
from runoff.models.simulation import random_stream, simulate
from tests.judging import judged
from tests.models.methods.ptf.simulated import simulated
from tests.support import fit_method, load_line, make_line

PROJECT_1 = load_line("zehnwirth/project1.csv", incremental=True)
TRUE = Structure("none", (Span(12, 24), Span(24)), (), (Span(2001),), ())


def table(forecast, title):
    exhibits = forecast.evidence(random_stream(0)).exhibits
    (found,) = [each for each in exhibits if isinstance(each, Table) and title in each.title]
    return {row[0]: row[1:] for row in found.rows}


def test_the_forecast_table_adds_up_to_the_forecast():
    forecast = fit_method(simulated(0, calendar=0.1)[0], PTF)
    means, errors = table(forecast, "Forecast means"), table(forecast, "standard deviations")
    assert means["Total"] == pytest.approx([*forecast.by_period, forecast.reserve])
    assert means["2010"] == pytest.approx([*forecast.cells[-1, 1:], forecast.by_origin[-1]])
    draws = simulate(forecast, random_stream(0), 20_000)
    assert errors["Total"] == pytest.approx([*draws.by_period.std(axis=1), draws.total.std()], 0.03)


def test_next_periods_view_matches_conditioning_the_logarithms():
    line, options = simulated(0, calendar=0.1)[0], TrendOptions(TRUE)
    fit = fit_trends(line, options)
    cells = reserve_cells(fit, Scenario())
    predictive, seen = project(fit, Scenario(), cells), cells.places["calendar"] == 1
    logs = predictive.loadings[0] @ predictive.loadings[0].T + np.diag(predictive.process[0])
    explained = logs[:, seen] @ np.linalg.solve(logs[np.ix_(seen, seen)], logs[seen])
    exact = np.sqrt(predictive.mean @ np.expm1(explained) @ predictive.mean)
    _, today, left, revision = table(fit_method(line, PTF, options), "may move")["Total"]
    assert revision == pytest.approx(exact, rel=0.005)
    assert np.hypot(left, revision) == pytest.approx(today)


def test_value_at_risk_is_measured_from_the_provision():
    forecast = fit_method(simulated(0)[0], PTF, TrendOptions(booked_reserve=100_000))
    rows = table(forecast, "Value at risk")
    quantile = np.quantile(simulate(forecast, random_stream(1), 20_000).total, 0.95)
    assert rows["Total"][2] == pytest.approx(quantile - forecast.reserve, rel=0.05)
    assert rows["Total, from the booked reserve"][2] == pytest.approx(quantile - 100_000, rel=0.02)
    assert rows["2011 and 2012"][0] == pytest.approx(forecast.by_period[:2].sum())


def test_scenarios_side_by_side_match_selecting_each():
    line = make_line(ages=range(6, 126, 12), paid=simulated(0)[0].cumulative("paid"))
    scenarios = {
        "high": Scenario((FutureTrend(0.1, 0.02),), 3, future_exposure={"2011": 1.0}),
        "stale": Scenario(future_exposure={"2005": 1.0}),
    }
    rows = table(fit_method(line, PTF, TrendOptions(scenarios=scenarios)), "Scenarios")
    high = fit_method(line, PTF, TrendOptions(scenarios=scenarios, scenario="high"))
    reserve, error, future, future_error, together, joint_error = rows["high"][2:]
    assert (reserve, error) == pytest.approx((high.reserve, high.std_error))
    assert together == pytest.approx(reserve + future)
    assert np.hypot(error, future_error) < joint_error < error + future_error
    assert "takes origins after 2010" in rows["stale"][0]


def test_the_implied_trend_gives_macks_reserve():
    mack = fit_method(PROJECT_1, MACK_PAID).reserve
    trend = implied_trend(fit_trends(PROJECT_1, TrendOptions()), Scenario(), mack)
    options = TrendOptions(scenarios={"s": Scenario((FutureTrend(trend),))}, scenario="s")
    forecast = fit_method(PROJECT_1, PTF, options)
    assert forecast.reserve == pytest.approx(mack, rel=1e-5)
    assert any(f"{mack:,.0f}" in each for each in forecast.evidence(random_stream(0)).findings)


def test_macks_regressions_match_scipy():
    """Dividing through by the amount turns weights of 1 / amount into a two-column regression."""
    start, end = PROJECT_1.cumulative("paid")[:10, :2].T
    design, moves = np.c_[start**-0.5, start**0.5], (end - start) / np.sqrt(start)
    estimates, (squares,), *_ = np.linalg.lstsq(design, moves)
    errors = np.sqrt(squares / 8 * np.linalg.inv(design.T @ design).diagonal())
    test = step_tests(PROJECT_1)[0]
    assert [test.intercept, test.slope] == pytest.approx(estimates)
    expected = 2 * stats.t.sf(np.abs(estimates / errors), 8)
    assert [test.intercept_p_value, test.slope_p_value] == pytest.approx(expected)


def test_the_bootstrap_rejects_mack_alone_on_a_broken_trend():
    (finding,) = bootstrap_test(fit_trends(PROJECT_1, TrendOptions()), random_stream(0)).findings
    assert finding.startswith("Mack's chain ladder fails")


def test_the_bootstrap_seldom_rejects_where_nothing_is_missed():
    fits = [fit_trends(simulated(seed)[0], TrendOptions(TRUE)) for seed in range(30)]
    assert sum(bool(bootstrap_test(fit, random_stream(0)).findings) for fit in fits) <= 5


def test_validation_does_not_see_the_held_out_cells():
    line, options = simulated(0)[0], TrendOptions()
    changed = make_line(paid=line.cumulative("paid") * np.where(line.calendar_periods == 0, 1.3, 1))
    first, second = (validate(fit_trends(each, options), options, 1) for each in (line, changed))
    assert first.reserve == second.reserve
    assert (second.errors > first.errors).all()


def test_opposite_trends_in_paid_and_case_reserves_point_to_closure_rates():
    paid = simulated(0, calendar=0.1)[0].cumulative("paid")
    case = simulated(1, calendar=-0.1)[0].increments("paid")
    closed = simulated(2, calendar=0.05)[0].cumulative("paid")
    line = make_line(paid=paid, incurred=paid + case, **{CLOSED_COUNT: closed})
    evidence = other_arrays(fit_trends(line, TrendOptions()))
    (trends,) = [each for each in evidence.exhibits if "array by array" in each.title]
    assert [row[1] for row in trends.rows] == pytest.approx([0.1, -0.1, 0.05], abs=0.02)
    assert "closing faster" in evidence.findings[0]


def test_a_large_triangle_is_summarized():
    forecast = fit_method(simulated(0, size=40, grain=3)[0], PTF)
    tables = [e for e in forecast.evidence(random_stream(0)).exhibits if isinstance(e, Table)]
    assert max(len(each.rows) for each in tables) <= 24
    assert table(forecast, "Forecast means")["Total"][-1] == pytest.approx(forecast.reserve)


def test_a_reserve_that_is_not_the_one_in_the_tables_says_why():
    loss = {"name": "Fire", "origin": 1987, "paid": {"1987-12-31": 1}, "ultimate": 500}
    line = judged(PROJECT_1, large_loss=loss, average={"latest": 3})
    options = TrendOptions(booked_reserve=10_000)
    booked, mack = implied_trends(fit_trends(line, options), options).findings
    assert "of 10,000 (large losses apart) " in booked
    assert " (large losses apart, with no selections or tail) " in mack
