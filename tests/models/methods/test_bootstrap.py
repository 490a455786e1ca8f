from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import runoff
from runoff.errors import NotApplicableError
from runoff.models.development.selection import step_names
from runoff.models.methods.bootstrap import BOOTSTRAP
from runoff.models.methods.mack.method import MACK_PAID
from runoff.models.simulation import random_stream, simulate
from tests.judging import judged
from tests.quarters import quarterly_line
from tests.support import DATA, fit_method, load_line, make_line, random_line
from tests.workbook_lines import MARKET


def analytic_error(line):
    """The over-dispersed Poisson GLM's prediction error, by Newton's method and the delta rule."""
    rows, columns = np.indices(line.shape).reshape(2, -1)
    design = np.c_[np.eye(line.shape[0])[rows], np.eye(line.shape[1])[columns][:, 1:]]
    past = line.observed.ravel()
    known, amounts = design[past], line.increments("paid").ravel()[past]
    effects = np.linalg.lstsq(known, np.log(amounts))[0]
    for _ in range(20):
        means = np.exp(known @ effects)
        information = (known.T * means) @ known
        effects += np.linalg.solve(information, known.T @ (amounts - means))
    scale = np.sum((amounts - means) ** 2 / means) / (len(amounts) - len(effects))
    future = np.exp(design[~past] @ effects)
    gradient = future @ design[~past]
    return np.sqrt(scale * (future.sum() + gradient @ np.linalg.solve(information, gradient)))


def test_england_and_verrall_2002():
    line = load_line("link_ratio/taylor_ashe.csv")
    forecast = fit_method(line, BOOTSTRAP)
    draws = simulate(forecast, random_stream(1), 10_000).total
    assert forecast.reserve == pytest.approx(18_680_856, abs=1)
    # The published scale and error carry the GLM's convergence tolerance.
    assert forecast.parameters["scale"] == pytest.approx(52_601.93, rel=2e-5)
    assert analytic_error(line) == pytest.approx(2_945_661, rel=2e-5)
    assert draws.mean() == pytest.approx(18_680_856, abs=3 * 2_945_661 / 100)
    assert draws.std() == pytest.approx(2_945_661, rel=0.03)


def test_where_noise_is_small_the_error_is_the_analytic_one():
    line = random_line(3, origins=12, ages=8)
    draws = simulate(fit_method(line, BOOTSTRAP), random_stream(1), 50_000).total
    assert draws.std() == pytest.approx(analytic_error(line), rel=3 / 100_000**0.5)


def test_raa_with_its_negative_increment_lies_between_two_published_runs():
    forecast = fit_method(load_line("link_ratio/raa.csv"), BOOTSTRAP)
    assert 18_711 < simulate(forecast, random_stream(1), 50_000).total.std() < 19_331


def test_negative_factors_are_counted_and_the_rule_stated():
    rows = [[1, 90, 95, 200, 201], [2, 3, 150, 151], [1, 60, 61], [3, 4], [2]]
    forecast = fit_method(make_line(paid=rows), BOOTSTRAP)
    count = forecast.parameters["trial_resamples_with_negative_factors"]
    assert count > 50
    assert f"{count:,} had a factor" in forecast.warnings[0]
    assert "fitted factor replaces" in forecast.warnings[0]


def test_a_single_draw_is_still_random():
    forecast = fit_method(load_line("link_ratio/taylor_ashe.csv"), BOOTSTRAP)
    totals = [forecast.sampler(random_stream(seed), 1).sum() for seed in range(100)]
    assert np.std(totals) == pytest.approx(2_945_661, rel=0.25)


def test_a_negative_factor_in_the_data_is_declined():
    with pytest.raises(NotApplicableError, match="from 24 months is not positive"):
        fit_method(make_line(paid=[[5, 8, -1], [4, 7], [6]]), BOOTSTRAP)


def error_of(line):
    return simulate(fit_method(line, BOOTSTRAP), random_stream(1), 4_000).total.std()


def test_a_picked_factor_is_the_centre():
    (line,) = runoff.read(DATA / "lines" / "slow_tail.csv").values()
    fitted = runoff.fit(line, "bootstrap", config=DATA / "lines" / "picked_factor.toml")
    assert fitted.reserve == pytest.approx(1_961.58, abs=0.005)
    assert "idle_override" not in [each.code for each in fitted.warnings]


@pytest.mark.parametrize(
    "kinds",
    [
        {"exclude": {"valuation": date(2003, 12, 31), "months": "0-24"}},
        {"average": {"latest": 3, "kind": "median"}},
        {"factors": {"measure": "paid", "values": {"12-36": 2.9}}},
        {"pattern": {"measure": "paid", "to_ultimate": MARKET, "weight": 0.5}},
        {"tail": {"curve": "weibull", "measure": "paid"}},
    ],
)
@pytest.mark.parametrize("line", [random_line(2, 7), quarterly_line(date(2005, 6, 30))])
def test_the_draws_lie_about_the_selected_chain_ladder(line, kinds):
    line = judged(line, **kinds)
    ours, mack = (fit_method(line, each) for each in (BOOTSTRAP, MACK_PAID))
    assert ours.by_period == pytest.approx(mack.by_period)
    draws = simulate(ours, random_stream(1), 1_000).total
    assert draws.mean() == pytest.approx(mack.reserve, abs=4 * draws.std() / 1_000**0.5)


def test_picking_the_datas_own_factors_changes_no_draw():
    line = random_line(2, 7)
    plain = fit_method(line, BOOTSTRAP)
    picks = dict(zip(step_names(line), plain.parameters["factors"], strict=True))
    picked = fit_method(judged(line, factors={"measure": "paid", "values": picks}), BOOTSTRAP)
    assert picked.sampler(random_stream(1), 50) == pytest.approx(
        plain.sampler(random_stream(1), 50)
    )


def test_an_excluded_outlier_leaves_the_range_and_a_short_window_widens_it():
    line = random_line(2, 10)
    paid = line.triangles["paid"].copy()
    paid[4, 2:] += 3_000
    spoilt = replace(line, triangles={"paid": paid})
    excluded = judged(spoilt, exclude={"origin": 2005, "months": "24-36"})
    assert error_of(spoilt) > 2.5 * error_of(line)
    assert error_of(excluded) == pytest.approx(error_of(line), rel=0.4)
    assert error_of(judged(line, average={"latest": 1})) > 1.15 * error_of(line)


def test_a_tail_brings_its_own_error():
    line = random_line(2, 7)
    at_last_age = fit_method(line, BOOTSTRAP).ultimates.sum()
    tailed = judged(line, tail={"factor": 1.2, "std_error": 0.01, "sigma": 0.0})
    wanted = np.hypot(1.2 * error_of(line), 0.01 * at_last_age)
    assert error_of(tailed) == pytest.approx(wanted, rel=0.04)
