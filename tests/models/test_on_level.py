"""Rate levels and loss trends, against chainladder, hand calculations and lines of known truth."""

from dataclasses import replace
from datetime import date

import chainladder
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff
from runoff.errors import SettingsError
from runoff.models.cells import only_origins
from runoff.models.development.loss_ratios import given_loss_ratios
from runoff.models.exposure import full_period_exposure
from runoff.models.line import Terms
from runoff.models.methods.bornhuetter_ferguson import CapeCodOptions, LossRatioOptions
from runoff.models.on_level import price_levels
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from runoff.tasks.validate.judgement import refuse_misfits
from tests.judging import judged, line_settings, reasoned
from tests.quarters import ExactBook, quarterly_line
from tests.support import DATA, fit_method, make_line, random_line

ON_EXPOSURE = ["bornhuetter_ferguson", "benktander", "cape_cod", "blend", "joint_gls"]
LOG_LINEAR = ["ptf", "verrall_bayes", "verrall_state_space", "doray", "kim"]
LINE = random_line(4, origins=7)
# Those of XYZ Insurer, in Friedland (2010).
XYZ_CHANGES = {2003: 0.05, 2004: 0.075, 2005: 0.15, 2006: 0.10, 2007: -0.20, 2008: -0.20}


def codes(forecast):
    return [each.code for each in forecast.warnings]


def scaled(line, measures, factors):
    changed = {each: line.triangles[each] * np.asarray(factors)[:, None] for each in measures}
    return replace(line, triangles={**line.triangles, **changed})


def by_origin(line, values):
    return dict(zip(line.origin_labels, map(float, values), strict=True))


def with_measure(line, name, values):
    cells = np.where(line.observed, np.array(values, dtype=float)[:, None], np.nan)
    return replace(line, triangles={**line.triangles, name: cells})


def peers_factors(triangle, changes, **options):
    history = pd.DataFrame({"date": pd.to_datetime(list(changes)), "change": changes.values()})
    return chainladder.ParallelogramOLF(history, "change", "date", **options).fit_transform(
        triangle
    )


@pytest.fixture(scope="module")
def xyz():
    """From 2002, before which the first ages are missing."""
    sample = chainladder.load_sample("friedland_xyz_auto_bi")
    sample = sample[sample.origin >= "2002"][sample.development <= 84]
    paid, premium = sample["Paid Claims"], sample["Earned Premium"].latest_diagonal
    line = make_line(first_year=2002, paid=paid.values[0, 0], premium=premium.values.ravel())
    return line, paid, premium


@pytest.mark.parametrize("method", ON_EXPOSURE[:3])
@pytest.mark.parametrize(
    "given",
    [
        {"rate_changes": {"2022": 0.4}},
        {"factors": {"2019": 1.4, "2020": 1.4, "2021": 1.4, "2022": 1.0}},
        {"rate_changes": {"2022-01-01": 0.4}, "policy_months": 0},
    ],
)
def test_a_rate_rise_on_the_same_exposure(method, given):
    (line,) = runoff.read(DATA / "lines" / "rate_rise.csv").values()
    assert fit_method(line, METHODS["cape_cod"]).reserve == pytest.approx(692.61, abs=0.005)
    forecast = fit_method(judged(line, on_level=given), METHODS[method])
    assert forecast.by_origin == pytest.approx([0, 60, 180, 360])
    assert forecast.parameters["loss_ratios"] == pytest.approx([0.6, 0.6, 0.6, 600 / 1400])
    assert not [code for code in codes(forecast) if "level" in code]


@pytest.mark.parametrize("term", [0, 6, 12, 24])
def test_dated_changes_agree_with_chainladder(xyz, term):
    line, _, premium = xyz
    changes = {"2001-10-01": 0.04, "2003-07-01": 0.12, "2006-02-01": -0.08, "2008-04-01": 0.2}
    options = {"policy_length": term} if term else {"vertical_line": True}
    theirs = peers_factors(premium, changes, **options).olf_.values.ravel()
    ours = price_levels(judged(line, on_level={"rate_changes": changes, "policy_months": term}))
    assert ours.on_level.factors == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize("decay", [1.0, 0.75])
