from dataclasses import fields, replace

import numpy as np
import pytest

import runoff
from benchmarks.calibration_data import load_cases, yardstick
from benchmarks.calibration_scores import inside_90, score, years_ahead
from benchmarks.calibration_tuning import Tuner, year_ahead_totals
from runoff.models.methods.blend.constants import CONSTANTS
from runoff.models.methods.blend.method import BLEND, BlendOptions, fit_blend
from runoff.models.methods.mack.method import MACK_INCURRED, MACK_PAID
from runoff.models.simulation import percentile_of, random_stream, simulate
from tests.support import INSURER, fit_method, load_line, make_line, random_line

AUTO = load_line(INSURER, "Commercial auto")


def exact_line(ultimates, premium):
    """Paid reaches 90% of the ultimate by the last age, and incurred all of it."""
    paid, incurred = np.array([0.3, 0.6, 0.8, 0.85, 0.9]), np.array([0.6, 0.8, 0.95, 1, 1])
    return make_line(
        paid=[u * paid[: 5 - row] for row, u in enumerate(ultimates)],
        incurred=[u * incurred[: 5 - row] for row, u in enumerate(ultimates)],
        premium=premium,
    )


@pytest.fixture(scope="module")
def cases():
    return load_cases()


def test_exact_development_is_reproduced_with_open_cases_in_the_reserve():
    forecast = fit_method(exact_line([100, 200, 300, 400, 500], [200, 400, 600, 800, 1000]), BLEND)
    assert forecast.by_origin == pytest.approx([10, 30, 60, 160, 350])
    assert forecast.beyond_last_age == pytest.approx([10, 20, 30, 40, 50])
    assert forecast.expected["incurred"][-1] == pytest.approx([0, 100, 75, 25, 0, 0], abs=1e-6)
    assert forecast.std_error > 0, "shocks remain where the past shows no noise"


def test_premium_that_says_nothing_gets_no_weight():
    forecast = fit_method(exact_line([100, 200, 300, 400, 500], [900, 100, 700, 50, 3000]), BLEND)
    assert forecast.by_origin == pytest.approx([10, 30, 60, 160, 350], rel=1e-4)


def test_one_origins_release_of_case_reserves_is_no_refund_on_closed_origins():
    paid = [[50, 90, 100, 100, 100], [40, 85, 95, 95], [55, 95, 110], [45, 80], [50]]
    case = [[80, 50, 40, 40, 0], [70, 20, 0, 0], [75, 25, 0], [60, 20], [70]]
    line = make_line(paid=paid, incurred=[np.add(*rows) for rows in zip(paid, case, strict=True)])
    assert fit_method(line, MACK_INCURRED).by_origin[1] == pytest.approx(95 * (100 / 140 - 1))
    components = fit_method(line, BLEND).evidence(random_stream(1)).exhibits[1]
    assert [row[1:9:2] for row in components.rows[1:3]] == pytest.approx(np.zeros((2, 4)), abs=1e-9)


def test_without_its_adjustments_the_chain_ladders_are_macks(monkeypatch):
    monkeypatch.setattr("runoff.models.methods.blend.components._largest_fall", lambda *_: np.inf)
    plain = replace(CONSTANTS, development_doubt=0.0, speed_prior=0.0)
    components = fit_blend(AUTO, BlendOptions(), plain).parameters["components"]
    incurred = fit_method(AUTO, MACK_INCURRED)
    assert components["paid chain ladder"] == pytest.approx(fit_method(AUTO, MACK_PAID).reserve)
    assert components["incurred chain ladder"] == pytest.approx(
        incurred.reserve - incurred.beyond_last_age.sum()
    )


@pytest.mark.parametrize("tail", [1.0, 1.05])
def test_the_parts_add_up(tail):
    forecast = fit_method(AUTO, BLEND, BlendOptions(tail))
    evidence = forecast.evidence(random_stream(1))
    components, origins, *_, width = evidence.exhibits
    assert sum(row[-1] for row in components.rows[:-1]) == pytest.approx(forecast.reserve)
    assert sum(row[2] or 0 for row in components.rows[:-1]) == pytest.approx(1)
    assert sum(row[1] ** 2 for row in width.rows[:-1]) == pytest.approx(forecast.std_error**2)
    assert [row[-1] for row in origins.rows] == pytest.approx(forecast.by_origin)
    assert f"{forecast.reserve:,.0f}" in evidence.findings[0]
    from_incurred = AUTO.latest("incurred") + forecast.expected["incurred"].sum(axis=1)
    assert from_incurred == pytest.approx(forecast.ultimates)


def test_a_tail_multiplies_the_ultimate():
    with_tail = fit_method(AUTO, BLEND, BlendOptions(tail=1.05))
    assert with_tail.ultimates == pytest.approx(1.05 * fit_method(AUTO, BLEND).ultimates)
    with pytest.raises(ValueError, match="tail"):
        BlendOptions(tail=0)


def test_draws_match_each_cell_and_the_covariance_and_lean_upward():
    forecast = fit_method(random_line(1, noise=0.3), BLEND)
    cells = forecast.sampler(random_stream(1), 100_000)
    errors = cells.std(axis=1) / 100_000**0.5
    assert (np.abs(cells.mean(axis=1) - forecast.cells[forecast.future]) <= 4 * errors).all()
    draws = simulate(forecast, random_stream(2), 100_000)
    deviations = np.sqrt(np.diag(forecast.covariance))
    gaps = np.abs(np.cov(draws.by_origin) - forecast.covariance)
    assert (gaps <= 0.03 * np.outer(deviations, deviations)).all()
    low, high = np.quantile(draws.total, [0.005, 0.995]) - forecast.reserve
    assert high > -low


