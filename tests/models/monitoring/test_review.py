from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.method import fit_whole_periods
from runoff.models.methods.ptf.options import FutureTrend, Scenario, Span, Structure, TrendOptions
from runoff.models.monitoring.p_values import place
from runoff.models.monitoring.pooled import Period, find_drift, togetherness
from runoff.models.monitoring.review import judge, review_line
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from tests.models.monitoring.simulated import (
    closed_at,
    stable_increments,
    year_ends_and_quarters,
    yearly_line,
)
from tests.support import load_line, make_line, random_line


def reviewed(line, months_back=12, method="mack_paid", earlier=0, closed_on=None, **options):
    generator, month = np.random.default_rng(0), month_of(line.valuation) - months_back
    options = {"refits": 0} | options
    baseline, reserve = closed_at(closed_on or line, month, generator, method, **options)
    outlooks = [
        closed_at(line, month - 12 * years, generator, method, 100, 0, None)[0].outlook
        for years in range(earlier, 0, -1)
    ]
    return review_line(line, replace(baseline, earlier=outlooks), 0.005 * reserve, generator)


def alerts(review, lines=20):
    return [each for each in judge(review, 0.05, lines) if each.is_alert]


def kinds(review, lines=20):
    return {each.kind for each in alerts(review, lines)}


def increments(seed=1, **shape):
    return stable_increments(np.random.default_rng(seed), **shape)


def chain_ladder(paid):
    """The completed square, worked out apart from the code under test."""
    square = paid.copy()
    for age in range(1, square.shape[1]):
        known = ~np.isnan(square[:, age])
        factor = square[known, age].sum() / square[known, age - 1].sum()
        square[~known, age] = factor * square[~known, age - 1]
    return square


@pytest.mark.parametrize("years", [1, 3])
def test_actual_and_expected_are_those_of_the_chain_ladder_at_the_close(years):
    line = load_line("link_ratio/taylor_ashe.csv")
    paid, size = line.cumulative("paid"), 10 - years
    rows = np.arange(1, size)
    start = size - 1 - rows
    end = np.minimum(start + years, size - 1)
    known = np.add.outer(np.arange(size), np.arange(size)) < size
    square = chain_ladder(np.where(known, paid[:size, :size], np.nan))
    movement = reviewed(line, 12 * years, ptf=None).comparisons["paid"].movement
    assert movement.compared.tolist() == [False] + [True] * (size - 1)
    assert movement.actual[1:] == pytest.approx(paid[rows, end] - paid[rows, start])
    assert movement.expected[1:] == pytest.approx(square[rows, end] - paid[rows, start])


def test_the_range_to_the_last_age_is_as_wide_as_macks_reserve():
    line = yearly_line(increments(origins=11, ages=4))
    total = reviewed(line, 36, ptf=None).comparisons["paid"].total
    mack = fit_whole_periods(cut_line(line, month_of(line.valuation) - 36), METHODS["mack_paid"])
    assert total.expected == pytest.approx(mack.reserve)
    assert total.high - total.low == pytest.approx(2 * 1.645 * mack.std_error, rel=0.1)


def test_the_move_in_the_ultimate_is_the_chain_ladders_on_the_closes_own_grid():
    line = yearly_line(increments(), [1.3])
    paid = line.cumulative("paid")[:10]
    before = np.where(np.add.outer(np.arange(10), np.arange(10)) < 10, paid, np.nan)
    review = reviewed(line, refits=40, ptf=None)
    moves = chain_ladder(paid)[:, -1] - chain_ladder(before)[:, -1]
    assert [each.actual for each in review.ultimates.percentiles] == pytest.approx(
        [*moves, sum(moves)]
    )
    assert "ultimate" in kinds(reviewed(yearly_line(increments(), [2]), refits=40, ptf=None))


def test_a_restatement_is_no_movement_and_its_effect_on_the_ultimate_is_kept_apart():
    closed, restated = increments(), increments()
    restated[8, 0] += 500
    plain = reviewed(yearly_line(closed), refits=40, ptf=None)
    review = reviewed(yearly_line(restated), closed_on=yearly_line(closed), refits=40, ptf=None)
    assert review.comparisons["paid"].total.actual == pytest.approx(
        plain.comparisons["paid"].total.actual
    )
    assert review.comparisons["paid"].total.expected == plain.comparisons["paid"].total.expected
    assert plain.ultimates.restated == pytest.approx(0)
    assert review.ultimates.restated[8] > 500


def test_a_quarter_is_tested_against_a_year_end_close():
    review = reviewed(year_ends_and_quarters(1), 3)
    truth = np.sum(250 * np.exp(-0.075 * 4 * np.arange(1, 10)) * np.exp(0.1**2 / 2))
    assert review.comparisons["paid"].total.expected == pytest.approx(truth, rel=0.05)
    assert not alerts(review)
    assert any("view is of a whole year" in note for note in review.notes)
    assert "diagonal" in kinds(reviewed(year_ends_and_quarters(1, jump=1.6), 3))


