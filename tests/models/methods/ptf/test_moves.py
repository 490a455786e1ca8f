"""Blips, steps, new trends and seasons, on lines whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff
from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.exhibits import Chart, Table
from runoff.models.methods.ptf.diagnostics import validate
from runoff.models.methods.ptf.method import PTF, fit_trends
from runoff.models.methods.ptf.options import (
    Blip,
    FutureTrend,
    Scenario,
    Span,
    Structure,
    TrendOptions,
)
from runoff.models.methods.ptf.structure import from_record, record_of
from runoff.models.monitoring.trends import StoredTrends, review_trends
from runoff.models.periods import month_of
from runoff.models.simulation import percentile_of, random_stream, simulate
from tests.models.methods.ptf.simulated import moved, simulated
from tests.support import DATA, fit_method, load_line, make_line

TRUE = Structure("none", (Span(12, 24), Span(24)), (), (Span(2001),), ())
SHAPES = ("blip", "step", "trend")
UP, DOWN = np.log(1.25), np.log(0.7)
JUST_MOVED = simulated(0, calendar=moved("step", UP, 1), noise=0.05)[0]
# The chainladder package has this triangle as `abc`.
ABC = load_line("zehnwirth/project1.csv", incremental=True)


def case(name):
    (line,) = runoff.read(DATA / "trends" / f"ptf_{name}.csv", cumulative=True).values()
    return line


def true_reserve(shape, size, diagonals):
    return simulated(0, calendar=moved(shape, size, diagonals), noise=0.0)[1]


def warned(forecast):
    return {each.code: each for each in forecast.all_warnings if each.code != "needs_tail"}


def evidence_of(forecast):
    return forecast.evidence(random_stream(0))


def rows_of(evidence, title):
    (table,) = [e for e in evidence.exhibits if isinstance(e, Table) and e.title.startswith(title)]
    return {row[0]: row[1:] for row in table.rows}


def records_of(evidence, view):
    return [row for each in evidence.records if each.view == view for row in each.rows]


@pytest.mark.parametrize(
    ("name", "truth", "found", "codes"),
    [
        ("dip_2020", 23_207, {"blips": ["2020"], "steps": []}, []),
        ("step_2021", 29_008, {"blips": [], "steps": ["2021"]}, ["validation_failed"]),
        ("steady_growth", 174_241, {"blips": [], "steps": []}, []),
    ],
)
def test_the_cases_get_their_true_reserves(name, truth, found, codes):
    estimate = runoff.fit(case(name), "ptf")
    assert estimate.reserve == pytest.approx(truth, rel=0.03)
    assert record_of(fit_trends(case(name), TrendOptions()).structure).items() >= found.items()
    assert {each.code for each in estimate.warnings} == {*codes, "needs_tail"}


@pytest.mark.parametrize(
    ("name", "jumps", "expected"),
    [("dip_2020", {"blips": (2020,)}, 22_894), ("step_2021", {"steps": (2021,)}, 28_696)],
)
def test_a_pinned_blip_or_step_is_least_squares_with_one_trend(name, jumps, expected):
    ages = tuple(Span(age, age + 12) for age in range(12, 120, 12))
    structure = replace(TRUE, development=ages, calendar=(Span(2013),), **jumps)
    forecast = fit_method(case(name), PTF, TrendOptions(structure))
    assert forecast.reserve == pytest.approx(expected, rel=1e-3)
    assert any(note.startswith("Pinned: the calendar") for note in forecast.notes)


@pytest.mark.parametrize(
    ("shape", "size", "diagonals"),
    [*((shape, size, 2) for shape in SHAPES[:2] for size in (UP, DOWN)), ("trend", 0.1, 3)],
)
def test_a_move_that_has_shown_itself_is_followed(shape, size, diagonals):
    errors, inside = [], []
    for seed in range(12):
        line, outcome = simulated(seed, calendar=moved(shape, size, diagonals), noise=0.05)
        forecast = fit_method(line, PTF)
        errors.append(forecast.reserve / outcome - 1)
        draws = simulate(forecast, random_stream(seed), 500).total
        inside.append(0.05 < percentile_of(draws, outcome) < 0.95)
    assert np.median(np.abs(errors)) < 0.1
    assert np.mean(inside) >= 0.8


def test_a_move_in_the_last_diagonal_is_read_three_ways_and_the_range_spans_them():
    forecast = fit_method(JUST_MOVED, PTF)
    readings = {each["kind"]: each for each in forecast.parameters["readings"]}
    low, high = np.quantile(simulate(forecast, random_stream(0), 4000).total, [0.05, 0.95])
    for shape in SHAPES:
        assert readings[shape]["reserve"] == pytest.approx(true_reserve(shape, UP, 1), rel=0.15)
        assert 0.25 < readings[shape]["probability"] < 0.45
        assert low < readings[shape]["reserve"] < high
        assert f"{readings[shape]['reserve']:,.0f} with a" in warned(forecast)["move_unsettled"]


def test_the_page_gives_each_reading_and_what_would_settle_it():
    forecast = fit_method(JUST_MOVED, PTF)
    evidence = evidence_of(forecast)
    *rows, total = rows_of(evidence, "Blip, step or new trend").values()
    assert sum(row[0] * row[1] for row in rows) == pytest.approx(forecast.reserve)
    assert total[1:4] == pytest.approx(
        [forecast.reserve, forecast.std_error, forecast.by_period[0]]
    )
    blip, step, trend = (row[3] for row in rows)
    assert [step / blip, trend / step] == pytest.approx([1.25, 1.25], rel=0.05)
    assert evidence.findings[2].startswith("The next diagonal should settle it. In 2011")
    ends = [series.y[1] - series.y[0] for series in evidence.exhibits[0].series[2:]]
    assert ends == pytest.approx([0.03 - UP, 0.03, 0.03 + UP], abs=0.05)


@pytest.mark.parametrize("shape", SHAPES[:2])
def test_pinning_the_last_move_settles_it(shape):
    forecast = fit_method(JUST_MOVED, PTF, TrendOptions(Structure(**{f"{shape}s": (2010,)})))
    assert forecast.reserve == pytest.approx(true_reserve(shape, UP, 1), rel=0.05)
    assert forecast.parameters["structures_averaged"] > 1
    assert not warned(forecast)


@settings(max_examples=15)
@given(st.sampled_from(SHAPES[:2]), st.floats(-1, 1), st.integers(1, 6), st.floats(-0.2, 0.2))
def test_under_a_scenario_a_blip_still_passes_and_a_step_still_stays(shape, size, age, future):
    trends = moved(shape, size, age)
    structure = replace(TRUE, **{f"{shape}s": (2011 - age,)})
    options = TrendOptions(
        structure, scenarios={"s": Scenario((FutureTrend(future),))}, scenario="s"
    )
    forecast = fit_method(simulated(0, calendar=trends, noise=0.0)[0], PTF, options)
    trends[9:] += future - 0.03
    assert forecast.reserve == pytest.approx(simulated(0, calendar=trends, noise=0.0)[1])


def test_a_recent_trend_is_a_warning_with_the_earlier_one_resumed():
    forecast = fit_method(ABC, PTF)
    rows = {row["kind"]: row for row in records_of(evidence_of(forecast), "trend_scenarios")}
    resumed = rows["earlier_trend"]["reserve"]
    assert (forecast.reserve, resumed) == pytest.approx((7.56e6, 5.06e6), rel=0.04)
    assert f"{resumed:,.0f} if the trend up to 1984" in warned(forecast)["recent_trend"]
    assert "validation_failed" in warned(forecast)


@pytest.mark.parametrize("assumed", [(), (FutureTrend(0.1, end=2012),)])
def test_the_earlier_trend_resumes_from_the_level_reached(assumed):
    trends = moved("trend", 0.2, 2)
    structure = replace(TRUE, calendar=(Span(2001, 2008), Span(2008)))
    options = TrendOptions(structure, scenarios={"s": Scenario(assumed)}, scenario="s")
    forecast = fit_method(simulated(0, calendar=trends, noise=0.0)[0], PTF, options)
    trends[9:] = 0.03
    trends[9 : 9 + 2 * len(assumed)] = 0.1
    expected = simulated(0, calendar=trends, noise=0.0)[1]
    assert f"would be {expected:,.0f} if" in warned(forecast)["recent_trend"]


def test_an_old_change_of_trend_or_a_stated_future_is_no_warning():
    assert not warned(fit_method(simulated(0, calendar=moved("trend", 0.1, 6), noise=0.05)[0], PTF))
    stated = TrendOptions(scenarios={"s": Scenario((FutureTrend(0.1),))}, scenario="s")
    assert "recent_trend" not in warned(fit_method(ABC, PTF, stated))


def test_a_trend_that_has_become_steep_is_still_a_warning():
    line = simulated(0, calendar=moved("trend", 0.27, 5), noise=0.05)[0]
    assert "steep_trend" in warned(fit_method(line, PTF))


def test_a_very_large_move_does_not_explode():
    line, blip = simulated(0, calendar=moved("blip", np.log(3), 1), noise=0.05)
    forecast = fit_method(line, PTF)
    assert blip < forecast.reserve < 3 * blip
    assert any("The average leaves out structures" in note for note in forecast.notes)


def quarterly(effect):
    """Six years by quarter. `effect` gives the calendar effect from the period, 0 at the end."""
    trends = 0.01 + np.diff(effect(np.arange(-23, 24)))
    return simulated(0, size=24, grain=3, calendar=trends, noise=0.08)


@pytest.mark.parametrize(
    ("effect", "found"),
    [
        (lambda t: DOWN * ((t >= -5) & (t <= -2)), {"blips": (Blip("2005Q3", "2006Q2"),)}),
        (lambda t: UP * (t % 4 == 0), {"seasons": ("2006Q4",)}),
        (lambda t: UP * (t % 4 == 1), {"seasons": ("2006Q1",)}),
    ],
)
def test_a_low_year_and_a_season_are_found_by_quarter(effect, found):
    line, outcome = quarterly(effect)
    forecast = fit_method(line, PTF)
    structure = from_record(forecast.parameters["structure"])
    assert structure == replace(structure, **{"blips": (), "steps": (), "seasons": ()} | found)
    assert structure == forecast.model.structure
    assert forecast.reserve == pytest.approx(outcome, rel=0.06)
    assert not warned(forecast)


def test_a_season_is_pinned_by_any_of_its_periods():
    line, _ = quarterly(lambda t: UP * (t % 4 == 1))
    fit = fit_trends(line, TrendOptions(Structure(seasons=("2002Q1",))))
    assert fit.structure.seasons == ("2006Q1",)


@pytest.mark.parametrize(
    ("jumps", "reason"),
    [
        ({"steps": (2012,)}, "no cell.*calendar step in 2012"),
        ({"blips": (2010,), "steps": (2010,)}, "told apart.*blip in 2010.*step in 2010"),
        ({"blips": (Blip(2008, 2006),)}, "blip from 2008 cannot end before"),
        ({"blips": ("2008Q1",)}, "2008Q1 is not among this line's calendar periods"),
        ({"seasons": (2008,)}, "season needs ages that are less than a year apart"),
    ],
)
def test_a_pin_that_cannot_be_fitted_is_named(jumps, reason):
    with pytest.raises(NotApplicableError, match=reason):
        fit_method(JUST_MOVED, PTF, TrendOptions(Structure(**jumps)))


def test_validation_does_not_test_a_pinned_blip():
    options = TrendOptions(Structure(blips=(2010,)))
    assert len(validate(fit_trends(JUST_MOVED, options), options, 2).errors) == 9


def test_a_step_stored_by_the_first_release_is_resumed_as_a_step():
    line = simulated(1, calendar=moved("step", UP, 5), noise=0.05)[0]
    spans = (Span("2001", "2005"), Span("2005", "2006"), Span("2006"))
    stored = record_of(replace(TRUE, calendar=spans))
    stored = {
        key: stored[key] for key in ("exposure", "development", "origin", "calendar", "variance")
    }
    fit = fit_trends(line, TrendOptions(start_from=stored))
    assert (fit.structure.calendar, fit.structure.steps) == ((Span("2001"),), ("2006",))
    assert "found no reason to change" in fit.notes[-1]


def a_year_on(shape, **options):
    """A line that moved in 2009, closed then and monitored in 2010."""
    line = simulated(0, calendar=moved(shape, UP, 2), noise=0.05)[0]
    past, chosen = cut_line(line, month_of(line.valuation) - 12), TrendOptions(**options)
    return line, past, StoredTrends(chosen, fit_method(past, PTF, chosen).parameters)


@pytest.mark.parametrize("shape", SHAPES)
def test_monitoring_is_not_surprised_by_a_reading_that_the_close_allowed_for(shape):
    line, past, stored = a_year_on(shape)
    assert abs(review_trends(line, past, stored).calendar.score) < 2
    later = fit_trends(line, TrendOptions(start_from=stored.parameters["structure"]))
    assert later.best.terms[-1].kind == shape


def test_monitoring_objects_when_a_pinned_blip_does_not_pass():
    assert review_trends(*a_year_on("step", structure=Structure(blips=(2009,)))).p_value < 0.01
    assert review_trends(*a_year_on("blip", structure=Structure(blips=(2009,)))).p_value > 0.05


def test_future_origins_are_shown_by_origin_and_calendar_period():
    line = simulated(0, calendar=0.1, noise=0.0)[0]
    scenarios = {"plan": Scenario(future_exposure={"2012": 2.0, "2011": 1.0})}
    evidence = evidence_of(fit_method(line, PTF, TrendOptions(TRUE, scenarios=scenarios)))
    means, first = rows_of(evidence, 'Future origins in "plan": means'), line.increments("paid")[0]
    assert means["2011"][:8] == pytest.approx(np.exp(1.0) * first[:8])
    assert means["2012"][:8] == pytest.approx([np.nan, *2 * np.exp(1.1) * first[:7]], nan_ok=True)
    assert means["Total"][-1] == pytest.approx(rows_of(evidence, "Scenarios")["plan"][4])


def test_case_reserves_get_the_model_display():
    paid = simulated(0, calendar=0.1)[0].cumulative("paid")
    case_reserves = simulated(1, calendar=moved("step", DOWN, 4), noise=0.05)[0].increments("paid")
    evidence = evidence_of(fit_method(make_line(paid=paid, incurred=paid + case_reserves), PTF))
    titles = [each.title for each in evidence.exhibits]
    assert len(set(titles)) == len(titles)
    charts = [each.title for each in evidence.exhibits if isinstance(each, Chart)]
    assert all(f"Case reserves. {title}" in charts for title in charts[:4])
    (step,) = [row for row in records_of(evidence, "trend_estimates") if row["kind"] == "step"]
    assert (step["measure"], step["starts"]) == ("case", "2007")
    assert step["estimate"] == pytest.approx(DOWN, abs=0.06)
    assert (
        rows_of(evidence, "Case reserves. Levels")["Calendar step in 2007"][0] == step["estimate"]
    )


def test_the_first_finding_tells_the_trend_and_the_blip():
    first = evidence_of(fit_method(case("dip_2020"), PTF)).findings[0]
    assert "a steady calendar trend of 2.8%" in first
    assert "with a blip of -29% in 2020" in first


def test_the_readings_add_up_within_a_year():
    line = make_line(ages=range(6, 126, 12), paid=JUST_MOVED.cumulative("paid"))
    forecast = fit_method(line, PTF)
    rows = records_of(evidence_of(forecast), "trend_scenarios")
    (selected,) = [row["reserve"] for row in rows if row["selected"]]
    average = sum(row["probability"] * row["reserve"] for row in rows if row["probability"])
    assert [selected, average] == pytest.approx([forecast.reserve] * 2)