def test_friedlands_xyz_cape_cod_agrees_with_chainladder(xyz, decay):
    """It is handed on-level premium. Left to apply the factors itself, it weights each origin by
    its actual premium used up, where Friedland and we weight by on-level premium: ultimates then
    differ by up to 0.5%.
    """
    line, paid, premium = xyz
    changes = {f"{year}-01-01": change for year, change in XYZ_CHANGES.items()}
    factors = peers_factors(premium, changes, vertical_line=True).olf_
    theirs = chainladder.CapeCod(trend=0.03425, decay=decay)
    theirs.fit(paid, sample_weight=premium * factors)
    given = {"rate_changes": {str(year): change for year, change in XYZ_CHANGES.items()}}
    line = judged(line, on_level=given, trend={"rate": 0.03425})
    ours = fit_method(line, METHODS["cape_cod"], CapeCodOptions(decay=decay))
    assert ours.ultimates == pytest.approx(theirs.ultimate_.values.ravel(), rel=1e-9)


def test_a_trend_that_varies_agrees_with_chainladder(xyz):
    line, paid, premium = xyz
    spans = [("2008-12-31", "2005-12-31"), ("2005-12-31", "2002-12-31")]
    trended = chainladder.Trend([0.08, 0.02], spans).fit_transform(paid)
    theirs = chainladder.CapeCod(decay=0.75).fit(trended, sample_weight=premium)
    rates = {str(year): 0.08 if year > 2005 else 0.02 for year in range(2003, 2009)}
    line = judged(line, trend={"rate": rates})
    assert price_levels(line).trend.factors == pytest.approx(trended.trend_.values[0, 0, :, 0])
    ours = fit_method(line, METHODS["cape_cod"])
    assert ours.ultimates == pytest.approx(theirs.ultimate_.values.ravel(), rel=1e-9)


@settings(max_examples=15)
@given(
    changes=st.dictionaries(
        st.dates(date(2000, 1, 1), date(2002, 12, 28)), st.floats(-0.4, 0.6), min_size=1, max_size=4
    ),
    term=st.integers(1, 18),
)
def test_the_parallelogram_is_what_single_policies_add_up_to(changes, term):
    line = random_line(1, origins=8, origin_grain=3, development_grain=3)
    written = month_of(date(1999, 1, 1)) + (np.arange(48 * 400) + 0.5) / 400
    levels = np.ones(len(written))
    for day, change in changes.items():
        time = month_of(day) + (day.day - 1) / pd.Timestamp(day).days_in_month
        levels[written >= time] *= 1 + change
    starts = line.origin_months[:, None]
    earned = (np.minimum(written + term, starts + 3) - np.maximum(written, starts)).clip(0)
    given = {"rate_changes": {str(day): e for day, e in changes.items()}, "policy_months": term}
    found = price_levels(judged(line, on_level=given)).on_level.factors
    assert found == pytest.approx(levels[-1] * earned.sum(axis=1) / (earned @ levels), rel=1e-3)


@pytest.mark.parametrize("basis", ["accident", "underwriting"])
def test_yearly_rises_are_not_counted_again_in_grossing_up_a_running_origin(basis):
    line = quarterly_line(date(2004, 6, 30))
    months, years = np.minimum(line.ages, 12), np.arange(4)[:, None]
    levels = 1.2**years * (1 + 0.2 * (months - 9).clip(0) / months)
    triangles = {**line.triangles, "premium": line.triangles["premium"] * levels}
    changes = {f"{year}-10-01": 0.2 for year in range(2001, 2004)}
    line = replace(line, triangles=triangles, terms=Terms(basis))
    line = judged(line, on_level={"rate_changes": changes, "policy_months": 0})
    on_level = full_period_exposure(line) * price_levels(line).on_level.factors
    assert on_level == pytest.approx([10_000 * 1.2**3] * 4)


def test_an_underwriting_year_holds_what_was_written_in_it():
    line = replace(LINE, terms=Terms("underwriting", "full_period"))
    found = price_levels(judged(line, on_level={"rate_changes": {"2006-07-01": 0.2}}))
    assert found.on_level.factors == pytest.approx([1.2] * 5 + [1.2 / 1.1, 1.0])


@pytest.mark.parametrize("method", [*ON_EXPOSURE, *LOG_LINEAR])
def test_factors_undo_any_change_of_rates(method):
    rates = [1.0, 0.9, 1.1, 1.5, 1.2, 0.8, 1.3]
    line = scaled(LINE, ["premium"], rates)
    line = judged(line, on_level={"factors": by_origin(line, 1.3 / np.array(rates))})
    ours, plain = (fit_method(each, METHODS[method]) for each in (line, LINE))
    assert ours.by_origin == pytest.approx(plain.by_origin, rel=1e-5)
    assert ours.std_error == pytest.approx(plain.std_error, rel=1e-5)
    assert any("one rate level" in note for note in ours.notes)
    assert METHODS[method].follows(line.judgement.on_level[0], line, METHODS[method].options())


