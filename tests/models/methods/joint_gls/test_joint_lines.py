"""The joint model on real and awkward lines."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.line import Terms
from runoff.models.methods.joint_gls.additive import Additive
from runoff.models.methods.joint_gls.inputs import JointOptions
from runoff.models.methods.joint_gls.method import JOINT_GLS
from runoff.models.methods.joint_gls.solution import Ties, solve, std_error_if_correlated
from runoff.models.periods import month_of
from runoff.models.simulation import simulate
from tests.models.methods.joint_gls.dense import assert_agrees_with_dense, dense_like
from tests.support import INSURER, fit_method, load_line, make_line, random_line

INSURER_LINES = [
    "Commercial auto",
    "Other liability",
    "Personal auto",
    "Products liability",
    "Workers' compensation",
]


def fit(line, **options):
    return fit_method(line, JOINT_GLS, JointOptions(**options))


def unknown(line, cells, measures=("paid", "incurred")):
    triangles = {name: values.copy() for name, values in line.triangles.items()}
    for measure in measures:
        triangles[measure][cells] = np.nan
    return make_line(**triangles) if "premium" in measures else replace(line, triangles=triangles)


def first_quarter():
    line = random_line(0, 6, development_grain=3)
    line = replace(line, terms=Terms(premium_basis="full_period"))
    return cut_line(line, month_of(line.valuation) - 9)


def quiet_late_ages():
    line = random_line(0)
    paid = np.where(line.ages > 48, line.cumulative("paid")[:, 3:4], line.cumulative("paid"))
    incurred = np.where(line.ages >= 48, paid, line.cumulative("incurred"))
    paid, incurred = (np.where(line.observed, each, np.nan) for each in (paid, incurred))
    return make_line(paid=paid, incurred=incurred, premium=line.latest("premium"))


SHAPES = {
    "trapezoid": lambda: random_line(0, 10, ages=5),
    "quarterly ages": lambda: random_line(0, 5, development_grain=3),
    "missing origin": lambda: unknown(random_line(0), 4, ("paid", "incurred", "premium")),
    "unknown cells": lambda: unknown(random_line(0), ([1, 2, 2], [3, 0, 1]), ["paid"]),
    "lost diagonal": lambda: unknown(random_line(0), random_line(0).calendar_periods == -1),
    "late start": lambda: unknown(random_line(0), random_line(0).calendar_periods < -4),
    "quiet late ages": quiet_late_ages,
}


def assert_sound(forecast):
    line = forecast.line
    unreported = forecast.expected["incurred"].sum(axis=1)
    assert forecast.ultimates == approx(line.latest("incurred") + unreported)
    assert not any(cells[~forecast.future].any() for cells in forecast.expected.values())
    assert 0 < forecast.std_error < forecast.reserve
    evidence = forecast.evidence(np.random.default_rng(0))
    json.dumps([forecast.parameters, asdict(evidence)], allow_nan=False)
    assert all(len(table.rows) <= 22 for table in evidence.exhibits[:2])
    is_whole = (line.earned == 1).all()
    said = f"they give {forecast.reserve:,.0f}" if is_whole else "These are for whole periods"
    assert said in evidence.findings[0]


@given(
    seed=st.integers(0, 10_000),
    origins=st.integers(3, 9),
    maturities=st.sampled_from([(None, None), (0.8, 0.9), (0.9, 1.05), (0.9, None), (None, 0.9)]),
    scale=st.sampled_from(["absolute", "relative"]),
)
def test_block_and_dense_forms_agree(seed, origins, maturities, scale):
    options = JointOptions(*maturities, variance_scale=scale)
    forecast = fit_method(random_line(seed, origins), JOINT_GLS, options)
    assert_agrees_with_dense(forecast, relative=scale == "relative")


@given(seed=st.integers(0, 10_000), money=st.floats(1e-3, 1e6), exposure=st.floats(1e-6, 1e6))
def test_units_do_not_matter(seed, money, exposure):
    line = random_line(seed, 6)
    scaled = {k: v * (exposure if k == "premium" else money) for k, v in line.triangles.items()}
    plain, other = fit(line), fit(replace(line, triangles=scaled))
    assert (other.reserve, other.std_error) == approx(
        (money * plain.reserve, money * plain.std_error)
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_awkward_shapes(shape):
    forecast = fit(SHAPES[shape]())
    assert_sound(forecast)
    assert_agrees_with_dense(forecast)


def test_a_part_earned_origin_and_120_by_120():
    assert_sound(fit(first_quarter(), level_premium=True))
    assert_sound(fit(random_line(0, 120, origin_grain=1, development_grain=1)))


@pytest.mark.parametrize("name", INSURER_LINES)
@pytest.mark.parametrize("level_premium", [False, True])
def test_real_lines(name, level_premium):
    line = load_line(INSURER, name)
    forecast = fit(line, level_premium=level_premium)
    assert_sound(forecast)
    assert forecast.by_origin[0] == approx(line.latest("incurred")[0] - line.latest("paid")[0])


def test_case_reserves_open_at_the_last_age_lie_beyond_it():
    line = load_line(INSURER, "Workers' compensation")
    forecast, share = fit(line), 1 - line.latest("paid")[0] / line.latest("incurred")[0]
    assert f"{share:.1%} of incurred is still open" in forecast.notes[0]
    assert forecast.beyond_last_age.sum() == approx(share * forecast.ultimates.sum(), rel=0.25)
    assert not forecast.expected["incurred"][:, -1].any()


def test_maturities_that_deny_an_open_case_reserve_keep_it_and_warn():
    paid, incurred = [[50, 70, 80], [60, 85], [45]], [[75, 90, 100], [75, 100], [50]]
    line = make_line(paid=paid, incurred=incurred, premium=[1, 1, 1])
    forecast = fit(line, paid_maturity=1, incurred_maturity=1)
    assert forecast.beyond_last_age == approx([20, 0, 0])
    assert "in the data it is 80.0%" in forecast.warnings[0]
    assert "differ at the last age for 2001" in forecast.notes[-1]
    assert simulate(forecast, np.random.default_rng(0), 5).by_origin[0] == approx([20] * 5)


def test_a_case_reserve_that_fits_neither_triangle_is_flagged():
    line = random_line(0, noise=0.02)
    incurred = line.cumulative("incurred").copy()
    incurred[7, :3] += 3000
    forecast = fit(replace(line, triangles={**line.triangles, "incurred": incurred}))
    assert "2008" in forecast.warnings[0] and "standard deviations apart" in forecast.warnings[0]
    assert not fit(line).warnings


@pytest.mark.parametrize("scale", ["absolute", "relative"])
def test_draws_have_the_analytic_moments_cell_by_cell(scale):
    forecast, count = fit(random_line(0, 6), incurred_maturity=0.9, variance_scale=scale), 40_000
    draws = forecast.sampler(np.random.default_rng(0), count)
    covariance = dense_like(forecast, scale == "relative").covariance[: len(draws), : len(draws)]
    spreads = np.sqrt(np.diag(covariance))
    assert (np.abs(draws.mean(axis=1) - forecast.cells[forecast.future]) < 0.02 * spreads).all()
    assert (np.abs(np.cov(draws) - covariance) < 0.03 * np.outer(spreads, spreads)).all()
    first, again = (simulate(forecast, np.random.default_rng(1), count).total for _ in range(2))
    assert first.std() == approx(forecast.std_error, rel=0.015) and (first == again).all()


@pytest.mark.parametrize("correlation", [0.0, 0.7, -0.4])
def test_the_error_under_correlation_matches_shocking_each_cell_in_turn(correlation):
    """The fit is linear, so refitting to one cell's error gives that cell's share of the error."""
    premium = np.array([1.0, 2, 1, 3])
    variances = {"paid": np.array([4.0, 3, 2, 1, 0]), "incurred": np.array([9.0, 2, 1, 3, 0])}
    grid = make_line(paid=[[0] * (4 - row) for row in range(4)])
    shocks = np.eye(32).reshape(32, 2, 4, 4) * np.sqrt(premium[:, None])
    errors = []
    for cells in shocks * np.sqrt(list(variances.values()))[:, None, :4]:
        seen = dict(zip(variances, np.where(grid.observed, cells.cumsum(2), np.nan), strict=True))
        models = [
            Additive(replace(grid, triangles=seen), measure, premium, each, 1.0)
            for measure, each in variances.items()
        ]
        paid, incurred = cells.sum(axis=2, where=~grid.observed)
        solution = solve(Ties(*models, case=paid - incurred), relative=False)
        errors.append(paid.sum() - solution.expected(models[0]).sum())
    on_paid, on_incurred = np.split(np.array(errors), 2)
    variance = np.sum(on_paid**2 + on_incurred**2 + 2 * correlation * on_paid * on_incurred)
    assert std_error_if_correlated(solution, correlation) == approx(np.sqrt(variance))


@pytest.mark.parametrize(
    ("line", "options", "reason"),
    [
        (make_line(paid=[[1, 2], [1]], premium=[1, 1]), {}, "needs incurred"),
        (make_line(incurred=[[1, 2], [1]], premium=[1, 1]), {}, "needs paid"),
        (
            make_line(paid=[[0, 0], [1]], incurred=[[2, 2], [2]], premium=[1, 1]),
            {},
            "nothing is paid",
        ),
        (random_line(0), {"paid_variances": (1.0, 2.0)}, "has 2 values, but the line has 10 ages"),
        (unknown(random_line(0), (4, 5), ["incurred"]), {}, "incurred amount is missing for 2005"),
        (unknown(SHAPES["missing origin"](), (slice(None), 5)), {}, "72, 84 months cannot be told"),
    ],
)
def test_reasons(line, options, reason):
    with pytest.raises(NotApplicableError, match=reason):
        fit(line, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"paid_maturity": 85.5},
        {"incurred_maturity": 0},
        {"paid_variances": (1.0, 0.0)},
        {"paid_variances": (1.0,), "variance_scale": "relative"},
        {"variance_scale": "both"},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValueError):
        JointOptions(**options)