def test_incurred_that_only_repeats_paid_is_not_a_second_opinion():
    paid = AUTO.cumulative("paid")
    twice = fit_method(make_line(paid=paid, incurred=paid), BLEND)
    assert twice.std_error == pytest.approx(fit_method(make_line(paid=paid), BLEND).std_error)
    assert "no case reserves" in twice.warnings[0]


def test_a_growing_book_without_premium_is_not_held_back():
    line = exact_line(100 * np.exp(0.4 * np.arange(5)), [1] * 5)
    paid_alone = make_line(paid=line.cumulative("paid"))
    components = fit_method(paid_alone, BLEND).parameters["components"]
    assert components["paid Cape Cod"] == pytest.approx(fit_method(line, MACK_PAID).reserve)


def test_it_says_when_a_line_is_unlike_those_checked():
    assert not any("unlike" in note for note in fit_method(AUTO, BLEND).notes)
    quarterly = fit_method(random_line(1, origins=4, development_grain=3), BLEND)
    assert "valuations by quarter; 4 origins by 16 ages" in quarterly.notes[-1]
    assert "much smaller" in quarterly.warnings[0]
    unfinished = make_line(paid=[[10, 20, 30], [11, 21], [12]])
    assert "in the year to 36 months" in " ".join(runoff.fit(unfinished, "blend").warnings)


def test_ranges_hold_on_the_real_lines(cases):
    assert len(fields(CONSTANTS)) <= 17
    scores = score(cases, lambda _, line: fit_method(line, BLEND), "all data")
    assert scores.lines == 158
    assert scores.ks < 0.108
    assert 0.86 <= scores.inside_90 <= 0.94
    assert scores.above_99_5 <= 0.02
    assert scores.crps_vs_mack <= 0.595
    assert scores.typical_vs_mack < 0.814
    assert scores.median_error_of_mean <= 0.21


def test_with_paid_alone_it_is_sharper_than_mack_on_the_real_lines(cases):
    scores = score(cases, lambda _, line: fit_method(line, BLEND), "paid alone")
    assert scores.crps_vs_mack < 0.95
    assert scores.inside_90 >= 0.85


def test_the_page_gives_all_that_rebuilds_each_origin():
    forecast = fit_method(AUTO, BLEND)
    _, origins, incurred, paid, rule, _ = (
        np.array([row[1:] for row in table.rows], dtype=float).T
        for table in forecast.evidence(random_stream(1)).exhibits
    )
    to_date, _, share, expected, _, _, case, *left_open = incurred
    estimates = [
        case + expected * (1 - share) - left_open[0],
        case + to_date * (1 / share - 1) - left_open[1],
        paid[3] * (1 - paid[2]),
        paid[0] * (1 / paid[2] - 1),
        CONSTANTS.case_multiple * rule[0] + rule[1] * rule[2],
    ]
    assert origins[1:10:2].sum(axis=0) == pytest.approx(1)
    rebuilt = (origins[1:10:2] * estimates).sum(axis=0) + origins[10]
    assert rebuilt[3:] == pytest.approx(forecast.by_origin[3:])


def test_the_rule_of_thumb_counts_on_a_noisy_line_and_hardly_on_a_steady_one():
    def weight(name):
        return fit_method(load_line(INSURER, name), BLEND).parameters["weights"]["rule of thumb"]

    assert weight("Personal auto") < 0.01
    assert weight("Products liability") > 0.1


def test_a_rule_of_thumb_with_most_of_the_weight_is_warned_of(cases):
    warned = 0
    for case in cases:
        forecast = fit_method(case.line, BLEND)
        weight = forecast.parameters["weights"]["rule of thumb"]
        said = [each for each in forecast.warnings if each.code == "rests_on_rule_of_thumb"]
        assert [f"{weight:.0%} of its weight" in each for each in said] == [True] * (weight > 0.5)
        warned += len(said)
    assert 0 < warned < len(cases) / 10


def test_next_years_ranges_hold_on_the_real_lines(cases):
    percentiles = {"paid": [], "incurred": []}
    for each in years_ahead(cases[::2]):
        for measure, draws in year_ahead_totals(each, "all data", CONSTANTS).items():
            percentiles[measure].append(percentile_of(draws, each.outcomes[measure]))
    for found in percentiles.values():
        assert 0.85 <= inside_90(np.array(found)) <= 0.95


def test_the_tuning_sees_the_distribution_that_is_drawn(cases):
    case = cases[3]
    mean, deviation = Tuner([case], []).moments("all data", CONSTANTS)
    draws = simulate(fit_method(case.line, BLEND), random_stream(1), 100_000).to_last_age
    assert draws.mean() / yardstick(case.line) == pytest.approx(mean[0], rel=0.005)
    assert draws.std() / yardstick(case.line) == pytest.approx(deviation[0], rel=0.02)


def test_a_stray_late_claim_in_a_year_without_business_does_not_set_the_pattern():
    rows = [[0, 0, 0, 1, 1], [0, 0, 0, 0], [50, 100, 100], [60, 120], [70]]
    forecast = fit_method(make_line(paid=rows), BLEND)
    assert forecast.reserve == pytest.approx(70, rel=0.2)
    assert "no paid factor from 36 months" in " ".join(forecast.notes)
    assert "older than 36 months" in " ".join(forecast.warnings)


def test_a_line_in_run_off_holds_nothing_for_years_without_premium():
    forecast = fit_method(exact_line([100, 200, 300, 0, 0], [200, 400, 600, 0, 0]), BLEND)
    assert forecast.by_origin == pytest.approx([10, 30, 60, 0, 0])
    assert "written in 2004, 2005" in forecast.notes[0]
