"""The joint model where loss ratios differ, premium is missing, or incurred is not incurred."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import runoff
from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.line import Terms
from runoff.models.periods import month_of
from tests.models.methods.joint_gls.true_lines import LEVEL, joint_line, rising
from tests.support import DATA, load_line, make_line, random_line

# The sum of the true future means of joint_rising_loss_ratio.csv.
TRUE_RESERVE = 22_180


def case(name):
    [line] = runoff.read(DATA / "lines" / f"{name}.csv", cumulative=True).values()
    return line


def fit(line, **options):
    estimate = runoff.fit(line, "joint_gls", simulations=100, **options)
    forecast = estimate._figures.forecast
    json.dumps([forecast.parameters, asdict(forecast.evidence(None))], allow_nan=False)
    return forecast


def warned(forecast):
    return {each.code: each for each in forecast.warnings}


def changed(line, **triangles):
    merged = {**line.triangles, **triangles}
    return replace(line, triangles={k: v for k, v in merged.items() if v is not None})


def with_rows(line, measure, origins, amount):
    values = line.triangles[measure].copy()
    values[origins] = np.where(line.observed[origins], amount, np.nan)
    return changed(line, **{measure: values})


def test_rising_loss_ratios_are_warned_of_with_the_levelled_reserve():
    line = case("joint_rising_loss_ratio")
    plain, levelled = fit(line), fit(line, level_premium=True)
    warning = warned(plain)["loss_ratios_differ"]
    assert f"{levelled.reserve:,.0f}, against 17,049" in warning and "in 2022" in warning
    assert levelled.reserve == approx(TRUE_RESERVE, rel=0.1) and not levelled.warnings
    evidence = plain.evidence(None)
    assert evidence.findings[1] == warning
    assert evidence.exhibits[2].series[0].y == approx([0.6] * 6 + [0.7, 0.8, 0.9, 1], rel=0.03)


def test_within_a_year_the_levelled_reserve_is_also_of_what_has_occurred():
    line = random_line(0, 6, development_grain=3, noise=0.02)
    line = changed(line, premium=line.triangles["premium"] / np.linspace(1, 2, 6)[:, None])
    line = replace(line, terms=Terms(premium_basis="full_period"))
    line = cut_line(line, month_of(line.valuation) - 6)
    plain, levelled = fit(line), fit(line, level_premium=True)
    expected = f"{levelled.reserve:,.0f}, against {plain.reserve:,.0f}"
    assert expected in warned(plain)["loss_ratios_differ"]


@pytest.mark.parametrize(("loss_ratios", "fewest", "most"), [(LEVEL, 0, 7), (rising(0.2), 56, 60)])
def test_how_often_it_warns(loss_ratios, fewest, most):
    """Of 60 true models, a test at 5% rejects at most 7, 99 times in 100."""
    generator = np.random.default_rng(0)
    lines = [joint_line(generator, loss_ratios)[0] for _ in range(60)]
    assert fewest <= sum("loss_ratios_differ" in warned(fit(each)) for each in lines) <= most


def test_halliwells_levelled_premium_passes():
    assert fit(load_line("halliwell/wc_onlevel.csv")).parameters["loss_ratio_p_value"] > 0.05


def exact_line(sizes, **premium):
    future = np.add.outer(range(4), range(4)) > 3
    shares = {"paid": [0.3, 0.6, 0.9, 1], "incurred": [0.7, 0.9, 0.95, 1]}
    triangles = {m: np.where(future, np.nan, np.outer(sizes, s)) for m, s in shares.items()}
    return make_line(**triangles, **premium)


def test_losses_exactly_in_proportion_to_premium_pass():
    forecast = fit(exact_line([60, 90, 30, 120], premium=[100, 150, 50, 200]))
    assert forecast.parameters["loss_ratio_p_value"] == approx(1)


@pytest.mark.parametrize("premium", [{}, {"premium": [0] * 4}, {"premium": [200, 300, -1, 0]}])
def test_an_estimated_exposure_is_exact_where_the_pattern_is(premium):
    forecast = fit(exact_line([100, 150, 400, 70], **premium))
    assert forecast.by_origin == approx([0, 15, 160, 49], abs=1e-6)


def test_without_premium_it_runs_and_says_so():
    line = changed(case("joint_rising_loss_ratio"), premium=None)
    forecast, levelled = fit(line), fit(line, level_premium=True)
    assert forecast.reserve == approx(TRUE_RESERVE, rel=0.02) == levelled.reserve
    assert list(warned(forecast)) == ["exposure_estimated"]
    assert "estimated from its own losses" in forecast.evidence(None).findings[1]
    assert any("no premium to level" in note for note in levelled.notes)


@pytest.mark.parametrize("amount", [np.nan, 0.0, -5.0])
def test_premium_missing_for_some_origins_is_estimated_at_the_others_loss_ratio(amount):
    forecast = fit(with_rows(case("joint_rising_loss_ratio"), "premium", slice(6, None), amount))
    assert list(warned(forecast)) == ["premium_missing"]
    assert "2019, 2020, 2021, 2022" in forecast.warnings[0]
    ultimates = runoff.fit(forecast.line, "mack_paid").by_origin()["ultimate"].to_numpy()
    assert forecast.parameters["exposure"][:6] == [10_000] * 6
    assert forecast.parameters["exposure"][6:] == approx(ultimates[6:] / 0.6, rel=0.015)
    assert forecast.reserve == approx(TRUE_RESERVE, rel=0.02)


def test_an_origin_with_no_losses_to_go_by_takes_its_neighbours_exposure():
    line = changed(random_line(0), premium=None)
    forecast = fit(with_rows(with_rows(line, "paid", 9, -1.0), "incurred", 9, -1.0))
    exposure = forecast.parameters["exposure"]
    assert exposure[9] == exposure[8] and any("no losses in 2010" in n for n in forecast.notes)


@given(seed=st.integers(0, 10_000), origins=st.integers(3, 9), money=st.floats(1e-3, 1e6))
def test_units_change_neither_the_test_nor_an_estimated_exposure(seed, origins, money):
    line = random_line(seed, origins)
    scaled = changed(line, **{m: line.triangles[m] * money for m in ("paid", "incurred")})
    p_values = [fit(each).parameters["loss_ratio_p_value"] for each in (line, scaled)]
    assert p_values[0] == approx(p_values[1], rel=1e-4)
    plain, other = (fit(changed(each, premium=None)) for each in (line, scaled))
    assert other.reserve == approx(money * plain.reserve)


def test_incurred_that_is_zero_throughout_is_declined():
    with pytest.raises(NotApplicableError, match="cannot use incurred: the latest incurred"):
        fit(case("joint_zeros"))


@pytest.mark.parametrize("multiple", [0.0, 1.0, -1.0])
def test_it_declines_the_incurred_that_the_blend_leaves_out_and_for_the_same_reason(multiple):
    line = changed(random_line(0), incurred=multiple * random_line(0).triangles["paid"])
    with pytest.raises(NotApplicableError, match="cannot use incurred") as declined:
        fit(line)
    reason = str(declined.value).partition(": ")[2]
    assert any(f"leaves out incurred: {reason}" in text for text in runoff.fit(line).warnings)


def test_case_reserves_or_zeros_in_place_of_incurred_are_declined():
    line = random_line(0)
    with pytest.raises(NotApplicableError, match="under half of paid"):
        fit(changed(line, incurred=line.triangles["incurred"] - line.triangles["paid"]))
    with pytest.raises(NotApplicableError, match="zero for 2001, 2002, where claims"):
        fit(with_rows(line, "incurred", slice(2), 0.0))
