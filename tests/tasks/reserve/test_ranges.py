"""The calibrated range, as `fit` and a close give it."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff
from benchmarks.calibration import SELECTED, about, own
from benchmarks.calibration_data import load_cases
from benchmarks.calibration_scores import score
from runoff.config.settings import Settings, stored_settings
from runoff.errors import SettingsError
from runoff.models.cells import cut_line
from runoff.models.periods import month_of
from runoff.reports.stored_evidence import to_json
from runoff.tasks.reserve.without_warehouse import fit_line
from tests.judging import close, line_settings, reasoned
from tests.support import DATA, INSURER, load_line, make_line, random_line

AUTO = load_line(INSURER, "Personal auto")
LARGE = {"name": "Fire", "origin": 2006, "incurred": {"2007-06-30": 900}, "std_error": 3000}


def fitted(line=AUTO, method="mack_paid", range="calibrated", draws=20_000, **judgement):
    table = line_settings({"selected": method, "judgement": reasoned(**judgement)})
    return fit_line(line, table, None, Settings(simulations=draws), range)


def codes(result):
    return [each.code for each in result.warnings]


def picked(factor):
    return {"factors": {"measure": "paid", "values": {"12-24": factor}}}


@pytest.mark.parametrize(
    "judgement",
    [
        {},
        picked(2.5),
        {"weights": {"latest": 2, "methods": {"cape_cod": 0.5, "mack_incurred": 0.5}}},
        {"tail": {"measure": "paid", "factor": 1.05}},
        {"ultimate": {"origin": 2007, "amount": 45_000}},
        {"ultimate": {"origin": 1998, "amount": 50_000}, "large_loss": LARGE},
    ],
)
def test_the_draws_centre_on_the_selected_reserve_and_have_the_stated_error(judgement):
    figures = fitted(**judgement).figures
    reserves, draws = figures.own.forecast.by_origin, figures.draws
    assert figures.range == "calibrated"
    assert figures.forecast.by_origin == pytest.approx(reserves)
    noise = 4 * draws.by_origin.std(axis=1) / 20_000**0.5
    assert (np.abs(draws.by_origin.mean(axis=1) - reserves) <= noise + 1e-6).all()
    assert draws.total.std() == pytest.approx(figures.std_error, rel=0.04)
    assert draws.by_period.sum(axis=0) == pytest.approx(draws.total)


def test_the_squared_gap_from_the_blend_adds_to_its_variance():
    blend = fitted(method="blend").figures
    for gap in (-8000, 15_000):
        typed = {"origin": 2007, "amount": blend.forecast.ultimates[-1] + gap}
        selected = fitted(method="blend", ultimate=typed).figures
        assert selected.std_error == pytest.approx(np.hypot(blend.std_error, gap), rel=0.02)


def test_a_pick_that_the_blend_follows_still_counts_as_a_gap():
    figures = fitted(method="blend", **picked(4.0)).figures
    assert figures.gap == pytest.approx(figures.forecast.reserve - runoff.fit(AUTO).reserve)
    assert figures.std_error > figures.own.std_error


def test_a_tail_is_no_gap_and_keeps_its_own_error():
    def with_tail(error):
        tail = {"measure": "paid", "factor": 1.1, "std_error": error, "sigma": 0}
        return fitted(tail=tail).figures

    sure, unsure = with_tail(0.0), with_tail(0.04)
    assert abs(sure.gap) < 0.2 * sure.forecast.beyond_last_age.sum()
    added = np.sqrt(unsure.std_error**2 - sure.std_error**2)
    assert added == pytest.approx(0.04 * sure.forecast.ultimates.sum() / 1.1, rel=0.15)


def test_the_plain_columns_keep_the_methods_own_range():
    plain, both = (runoff.fit(AUTO, "mack_paid", range=each) for each in ("own", "calibrated"))
    for frame in ("total", "by_origin", "cash_flows"):
        before, after = getattr(plain, frame)(), getattr(both, frame)()
        assert after.select(before.columns).equals(before)
    assert (both.std_error, plain.calibrated_std_error) == (plain.std_error, None)
    assert both.total()["calibrated_p95"][0] == pytest.approx(
        np.quantile(both.draws()["reserve"], 0.95)
    )
    with pytest.raises(SettingsError, match="range must be"):
        runoff.fit(AUTO, range="wide")


@pytest.mark.parametrize("method", ["blend", "mack_paid"])
def test_a_thin_growing_line_has_no_negative_ultimate(method):
    [line] = runoff.read(DATA / "lines" / "thin_growing.csv").values()
    draws = fitted(line, method).figures.draws
    assert (draws.by_origin.min(axis=1) >= -line.latest("paid")).all()
    assert np.quantile(draws.total, 0.005) > 0


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10_000),
    noise=st.sampled_from([0.05, 0.6, 1.5]),
    quarters_back=st.integers(0, 3),
    method=st.sampled_from(["blend", "mack_paid", "mack_incurred", "cape_cod"]),
)
def test_no_ultimate_is_negative_in_any_quarter(seed, noise, quarters_back, method):
    line = random_line(seed, origins=5, development_grain=3, noise=noise)
    line = cut_line(line, month_of(line.valuation) - 3 * quarters_back)
    line = replace(line, terms=replace(line.terms, premium_basis="full_period"))
    figures = fitted(line, method, draws=500).figures
    possible = figures.forecast.ultimates > 0
    assert (figures.draws.by_origin.min(axis=1) + line.latest("paid") >= -1e-6)[possible].all()


def test_steady_recoveries_are_drawn_about_their_negative_reserve():
    rng = np.random.default_rng(1)
    steps = np.array([100, 30, -20, -15, -5, -1]) * rng.lognormal(0, 0.1, (6, 6))
    line = make_line(paid=[row.cumsum()[: 6 - place] for place, row in enumerate(steps)])
    draws = fitted(line).figures.draws
    assert np.mean(draws.by_origin[4] < 0) > 0.95
    assert draws.total.mean() == pytest.approx(runoff.fit(line, "mack_paid").reserve, rel=0.02)


def test_the_size_of_shocks_can_be_set_and_its_effect_is_given():
    usual, calm = fitted(), fitted(shocks={"size": 0.1})
    assert calm.figures.forecast.reserve == usual.figures.forecast.reserve
    assert calm.figures.std_error < 0.7 * usual.figures.std_error
    assert f"would be {usual.figures.std_error:,.0f} and not" in " ".join(calm.notes)
    assert "idle_override" in codes(fitted(range="own", shocks={"size": 0.1}))
    with pytest.raises(SettingsError, match="size must be"):
        fitted(shocks={"size": 30})


def test_the_range_about_the_trend_family_spans_its_readings_of_the_last_diagonal():
    line = random_line(3, noise=0.05)
    raised = line.increments("paid") * np.where(line.calendar_periods == 0, 1.3, 1.0)
    figures = fitted(make_line(paid=raised.cumsum(axis=1)), "ptf").figures
    likely = [
        e["reserve"] for e in figures.forecast.parameters["readings"] if e["probability"] > 0.1
    ]
    low, high = np.quantile(figures.draws.total, [0.05, 0.95])
    assert max(likely) > 1.5 * min(likely)
    assert low < min(likely) < max(likely) < high


def test_a_line_too_thin_for_an_error_gets_no_calibrated_one():
    result = fitted(make_line(paid=[[100, 150], [110]]))
    assert (result.figures.range, result.figures.has_error) == ("own", False)


def test_stronger_case_reserves_are_named_whichever_method_is_selected():
    [line] = runoff.read(DATA / "lines" / "stronger_cases.csv").values()
    for method in ("blend", "mack_incurred"):
        [text] = [w for w in fitted(line, method).warnings if w.code == "case_reserves_shifted"]
        assert "51% higher" in text  # They were made half as large again.


@pytest.mark.parametrize(("speed", "word"), [(0.08, "faster"), (-0.08, "slower"), (0.0, None)])
def test_a_shift_in_settlement_is_named(speed, word):
    rng, logs = np.random.default_rng(2), -1.2 * 0.55 ** np.arange(10)
    shares = np.diff(np.exp(np.outer(np.exp(-speed * np.arange(10)), logs)), prepend=0)
    paid = (1000 * shares * rng.lognormal(0, 0.04, (10, 10))).cumsum(axis=1)
    line = make_line(paid=[row[: 10 - place] for place, row in enumerate(paid)])
    found = [w for w in fitted(line, "blend").warnings if w.code == "settlement_shifted"]
    assert [f"plainly {word}" in each for each in found] == ([True] if word else [])


@pytest.mark.parametrize("method", SELECTED)
def test_the_range_about_a_textbook_method_holds_on_the_real_lines(method):
    scores = score(load_cases(), about(method, own("blend")), "all data", draws=1000)
    assert 0.85 <= scores.inside_90 <= 0.95


def test_a_close_reports_it_and_places_the_booked_figure_in_it(tmp_path):
    booked = reasoned(booked={"valuation": "2007-12-31", "reserve": 75_000})
    rows = {}
    for kind in ("calibrated", "own"):
        closed = close(tmp_path / kind, AUTO, simulations=2000, range=kind, judgement=booked)
        [rows[kind]] = closed.view("reserves").to_dicts()
        draws = fitted(range=kind, draws=2000).figures.draws.total
        percentile = closed.table("out_bookings")["booked_percentile"][0]
        assert percentile == pytest.approx(np.mean(draws < 75_000))
        assert closed.table("out_lines")["range"][0] == kind
        assert len(closed.table("out_evidence").filter(pl.col("section") == "range")) == 1
    assert rows["own"]["calibrated_p95"] is None
    assert rows["calibrated"]["p95"] == rows["own"]["p95"] < rows["calibrated"]["calibrated_p95"]


def test_stored_settings_without_a_range_mean_the_methods_own():
    assert stored_settings(json.dumps({"defaults": {}})).for_line("A").range == "own"
    assert stored_settings(to_json(Settings().as_stored())).for_line("A").range == "calibrated"
