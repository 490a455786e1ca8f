"""How each override enters each method."""

import pickle
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.models.development.selection import excluded_by, select_factors
from runoff.models.method import fit_whole_periods
from runoff.models.registry import METHODS
from runoff.models.regular import regular_line
from runoff.tasks.judgement.effects import reaches
from runoff.tasks.reserve.figures import Figures
from tests.judging import judged, line_settings, reasoned
from tests.quarters import quarterly_line
from tests.support import INSURER, fit_method, load_line, make_line, random_line

LINE = random_line(3, origins=7)
SMALL = make_line(paid=[[100, 150, 165], [110, 180], [120]], premium=[200, 200, 250])
TAIL = {"factor": 1.1, "std_error": 0.03, "sigma": 2}
FIRE = {
    "name": "Fire",
    "origin": 2001,
    "paid": {"2003-12-31": 100, "2007-12-31": 300},
    "incurred": {"2002-12-31": 700},
    "std_error": 150,
}
# They need weights, a history of estimates, and a price index.
NEED_MORE = ("weighted", "rehman_klugman", "inflation_adjusted")
OVERRIDES = {
    "average": {"kind": "median", "latest": 3, "measure": "incurred"},
    "exclude": {"valuation": "2005-12-31", "months": "12-60"},
    "factors": {"measure": "paid", "values": {"12-24": 1.9}},
    "tail": TAIL,
    "loss_ratio": {"ratio": {"2007": 0.9}},
    "large_loss": FIRE,
}


def figures(line, method, options=None, draws=4_000):
    return Figures(fit_whole_periods(line, METHODS[method], options), method, 0, draws)


@pytest.mark.parametrize("method", [name for name in METHODS if name not in NEED_MORE])
def test_an_override_moves_just_the_methods_that_it_is_said_to_reach(method):
    plain = figures(LINE, method).forecast.reserve
    for kind, table in [*OVERRIDES.items(), ("tail", TAIL | {"measure": "paid"})]:
        line = judged(LINE, **{kind: table})
        [(_, _, override)] = line.judgement.entries()
        moved = figures(line, method).forecast.reserve != pytest.approx(plain, rel=1e-9)
        assert moved == (method in reaches(override, LINE, line_settings({}))), kind


@pytest.mark.parametrize(
    "method", ["mack_paid", "mack_incurred", "benktander", "cape_cod", "blend"]
)
def test_draws_agree_with_a_forecast_under_every_override(method):
    result = figures(judged(LINE, **OVERRIDES), method)
    forecast, draws = result.forecast, result.draws
    assert draws.total.mean() == pytest.approx(forecast.reserve, abs=4 * result.std_error / 63)
    assert draws.total.std() == pytest.approx(forecast.std_error, rel=0.06)
    assert draws.by_origin[0].std() == pytest.approx(forecast.covariance[0, 0] ** 0.5, rel=0.08)
    assert forecast.line.latest("paid") == pytest.approx(LINE.latest("paid"))
    if "incurred" in forecast.expected:
        incurred = LINE.latest("incurred") + forecast.expected["incurred"].sum(axis=1)
        assert incurred == pytest.approx(forecast.ultimates)


def test_bornhuetter_ferguson_with_a_loss_ratio_a_picked_factor_and_a_tail():
    picked = {"measure": "paid", "values": {"12-24": 2}}
    line = judged(SMALL, loss_ratio={"ratio": 0.8}, factors=picked, tail=TAIL)
    to_ultimate = np.array([1.1, 1.1 * 1.1, 2 * 1.1 * 1.1])
    assert fit_method(line, METHODS["bornhuetter_ferguson"]).by_origin == pytest.approx(
        0.8 * np.array([200, 200, 250]) * (1 - 1 / to_ultimate)
    )


def test_a_tail_multiplies_the_blends_ultimates_and_widens_its_range():
    plain, tailed = (fit_method(each, METHODS["blend"]) for each in (LINE, judged(LINE, tail=TAIL)))
    assert tailed.ultimates == pytest.approx(1.1 * plain.ultimates)
    assert tailed.std_error**2 > plain.std_error**2 + (0.03 * plain.ultimates.sum()) ** 2


@pytest.mark.parametrize("name", ["Personal auto", "Other liability", "Workers' compensation"])
def test_the_blend_rises_with_a_picked_factor_and_with_a_loss_ratio(name):
    line = load_line(INSURER, name)
    rising = [
        [{"factors": {"measure": m, "values": {"12-24": f}}} for f in (1.1, 1.5, 2.5, 5)]
        for m in ("paid", "incurred")
    ] + [[{"loss_ratio": {"ratio": ratio}} for ratio in (0.3, 0.7, 1.5, 3)]]
    for tables in rising:
        reserves = [fit_method(judged(line, **own), METHODS["blend"]).reserve for own in tables]
        assert (np.diff(reserves) > 0).all()