def test_a_shock_in_the_last_of_several_diagonals_is_dated():
    line = yearly_line(increments(origins=13), [1.5])
    starts = [
        each.start for each in alerts(reviewed(line, 36, ptf=None)) if each.kind == "diagonal"
    ]
    assert month_of(line.valuation) - 12 in starts


def test_a_part_earned_origin_is_expected_to_move_as_a_whole_period():
    line = cut_line(random_line(3, 6, 16, 12, 3, noise=0.02), 2006 * 12 + 5)
    review = reviewed(line, 3, ptf=None)
    youngest = review.comparisons["paid"].origins[5]
    assert review.past.earned[5] == 0.25
    assert youngest.expected == pytest.approx(youngest.actual, rel=0.1)


@pytest.mark.parametrize("decay", [0.3, 0.7])
def test_pooled_errors_catch_a_jump_that_the_blends_total_allows(decay):
    assert not alerts(reviewed(yearly_line(increments(decay=decay)), method="blend"))
    jumped = reviewed(yearly_line(increments(decay=decay), [1.3]), method="blend")
    assert kinds(jumped) == {"diagonal", "trend"}


def test_one_large_claim_is_a_cell_and_no_trend():
    amounts = increments()
    amounts[6, 4] *= 6
    raised = alerts(reviewed(yearly_line(amounts)))
    assert [each.row for each in raised if each.kind == "cell"] == [6]
    assert not {"diagonal", "trend"} & {each.kind for each in raised}


def test_a_line_whose_diagonals_always_swing_is_allowed_to():
    swings = [1.3, 0.8, 1.25, 0.75, 1.3, 0.8, 1.0, 1.3]
    assert "diagonal" not in kinds(reviewed(yearly_line(increments(), swings)))
    periods = np.repeat(np.arange(8), 6)
    assert togetherness(np.tile([1.0, -1.0], 24), periods) == 1
    assert togetherness(np.where(periods % 2, 1.0, -1.0), periods) == pytest.approx(51 / 11)


def test_the_stored_parameters_are_tested_and_the_calendar_trend_is_named():
    line = yearly_line(increments(), [1.3])
    stored = fit_whole_periods(cut_line(line, month_of(line.valuation) - 12), METHODS["ptf"])
    trends = reviewed(line).trends
    assert [(each.name, each.stored) for each in trends.parameters] == [
        (each["term"], pytest.approx(each["estimate"])) for each in stored.parameters["estimates"]
    ]
    assert trends.responsible.name == "calendar trend since 2010"
    assert trends.responsible.shift == pytest.approx(np.log(1.3), abs=0.08)


def test_a_change_in_the_tail_is_laid_to_the_development_trend():
    amounts = increments(noise=0.05)
    for age in range(5, 10):
        amounts[10 - age, age] *= np.exp(0.12 * (age - 4))
    structure = Structure("none", (Span(12, 60), Span(60)), (), (), ())
    review = reviewed(yearly_line(amounts), ptf=TrendOptions(structure))
    assert review.trends.responsible.name == "development trend from 60 months on"
    assert review.trends.responsible.shift == pytest.approx(0.12, abs=0.03)
    assert "trend" in kinds(review)
    rows, ages = np.nonzero((np.add.outer(np.arange(11), np.arange(10)) <= 10)[:10])
    design = np.c_[np.ones(len(ages)), np.minimum(ages, 4), np.maximum(ages - 4, 0)]
    refit = np.linalg.lstsq(design, np.log(amounts[rows, ages]))[0]
    assert sorted(each.refitted for each in review.trends.parameters) == pytest.approx(
        sorted(refit)
    )


@pytest.mark.parametrize(("jump", "favoured"), [(1.0, "fitted"), (1.3, "inflation")])
def test_the_data_favour_the_scenario_that_came_true(jump, favoured):
    scenarios = {"inflation": Scenario((FutureTrend(0.26, 0.02),))}
    line = yearly_line(increments(), [jump])
    support = reviewed(line, ptf=TrendOptions(scenarios=scenarios)).trends.support
    assert support[favoured] > 0.95
    foreseen = reviewed(line, ptf=TrendOptions(scenarios=scenarios, scenario=favoured))
    assert "trend" not in kinds(foreseen)


def test_drift_is_caught_where_no_single_period_is():
    amounts = increments(origins=16)
    creeping = reviewed(yearly_line(amounts, 1.045 ** np.arange(1, 7) ** 1.2), earlier=5, ptf=None)
    assert kinds(creeping) == {"drift"}
    assert creeping.drifts["paid"].score > 0
    assert not kinds(reviewed(yearly_line(amounts), earlier=5, ptf=None))


