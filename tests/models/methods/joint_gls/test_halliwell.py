"""The figures in Halliwell (2009)."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter
from pytest import approx

from runoff.models.methods.joint_gls.inputs import JointOptions, level_premium, scatter_by_age
from runoff.models.registry import METHODS
from tests.models.methods.joint_gls.dense import assert_agrees_with_dense, dense_like, solve_dense
from tests.support import DATA, fit_method, load_line

MATURITIES = {"paid_maturity": 0.855, "incurred_maturity": 0.95}


def published(name):
    return json.loads((DATA / "halliwell" / f"{name}.json").read_text())


def fit(line, **table):
    """With options as they would come from runoff.toml."""
    return fit_method(line, METHODS["joint_gls"], TypeAdapter(JointOptions).validate_python(table))


def fit_wc(suffix=""):
    table = np.genfromtxt(DATA / "halliwell/wc_unit_variances.csv", delimiter=",", names=True)
    variances = {f"{m}_variances": table[m + suffix].tolist() for m in ("paid", "incurred")}
    return fit(load_line("halliwell/wc_onlevel.csv"), **MATURITIES, **variances)


def by_origin(forecast):
    return {
        "unpaid": forecast.by_origin,
        "ibnr": forecast.expected["incurred"].sum(axis=1),
        "ultimate": forecast.ultimates,
    }


def assert_results(forecast, his, tolerance):
    for name, values in by_origin(forecast).items():
        assert values == approx(his[name], abs=tolerance)
        assert values.sum() == approx(his["total"][name], abs=tolerance)
    assert np.sqrt(np.diag(forecast.covariance)) == approx(his["sd"], abs=tolerance)
    assert forecast.std_error == approx(his["total"]["sd"], abs=tolerance)


def test_simple_example():
    his, ones = published("simple"), [1, 1, 1]
    line = load_line("halliwell/simple.csv")
    forecast = fit(line, paid_variances=ones, incurred_variances=ones, variance_scale="relative")
    assert (forecast.ultimates.sum(), forecast.std_error) == approx((293.75, 17.31), abs=0.005)
    assert_results(forecast, his, 0.005)
    assert_agrees_with_dense(forecast, relative=True)
    ours, dense = forecast.parameters, dense_like(forecast, relative=True)
    paid, incurred = ours["paid"], ours["incurred"]
    assert paid["rates"][:3] == approx(his["beta_paid"], abs=1e-5)
    assert incurred["rates"][:3] == approx(his["beta_incurred"], abs=1e-5)
    variances = paid["rate_variances"][:3] + incurred["rate_variances"][:3]
    assert variances == approx(his["var_beta_diagonal"], abs=1e-5)
    assert (ours["scale"], ours["degrees_of_freedom"]) == approx((his["sigma2"], 8), abs=1e-5)
    assert dense.sscp == approx(his["sscp"], abs=1e-3)
    assert dense.prediction == approx(his["cells"]["prediction"], abs=0.005)
    assert dense.covariance == approx(
        np.array(his["cells"]["prediction_error_covariance"]), abs=0.005
    )
    assert paid["ultimates_alone"] == approx(his["separate_models"]["computed_paid_ultimate"])
    assert incurred["ultimates_alone"] == approx(
        his["separate_models"]["published_incurred_ultimate"]
    )


def test_workers_compensation():
    his, forecast = published("wc_results"), fit_wc()
    assert (forecast.ultimates.sum(), forecast.std_error) == approx((218_374_758, 1_196_054), abs=5)
    assert_results(forecast, his["joint"], 5)
    assert_agrees_with_dense(forecast)
    assert forecast.covariance[-1] == approx(his["covariance_with_2007"]["values"], rel=0.005)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_workers_compensation_from_one_triangle(measure):
    his, ours = published("wc_results")[f"{measure}_only"], fit_wc().parameters[measure]
    assert ours["ultimates_alone"] == approx(his["ultimate"], abs=5)
    assert ours["std_errors_alone"] == approx(his["sd"], abs=5)
    assert sum(ours["ultimates_alone"]) == approx(his["total"]["ultimate"], abs=5)
    assert ours["std_error_alone"] == approx(his["total"]["sd"], abs=5)


def test_workers_compensation_rates_and_diagnostics():
    his, forecast = published("wc_results"), fit_wc()
    paid, incurred = forecast.parameters["paid"], forecast.parameters["incurred"]
    assert paid["rates"] == approx(his["beta"]["paid"], abs=0.0006)
    assert incurred["rates"] == approx(his["beta"]["incurred"], abs=0.0006)
    variances = paid["rate_variances"] + incurred["rate_variances"]
    assert variances == approx(his["var_beta_diagonal"]["values"], rel=0.005)
    for name, value in dense_like(forecast).sscp.items():
        assert value == approx(his["diagnostics"][f"sscp_{name}"], rel=1e-5)
    assert forecast.parameters["degrees_of_freedom"] == 100
    assert forecast.residuals.standardized[3, 4] == approx(-2.16, abs=0.005)
    apart = sum(paid["rates"]) - sum(incurred["rates"])
    assert forecast.parameters["exposure"][0] * apart == approx(-2019, abs=5)


def test_printed_variances_are_close_enough():
    forecast = fit_wc("_printed")
    assert (forecast.ultimates.sum(), forecast.std_error) == approx((218_374_758, 1_196_054), 5e-4)


def test_the_evidence_discloses_what_the_paper_leaves_unsaid():
    evidence = fit_wc().evidence(np.random.default_rng(0))
    text = " ".join(evidence.findings)
    assert "64% for 1998 and 40% for 2007" in text
    assert "For 2000 the joint ultimate is not between" in text
    assert "correlate at 0.7" in text and "larger" in text
    totals = [217_725_562, 1_572_984, 219_198_836, 1_866_883, 218_374_758, 1_196_054]
    assert evidence.exhibits[0].rows[-1][2:] == approx(totals, abs=5)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_estimated_variances(measure):
    his, line = published("wc_variances"), load_line("halliwell/wc_onlevel.csv")
    scatter = scatter_by_age(line, measure, line.latest("premium"))
    assert scatter.freedom[:9].tolist() == his["df"]
    assert scatter.rates == approx(his[measure]["beta"][:10], abs=0.0005)
    assert scatter.squares[:9] == approx(his[measure]["wssr"], abs=0.51)
    assert scatter.squares[:9] / his["df"] == approx(his[measure]["unit_variance"], abs=0.51)


def test_automatic_variances_come_close_to_his_judgment():
    forecast = fit(load_line("halliwell/wc_onlevel.csv"), **MATURITIES)
    # An independent calculation of the same rule.
    assert (forecast.ultimates.sum(), forecast.std_error) == approx((218_312_093, 1_190_276), abs=1)


def test_levelling():
    his, line = published("wc_onlevel"), load_line("halliwell/wc.csv")
    booked = np.where(line.observed, np.array(his["booked_ultimate"])[:, None], np.nan)
    line = replace(line, triangles={**line.triangles, "booked_ultimate": booked})
    premium = line.latest("premium")
    levelling = level_premium(line, premium, {"paid": 0.855, "incurred": 0.95})
    expected = {
        "booked": his["booked_ultimate"],
        "paid chain ladder": his["chain_ladder_paid"]["values"],
        "incurred chain ladder": his["chain_ladder_incurred"]["values"],
        "paid additive": his["additive_paid"]["values"],
        "incurred additive": his["additive_incurred"]["computed"],
    }
    for name, values in expected.items():
        assert levelling.estimates[name] == approx(values, abs=1)
    # His incurred additive column cannot be reproduced, so take its effect off his selection.
    slip = np.subtract(his["additive_incurred"]["values"], expected["incurred additive"]) / 5
    selected = his["selected"]["values"] - slip
    assert levelling.levelled == approx(selected * premium.sum() / selected.sum(), abs=2)
    assert levelling.levelled == approx(his["onlevel_premium"]["values"], rel=0.0075)
    forecast = fit(line, **MATURITIES, level_premium=True)
    assert forecast.parameters["exposure"] == approx(levelling.levelled)
    assert "uses the losses twice" in " ".join(forecast.notes)


@pytest.mark.parametrize("model", ["model_1", "model_2", "model_3", "model_4"])
def test_the_oracle_on_the_singular_models_of_appendix_a(model):
    his, phi = published("appendix_a")[model], np.diag([1.0] * 9 + [4.0])
    for row, column, value in his["phi_changes"]:
        phi[row - 1, column - 1] = phi[column - 1, row - 1] = value
    dense = solve_dense(np.array(his["y"], float), np.array([[1.0]] * 9 + [[2.0]]), phi)
    for name in ("beta", "var_beta", "df", "sigma2", "prediction", "covariance"):
        assert np.ravel(getattr(dense, name)) == approx(np.ravel(his[name]), abs=0.001)
