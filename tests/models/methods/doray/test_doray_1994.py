"""Doray's printed figures."""

import numpy as np
import pytest
from scipy.stats import norm

from runoff.errors import NotApplicableError
from runoff.models.simulation import random_stream, simulate
from tests.models.loglinear.papers import Paper, estimates, fit
from tests.support import load_line

PAPER = Paper("doray")
LINE = load_line("doray/liability.csv", incremental=True)


def correlations(forecast, terms):
    errors = estimates(forecast, "std_error")
    matrix = np.array(forecast.parameters["covariance"]) / np.outer(errors, errors)
    return matrix[np.triu_indices(terms, 1)]


def totals(forecast):
    return simulate(forecast, random_stream(0), 50_000).total


def test_weibull():
    forecast = fit(LINE, "doray", errors="weibull")
    PAPER.check("table_5_weibull_coefficients", estimates(forecast)[:4])
    PAPER.check("table_5_weibull_se", estimates(forecast, "std_error")[:4])
    PAPER.check("table_5_weibull_correlations", correlations(forecast, 4))


def test_logistic():
    forecast = fit(LINE, "doray", errors="logistic")
    PAPER.check("table_9_logistic_estimates", estimates(forecast))
    PAPER.check("table_9_logistic_se", estimates(forecast, "std_error"))
    PAPER.check("table_9_logistic_correlations", correlations(forecast, 5))


@pytest.mark.parametrize("shape", [0, 1, 2, 3, 4, 6, 8, 10, 20, 30])
def test_log_gamma(shape):
    forecast = fit(LINE, "doray", errors="log_gamma", shape=shape)
    PAPER.check(f"table_8_q{shape}_estimates", estimates(forecast))
    PAPER.check(f"table_8_q{shape}_loglik", forecast.parameters["log_likelihood"])


def test_his_free_shape_has_no_maximum():
    with pytest.raises(NotApplicableError, match="still rising at a shape of 30"):
        fit(LINE, "doray", errors="log_gamma")


def test_his_weibull_simulation_is_of_process_error_alone():
    forecast = fit(LINE, "doray", errors="weibull", parameter_error=False)
    figures = [forecast.reserve, forecast.std_error, np.quantile(totals(forecast), 0.8)]
    PAPER.check("weibull_mean_sd_p80_process_only", figures)
    assert "too narrow" in forecast.warnings[0]


def test_the_default_is_his_weibull_with_the_simulation_that_he_describes():
    """He prints no such figures. These are from a separate simulation of 200,000 draws."""
    forecast = fit(LINE, "doray")
    assert forecast.parameters["errors"] == "weibull"
    assert [forecast.reserve, forecast.std_error] == pytest.approx([22_487, 2_935], rel=0.01)
    evidence = forecast.evidence(random_stream(0))
    table = next(each for each in evidence.exhibits if "adverse" in each.title)
    level, needed, provision = table.rows[1]
    # The table's 20,000 draws give the percentile a standard error of about 42.
    assert (level, needed) == (0.8, pytest.approx(24_912, abs=3 * 42))
    assert provision == pytest.approx(needed - forecast.reserve)
    assert any("no maximum" in finding for finding in evidence.findings)


def test_his_lognormal_reserves_are_from_the_two_way_model():
    forecast = fit(LINE, "verrall", estimator="predictive")
    PAPER.check("lognormal_predictive_mean", forecast.reserve)
    bound = norm.ppf(0.8, forecast.reserve, forecast.std_error)
    PAPER.check("lognormal_80_normal_approximation", bound)
    PAPER.check("lognormal_80_simulated", np.quantile(totals(forecast), 0.8))
    PAPER.check("plug_in_with_s2", fit(LINE, "verrall", estimator="plug_in").reserve)


def test_his_chain_ladder():
    forecast = fit(LINE, "mack_paid")
    youngest = LINE.latest("paid")[-1] + forecast.cells[-1].cumsum()
    PAPER.check("chain_ladder_factors", youngest[1:] / youngest[:-1])
    PAPER.check("chain_ladder_reserve", forecast.reserve)