@pytest.mark.parametrize("method", ON_EXPOSURE)
@pytest.mark.parametrize("quarter", [0, 1, 3])
def test_the_true_reserve_is_found_where_rates_and_costs_moved(method, quarter):
    """Premium is earned evenly, and each rate change reaches all policies on its day."""
    plain = ExactBook().line(quarter)
    costs = np.cumprod([1.0, 1.02, 1.02, 1.1, 1.15, 0.97, 1.08, 1.06])[: len(plain.origins)]
    line = scaled(plain, ["paid", "incurred"], costs)
    months = np.minimum(line.ages, 12)
    since = (line.origin_months[:, None] + months - month_of(date(2007, 4, 1))).clip(0, months)
    premium = line.triangles["premium"] * (1 + 0.3 * since / months)
    line = replace(line, triangles={**line.triangles, "premium": premium})
    rates = dict(zip(line.origin_labels[1:], (costs[1:] / costs[:-1] - 1).tolist(), strict=True))
    given = {"rate_changes": {"2007-04-01": 0.3}, "policy_months": 0}
    found = fit_method(judged(line, on_level=given, trend={"rate": rates}), METHODS[method])
    assert found.by_origin == pytest.approx(ExactBook().unpaid(quarter) * costs, rel=5e-3, abs=0.01)


def test_one_trend_is_the_cape_cods_own():
    own = fit_method(LINE, METHODS["cape_cod"], CapeCodOptions(trend=0.05))
    shared = fit_method(judged(LINE, trend={"rate": 0.05}), METHODS["cape_cod"])
    assert shared.by_origin == pytest.approx(own.by_origin, rel=1e-12)


def test_quarterly_origins_take_their_years_trend_in_steps():
    line = random_line(1, origins=6, origin_grain=3, development_grain=3)
    found = price_levels(judged(line, trend={"rate": {"2001": 0.04, "2002": 0.1}})).trend
    late = 1.1**0.5
    assert found.factors == pytest.approx(
        [late * 1.04**0.75, late * 1.04**0.5, late * 1.04**0.25, late, 1.1**0.25, 1.0]
    )


@pytest.mark.parametrize(
    ("rule", "ratios"),
    [
        ({"ratio": 0.6}, [0.6 * 1.25 / 1.21, 0.6 * 1.25 / 1.1, 0.6]),
        ({"ratio": 0.6, "level": 2001}, [0.6, 0.66, 0.6 * 1.21 / 1.25]),
        ({"ratio": 0.6, "level": "actual"}, [0.6, 0.6, 0.6]),
        ({"ratio": 0.6, "latest": 2}, [np.nan, 0.6 * 1.25 / 1.1, 0.6]),
        ({"ratio": {"2002": 0.7}}, [np.nan, 0.7, np.nan]),
    ],
)
def test_the_level_of_a_given_ratio(rule, ratios):
    line = make_line(paid=[[40, 80, 100], [60, 120], [20]], premium=[100, 200, 200])
    levels = {"on_level": {"rate_changes": {"2003": 0.25}}, "trend": {"rate": 0.1}}
    found = given_loss_ratios(judged(line, loss_ratio=rule, **levels))
    assert found == pytest.approx(ratios, nan_ok=True)
    if rule == {"ratio": 0.6}:
        options = LossRatioOptions(loss_ratio=0.6)
        forecast = fit_method(judged(line, **levels), METHODS["bornhuetter_ferguson"], options)
        assert forecast.by_origin == pytest.approx([0, 40 * ratios[1], 120 * 0.6])
        assert "stands at the rates and costs of 2003" in forecast.notes[0]


def test_a_given_ratio_does_not_drift_as_a_rate_change_is_earned():
    kinds = {"on_level": {"rate_changes": {"2004-01-01": 0.2}}, "loss_ratio": {"ratio": 0.6}}
    for day, level in ((date(2004, 3, 31), 1.025), (date(2004, 12, 31), 1.1)):
        ratios = given_loss_ratios(judged(quarterly_line(day), **kinds))
        assert ratios == pytest.approx([0.66, 0.66, 0.66, 0.66 / level])