def test_an_old_shock_is_not_drift():
    assert find_drift([Period(None, score) for score in (0.2, 9.0, 0.3)]).p_value > 0.05
    assert find_drift([Period(None, score) for score in (2, 2, 2, 2, 2, -0.1)]).p_value == 1
    steady = find_drift([Period(None, 2.0)] * 4)
    assert steady.p_value == pytest.approx(3 * 2 * stats.norm.sf(4))


def test_thresholds_share_out_the_false_alarm_rate_among_lines_and_tests():
    review = reviewed(random_line(1, 8), method="blend", earlier=1, refits=20)
    for lines in (1, 20):
        assert sum(each.threshold for each in judge(review, 0.1, lines)) == pytest.approx(
            0.1 / lines
        )


def test_an_unknown_amount_is_left_out_of_both_sides_and_named():
    line = random_line(1, 8)
    incurred = line.cumulative("incurred").copy()
    incurred[4, 3] = np.nan
    gapped = replace(line, triangles={**line.triangles, "incurred": incurred})
    whole, review = (reviewed(each, ptf=None) for each in (line, gapped))
    found, all_of_it = review.comparisons["incurred"], whole.comparisons["incurred"]
    assert found.total.actual == pytest.approx(all_of_it.total.actual - all_of_it.origins[4].actual)
    assert found.total.low < found.total.expected < found.total.high
    assert "Left out, with an unknown incurred amount: 2005." in review.notes


def test_finer_history_loaded_after_the_close_changes_nothing():
    quarterly = random_line(3, 7, 24, 12, 3)
    year_ends = {name: values[:, 3::4] for name, values in quarterly.triangles.items()}
    yearly = make_line(**year_ends)
    fine, coarse = (reviewed(each, closed_on=yearly, ptf=None) for each in (quarterly, yearly))
    assert fine.comparisons["paid"].total == coarse.comparisons["paid"].total


def test_paid_loaded_after_a_close_on_incurred_alone_changes_nothing():
    line = random_line(1, 8)
    alone = replace(line, triangles={"incurred": line.cumulative("incurred")})
    both = replace(line, triangles={**alone.triangles, "paid": line.cumulative("paid")})
    first, second = (
        reviewed(each, method="mack_incurred", closed_on=alone, refits=20) for each in (alone, both)
    )
    assert judge(first, 0.05, 1) == judge(second, 0.05, 1)


def test_a_history_that_no_longer_fits_the_close_is_refused():
    with pytest.raises(NotApplicableError, match="no longer has the origins and ages"):
        reviewed(yearly_line(increments(ages=6)), closed_on=yearly_line(increments()), ptf=None)


@given(st.floats(0, 50), st.floats(0, 50))
def test_a_further_outcome_is_never_less_rare(near, step):
    draws = stats.norm.ppf((np.arange(2_000) + 0.5) / 2_000)
    first, second = (place(each, 0.0, draws, 0.0).p_value for each in (near, near + step))
    assert 0 < second <= first + 1e-3
    assert first >= 2 * stats.norm.sf(near) - 1e-3


def test_a_forecast_with_no_spread_is_not_broken_by_a_trifle():
    draws = np.zeros(100)
    assert place(0.0, 0.0, draws, 0.0).p_value == 1
    assert place(1.0, 0.0, draws, 10.0).p_value > 0.5
    assert place(500.0, 0.0, draws, 10.0).p_value < 1e-6


def test_a_method_with_its_own_revisions_has_its_ultimates_tested():
    line = random_line(1, 8)
    line = replace(
        line, triangles={**line.triangles, "booked_ultimate": line.triangles["incurred"]}
    )
    review = reviewed(line, method="rehman_klugman", draws=3_000, ptf=None)
    low, high = np.quantile(review.outlook.draws["ultimate"].total, [0.05, 0.95])
    total = review.ultimates.percentiles[-1]
    assert (total.low, total.high) == pytest.approx((low, high))


@pytest.mark.parametrize("count", [100, 200, 10_000])
def test_few_draws_neither_stop_an_alert_nor_overstate_a_percentile(count):
    draws = stats.t.ppf((np.arange(count) + 0.5) / count, 6)
    for side in (-1, 1):
        found = place(side * 4.5, 0.0, draws, 0.0)
        assert 0.5 - side * (found.percentile - 0.5) == pytest.approx(stats.t.sf(4.5, 6), rel=0.5)
        assert 2 * min(found.percentile, 1 - found.percentile) == pytest.approx(found.p_value)
        assert place(side * 20.0, 0.0, draws, 0.0).p_value < 1e-5