def test_a_window_keeps_the_variance_and_an_exclusion_takes_its_ratio_out():
    def fitted(**kinds):
        return fit_method(judged(LINE, **kinds), METHODS["mack_paid"]).parameters

    plain, window = fitted(), fitted(average={"latest": 2})
    start, end = LINE.cumulative("paid")[:6, :2].T
    assert window["sigmas"] == plain["sigmas"]
    assert window["factor_std_errors"][0] == pytest.approx(
        plain["sigmas"][0] / start[4:].sum() ** 0.5
    )
    misfit = end[1:] - start[1:] * end[1:].sum() / start[1:].sum()
    assert fitted(exclude={"origin": 2001, "months": "12-24"})["sigmas"][0] ** 2 == pytest.approx(
        (misfit**2 / start[1:]).sum() / 4
    )


def test_a_picked_factor_bridges_a_step_that_has_none():
    line = make_line(paid=[[0, 50, 60, 63], [0, 40, 50], [0, 30], [5]])
    picked = judged(line, factors={"measure": "paid", "values": {"12-24": 8}})
    assert fit_method(picked, METHODS["mack_paid"]).ultimates[-1] == pytest.approx(
        40 * 110 / 90 * 1.05
    )


def test_a_year_end_exclusion_covers_both_steps_that_share_it_at_a_quarter():
    line = quarterly_line(date(2005, 3, 31), year_ends_only=True)
    regular = regular_line(judged(line, exclude={"origin": 2002, "months": "12-24"}))[0]
    assert np.argwhere(excluded_by(regular, regular.judgement.exclude[0])).tolist() == [
        [1, 0],
        [1, 1],
    ]


def test_a_large_loss_is_wholly_earned_and_leaves_the_rest_as_it_was():
    line = quarterly_line(date(2005, 3, 31))
    triangles = {m: values.copy() for m, values in line.triangles.items()}
    triangles["paid"][-1] += 200
    triangles["incurred"][-1] += 900
    struck = make_line(ages=line.ages, terms=line.terms, **triangles)
    loss = FIRE | {"origin": 2005, "paid": {"2005-02-10": 200}, "incurred": {"2005-02-10": 900}}
    with_loss = figures(judged(struck, large_loss=loss), "blend")
    plain = figures(line, "blend").forecast
    assert with_loss.forecast.by_origin == pytest.approx(np.add(plain.by_origin, [0, 0, 0, 0, 700]))
    assert with_loss.std_error**2 == pytest.approx(plain.std_error**2 + 150**2)
    assert with_loss.fitted.forecast.reserve == pytest.approx(plain.reserve)


def test_weights_average_the_reserves_without_narrowing_the_range():
    methods = {"mack_paid": 0.5, "bootstrap": 0.5}
    table = reasoned(weights={"origins": list(LINE.origin_labels[1:]), "methods": methods})
    options = line_settings({"selected": "mack_incurred", "judgement": table}).options("weighted")
    weighted = figures(LINE, "weighted", options)
    paid, other, rest = (figures(LINE, name) for name in (*methods, "mack_incurred"))
    assert weighted.forecast.by_origin == pytest.approx(
        [rest.forecast.by_origin[0], *paid.forecast.by_origin[1:]]
    )
    assert weighted.std_error == pytest.approx((paid.std_error + other.std_error) / 2, rel=0.05)
    first_half = weighted.draws.total[:2_000]
    assert first_half.mean() == pytest.approx(weighted.forecast.reserve, rel=0.005)


def test_judgement_survives_the_trip_to_another_process():
    line = judged(LINE, **OVERRIDES)
    assert pickle.loads(pickle.dumps(line)).judgement == line.judgement


@given(
    seed=st.integers(0, 99),
    kind=st.sampled_from(["volume", "simple", "median", "geometric"]),
    latest=st.integers(1, 8),
    trim=st.booleans(),
)
def test_an_average_lies_among_the_link_ratios_of_its_window(seed, kind, latest, trim):
    rule = {"kind": kind, "latest": latest, "drop_high_low": trim}
    selection = select_factors(judged(random_line(seed, 7), average=rule), "paid")
    for factor, ratios in zip(selection.values, selection.data.link_ratios.T, strict=True):
        window = np.sort(ratios[~np.isnan(ratios)][-latest:])
        window = window[1:-1] if trim and len(window) > 2 else window
        assert window[0] - 1e-12 <= factor <= window[-1] + 1e-12