@pytest.mark.parametrize(
    ("kinds", "code", "relative"),
    [
        ({"on_level": {"factors": {"2005": 1.2, "2006": 1.0}}}, "stale_on_level", [1.2, 1, 1]),
        ({"on_level": {"rate_changes": {"2006": 0.2}}}, "stale_on_level", [1.2, 1, 1]),
        ({"on_level": {"rate_changes": {"2005-01-01": 0.2}}}, "stale_on_level", [12 / 11, 1, 1]),
        ({"trend": {"rate": {"2005": 0.5, "2006": 0.25}}}, "stale_trend", [0.64, 0.8, 1]),
    ],
)
@pytest.mark.parametrize("method", ["cape_cod", "blend", "joint_gls"])
def test_an_origin_with_no_entry_is_warned_of(kinds, code, relative, method):
    line = judged(LINE, **kinds)
    assert price_levels(line).relative[-3:] == pytest.approx(relative)
    assert code in codes(fit_method(line, METHODS[method]))


def test_the_data_may_hold_them_and_judgement_comes_first():
    changes = with_measure(LINE, "rate_change", [np.nan, 0, 0, 0.25, 0, 0, 0.2])
    wanted = [1.5, 1.5, 1.5, 1.2, 1.2, 1.2, 1.0]
    for line in (changes, with_measure(LINE, "on_level_factor", wanted)):
        assert price_levels(line).relative == pytest.approx(wanted)
        assert not price_levels(line).on_level.warnings
        own = judged(line, on_level={"rate_changes": {"2007": 0.1}})
        assert price_levels(own).relative == pytest.approx([1.1] * 6 + [1.0])
    without_2004 = only_origins(changes, np.arange(7) != 3)
    assert "2004" in price_levels(without_2004).on_level.warnings[0]


def test_changes_in_the_data_that_are_percentages_are_not_used():
    forecast = fit_method(
        with_measure(LINE, "rate_change", [0, 5, 5, 3, 0, 2, 8]), METHODS["blend"]
    )
    assert "on_level_unused" in codes(forecast)
    assert forecast.reserve == fit_method(LINE, METHODS["blend"]).reserve


def test_many_lines_at_once_each_follow_their_own_data():
    lines = {
        str(change): replace(
            with_measure(LINE, "rate_change", [0] * 6 + [change]), name=str(change)
        )
        for change in (0.0, 0.1, 0.5)
    }
    alone = [fit_method(each, METHODS["blend"]).reserve for each in lines.values()]
    assert runoff.fit_all(lines, "blend")["reserve"].to_list() == pytest.approx(alone)
    assert alone[0] > alone[1] > alone[2]


def test_levels_do_not_bear_on_what_stands_in_for_premium():
    line = scaled(LINE, ["premium"], np.zeros(7))
    trended = judged(line, trend={"rate": 0.1}, on_level={"rate_changes": {"2007": 0.3}})
    plain, ours = (fit_method(each, METHODS["blend"]) for each in (line, trended))
    assert (ours.reserve, ours.notes) == (plain.reserve, plain.notes)


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ({"on_level": {}}, "give either factors"),
        ({"on_level": {"rate_changes": {"2007": 5}}}, "0.05 for 5%"),
        ({"on_level": {"factors": {"2007": 0}}}, "must be positive"),
        ({"on_level": {"rate_changes": {"2007": 0.1, "2006-01-01": 0.1}}}, "all by date"),
        ({"on_level": {"rate_changes": {"2007-02-30": 0.1}}}, "2007-02-30"),
        ({"on_level": {"rate_changes": {"2007": 0.1}, "policy_months": 6}}, "dated changes"),
        ({"on_level": {"rate_changes": {"2007Q1": 0.1}}}, "origins are by year"),
        ({"on_level": {"factors": {"1990": 1.1}}}, "no factor for any origin"),
        ({"trend": {"rate": 3}}, "0.03 for 3%"),
        ({"trend": {"rate": {"2007Q1": 0.03}}}, "rates by year"),
        ({"trend": [{"rate": 0.03}, {"rate": 0.04}]}, "given twice"),
        ({"loss_ratio": {"ratio": 0.6, "level": 2031}}, "an origin from 2001 to 2007"),
        ({"loss_ratio": {"ratio": {"2007": 0.6}, "level": 2007}}, "goes with one ratio"),
    ],
)
def test_what_cannot_be_meant_is_refused(kinds, message):
    with pytest.raises(SettingsError, match=message):
        refuse_misfits(LINE, line_settings({"judgement": reasoned(**kinds)}).judgement)


def test_a_trend_has_one_source():
    with pytest.raises(SettingsError, match=r"cape_cod\.trend and judgement\.trend conflict"):
        line_settings({"cape_cod": {"trend": 0.02}, "judgement": reasoned(trend={"rate": 0.03})})
