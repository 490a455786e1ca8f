"""Kim's printed figures, and his model on data drawn from it."""

import numpy as np
import pytest
from scipy import linalg, stats

from runoff.errors import NotApplicableError
from runoff.models.methods.kim.autoregression import check_series
from runoff.models.methods.kim.method import KimOptions
from tests.models.loglinear.papers import Paper, estimates, fit
from tests.support import load_line, make_line, random_line

PAPER = Paper("kim")
# The year in which he takes each line to be paid off, and the origin lags that he selects.
CHOICES = {
    "prvaut": (11, 2),
    "comaut": (13, 1),
    "commul": (13, 3),
    "wokcom": (14, 1),
    "medmal": (16, 1),
}


def his_fit(name, lags):
    line = load_line(f"kim/{name}.csv")
    return fit(line, "kim", origin_lags=lags, tail_periods=CHOICES[name][0] - 9)


@pytest.mark.parametrize("lags", [1, 2, 3])
@pytest.mark.parametrize("name", CHOICES)
def test_coefficients(name, lags):
    PAPER.check(f"{name}_ar{lags}1_coefficients", estimates(his_fit(name, lags)))


@pytest.mark.parametrize("name", CHOICES)
def test_next_years_payments_and_the_link_ratios_ultimates(name):
    lags = CHOICES[name][1]
    forecast = his_fit(name, lags)
    PAPER.check(f"{name}_1991_payments", forecast.cells[forecast.periods == 1][int(lags == 1) :])
    table = next(each for each in forecast.evidence(None).exhibits if "Ultimates" in each.title)
    PAPER.check(f"{name}_development_method_ultimates", [row[2] for row in table.rows[:-1]])


def test_moments_agree_with_running_the_recursion_on_random_shocks():
    """On a long history, where the error in the coefficients is slight."""
    generator, logs = np.random.default_rng(0), np.full((601, 6), 5.0)
    for row, column in np.ndindex(600, 5):
        lags = 0.5 * logs[row, column + 1] + 0.3 * logs[row + 1, column]
        logs[row + 1, column + 1] = 1 + lags + generator.normal(0, 0.2)
    future = np.add.outer(np.arange(600), np.arange(5)) >= 600
    paid = np.where(future, np.nan, np.exp(logs[1:, 1:]).cumsum(axis=1))
    line = make_line(origin_grain=1, paid=paid)
    forecast = fit(line, "kim", fit_to="observed", variance_correction=True)
    above, before, constant = estimates(forecast)
    sigma = forecast.parameters["process_variance"] ** 0.5
    paths = np.repeat(logs[-5:, 1:, None], 100_000, axis=2)
    for row, column in np.argwhere(future[-5:]):
        lags = above * paths[row - 1, column] + before * paths[row, column - 1]
        paths[row, column] = constant + lags + generator.normal(0, sigma, 100_000)
    totals = np.exp(paths[future[-5:]]).sum(axis=0)
    assert forecast.reserve == pytest.approx(totals.mean(), rel=0.002)
    assert forecast.std_error == pytest.approx(totals.std(), rel=0.015)
    assert fit(line, "kim", fit_to="observed").reserve < forecast.reserve


def test_projected_cells_do_not_flatter_the_noise():
    line = random_line(3, noise=0.3)
    noise = [
        fit(line, "kim", fit_to=cells).parameters["process_variance"]
        for cells in ("completed", "observed")
    ]
    assert noise[0] >= noise[1] > 0.3**2


def test_residual_tests():
    series = np.array([0.3, 0.5, 0.1, -0.2, -0.6, -0.1, 0.2, 0.4, -0.3])
    correlations = np.correlate(series, series, "full")[8:13] / (series @ series)
    partials = [
        linalg.solve_toeplitz(correlations[:k], correlations[1 : k + 1])[-1] for k in (1, 2, 3, 4)
    ]
    statistic = 9 * 11 * np.sum(correlations[1:] ** 2 / [8, 7, 6, 5])
    test = check_series(np.r_[series, np.nan])
    assert test.partials == pytest.approx(partials)
    assert (test.statistic, test.p_value) == pytest.approx((statistic, stats.chi2.sf(statistic, 4)))
    # His limit for nine residuals.
    assert test.limit == pytest.approx(0.653, abs=5e-4)
    assert check_series(series[:4]) is None


def test_a_triangle_too_large_is_declined():
    with pytest.raises(NotApplicableError, match="coarser grain"):
        fit(random_line(1, 70, origin_grain=1, development_grain=1), "kim")


@pytest.mark.parametrize("options", [{"origin_lags": 0}, {"origin_lags": 4}, {"tail_periods": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="must be from"):
        KimOptions(**options)
