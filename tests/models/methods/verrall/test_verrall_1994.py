"""Verrall's printed figures."""

from dataclasses import replace

import numpy as np
import pytest

from runoff.models.methods.verrall.estimators import unbiased_means
from runoff.models.methods.verrall.fit import development_of
from runoff.models.methods.verrall.method import fit_ladder
from runoff.models.methods.verrall.options import VerrallOptions
from runoff.models.simulation import random_stream
from tests.models.loglinear.papers import Paper, estimates, fit, origin_errors
from tests.support import load_line

PAPER = Paper("verrall")
LINE = load_line("verrall/taylor_ashe.csv", incremental=True)
# He prints 0.0289; his tables were made with these digits.
ROW_VARIANCE = 0.028876
DYNAMIC = {"origin_variance": ROW_VARIANCE, "process_variance": "least_squares"}


def revised():
    paid = LINE.triangles["paid"].copy()
    paid[-1, 0] = 544_014
    return replace(LINE, triangles={**LINE.triangles, "paid": paid})


def test_least_squares_and_the_unbiased_reserves():
    forecast = fit(LINE, "verrall")
    PAPER.check("table_4.1_estimates", estimates(forecast))
    PAPER.check("table_4.1_se", estimates(forecast, "std_error"))
    PAPER.check("s2", forecast.parameters["process_variance"])
    PAPER.check("table_4.6_unbiased_by_origin", forecast.by_origin[1:])
    PAPER.check("unbiased_total", forecast.reserve)
    PAPER.check("table_4.7_rmsep_by_origin", origin_errors(forecast)[1:])
    # He prints 2,759,258. This is a separate calculation from his formulas.
    assert forecast.std_error == pytest.approx(2_706_748, abs=1)


def test_unbiased_fitted_values():
    ladder, _ = fit_ladder(LINE, VerrallOptions())
    fitted = unbiased_means(ladder, ladder.cells(LINE.observed))
    PAPER.check("table_4.2_unbiased_fitted_origin_1", fitted[:10])


def test_the_report_has_his_estimation_errors_and_chain_ladder():
    exhibits = fit(LINE, "verrall").evidence(random_stream(0)).exhibits
    tables = {exhibit.title.split(",")[0]: exhibit for exhibit in exhibits}
    PAPER.check(
        "table_4.7_se_by_origin", [row[2] for row in tables["Unbiased reserves"].rows[1:-1]]
    )
    PAPER.check("chain_ladder_total", tables["One model"].rows[-1][1])


def test_his_chain_ladder_is_on_amounts_per_unit_of_exposure():
    exposure = LINE.latest("exposure")
    scaled = replace(LINE, triangles={"paid": LINE.triangles["paid"] / exposure[:, None]})
    reserves = fit(scaled, "mack_paid").by_origin * exposure
    PAPER.check("table_4.6_chain_ladder_by_origin", reserves[1:])


def test_maximum_likelihood():
    forecast = fit(LINE, "verrall", estimator="maximum_likelihood")
    PAPER.check("table_4.6_ml_by_origin", forecast.by_origin[1:])
    PAPER.check("ml_total", forecast.reserve)


@pytest.mark.parametrize("company", [f"company_{number}" for number in range(1, 5)])
def test_development_factors_and_their_errors(company):
    """The covariance is that of twelve years' latest six diagonals, at his printed errors."""
    given = PAPER.figures[f"{company}_factors"]
    periods = np.add.outer(np.arange(12), np.arange(12))
    rows, columns = np.nonzero((periods >= 6) & (periods < 12))
    design = np.c_[np.eye(12)[rows], np.eye(12)[columns, 1:]]
    root = np.linalg.cholesky(np.linalg.inv(design.T @ design)[12:, 12:])
    root *= np.mean(given["input_beta_se"] / np.linalg.norm(root, axis=1))
    found = development_of(np.r_[0, given["input_beta"]], np.vstack([np.zeros(11), root]))
    PAPER.check(f"{company}_factors", found.factors)
    PAPER.check(f"{company}_factor_se", found.factor_errors)
    PAPER.check(f"{company}_proportions", found.shares)
    PAPER.check(f"{company}_proportion_se", found.share_errors)


@pytest.mark.parametrize(
    ("method", "options"),
    [("verrall", {"estimator": "predictive"}), ("verrall_bayes", {"pool_origins": False})],
)
def test_bayes_with_no_prior(method, options):
    PAPER.check("table_6.2_no_prior_by_origin", fit(LINE, method, **options).by_origin[1:])
    PAPER.check(
        "table_8.1_no_prior_revised_origin_10", fit(revised(), method, **options).by_origin[-1]
    )


def test_empirical_bayes():
    forecast = fit(LINE, "verrall_bayes", origin_variance=ROW_VARIANCE, process_variance="modal")
    PAPER.check("table_6.1_eb_estimates", estimates(forecast))
    PAPER.check("table_6.1_eb_se", estimates(forecast, "std_error"))
    PAPER.check("table_6.2_eb_by_origin", forecast.by_origin[1:])
    PAPER.check("table_6.2_eb_se_by_origin", origin_errors(forecast)[1:])
    PAPER.check("eb_total", forecast.reserve)
    PAPER.check("eb_total_se_origins_treated_as_independent", forecast.covariance.trace() ** 0.5)
    # With the covariance between origins, from a separate calculation.
    assert forecast.std_error == pytest.approx(1_645_544, abs=1)


def test_his_own_iteration_for_the_row_variance_collapses():
    variance = ROW_VARIANCE
    for _ in range(8):
        forecast = fit(LINE, "verrall_bayes", origin_variance=variance, process_variance="modal")
        variance = 9 * np.var(estimates(forecast)[1:10]) / 11
    assert variance < 1e-10


def test_moving_levels():
    forecast = fit(LINE, "verrall_state_space", **DYNAMIC)
    PAPER.check("table_7.1_estimates", estimates(forecast))
    PAPER.check("table_7.1_se", estimates(forecast, "std_error"))
    PAPER.check("table_7.2_by_origin", forecast.by_origin[1:])
    PAPER.check("table_7.2_se_by_origin", origin_errors(forecast)[1:])
    PAPER.check("state_space_total", forecast.reserve)
    PAPER.check("state_space_total_se", forecast.std_error)
    PAPER.check("table_8.1_revised", fit(revised(), "verrall_state_space", **DYNAMIC).by_origin[1:])


def test_moving_development():
    moving = {"moving_development": True, "development_variance": 0.01}
    effects = fit(LINE, "verrall_state_space", **DYNAMIC, **moving).parameters["age_effects"]
    seen = [ages[: 9 - row] for row, ages in enumerate(effects.values())]
    PAPER.check("table_7.3_dynamic_columns", np.concatenate(seen))
