"""Verrall's methods where he prints nothing: priors, estimated variances, and what goes wrong."""

import numpy as np
import pytest
from scipy.special import hyp0f1

from runoff.errors import NotApplicableError
from runoff.models.methods.verrall import shrinkage
from runoff.models.methods.verrall.estimators import finney
from runoff.models.methods.verrall.options import BayesOptions, Prior, StateSpaceOptions
from runoff.models.simulation import random_stream, simulate
from tests.models.loglinear.papers import estimates, fit, origin_errors
from tests.models.methods.ptf.simulated import simulated
from tests.models.test_every_method import edited
from tests.support import load_line, make_line

LINE = load_line("verrall/taylor_ashe.csv", incremental=True)
ROWS, COLUMNS = np.nonzero(LINE.observed)
DESIGN = np.c_[np.ones(55), np.eye(10)[ROWS, 1:], np.eye(10)[COLUMNS, 1:]]
LOGS = np.log(LINE.increments("paid") / LINE.triangles["exposure"])[LINE.observed]
NOISE = np.linalg.lstsq(DESIGN, LOGS)[1][0] / 36


@pytest.mark.parametrize("freedom", [1, 5, 36, 7000])
def test_finneys_function_is_a_hypergeometric_one(freedom):
    arguments = np.linspace(-2, 2, 9)
    expected = hyp0f1(freedom / 2, freedom * arguments / 2) if freedom < 100 else np.exp(arguments)
    assert finney(arguments, freedom) == pytest.approx(
        expected, rel=1e-9 if freedom < 100 else 1e-3
    )


def test_the_unbiased_reserve_and_its_squared_error_are_unbiased():
    runs = [simulated(seed, size=5, noise=0.4) for seed in range(600)]
    forecasts = [fit(line, "verrall") for line, _ in runs]
    misses = np.array(
        [f.reserve - outcome for f, (_, outcome) in zip(forecasts, runs, strict=True)]
    )
    assert abs(misses.mean()) < 3 * misses.std() / np.sqrt(600)
    gaps = misses**2 - [forecast.std_error**2 for forecast in forecasts]
    assert abs(gaps.mean()) < 3 * gaps.std() / np.sqrt(600)


def test_unbiased_draws_have_the_errors_reported():
    forecast = fit(LINE, "verrall")
    draws = simulate(forecast, random_stream(3), 40_000)
    assert draws.total.std() == pytest.approx(forecast.std_error, rel=0.02)
    assert draws.by_origin.std(axis=1) == pytest.approx(origin_errors(forecast), rel=0.03)


def test_unbiased_estimates_that_go_negative_are_declined():
    line = make_line(paid=[[1, 9000, 9001], [5000, 5001], [30]])
    with pytest.raises(NotApplicableError, match=r"negative.*predictive"):
        fit(line, "verrall")


def test_priors_follow_the_credibility_formula():
    priors = (Prior(0.2, 0.1, origin=2010), Prior(-1.0, 0.3, age=120))
    forecast = fit(
        LINE, "verrall_bayes", priors=priors, pool_origins=False, process_variance="modal"
    )
    precision, means, noise = np.zeros(19), np.zeros(19), 0.0
    precision[[9, 18]], means[[9, 18]] = [1 / 0.1**2, 1 / 0.3**2], [0.2, -1.0]
    for _ in range(50):
        information = DESIGN.T @ DESIGN + noise * np.diag(precision)
        expected = np.linalg.solve(information, DESIGN.T @ LOGS + noise * precision * means)
        noise = np.sum((LOGS - DESIGN @ expected) ** 2) / 57
    assert estimates(forecast) == pytest.approx(expected, abs=1e-7)
    errors = np.sqrt(noise * np.linalg.inv(information).diagonal())
    assert estimates(forecast, "std_error") == pytest.approx(errors, rel=1e-6)
    table = next(e for e in forecast.evidence(None).exhibits if "credibility" in e.title)
    weights = np.linalg.solve(information, DESIGN.T @ DESIGN).diagonal()
    assert [row[-1] for row in table.rows] == pytest.approx(weights[1:10], abs=1e-6)
    assert not forecast.warnings


@pytest.mark.parametrize("pooled", [True, False])
def test_a_prior_stands_alone_where_there_is_no_positive_cell(pooled):
    line = edited(LINE, (0, 9), lambda paid: paid[0, 8], ["paid"])
    low, high = (
        fit(line, "verrall_bayes", priors=(Prior(mean, 0.1, age=120),), pool_origins=pooled)
        for mean in (-3.0, -2.0)
    )
    assert high.cells[:, :9] == pytest.approx(low.cells[:, :9])
    assert high.cells[1:, 9] == pytest.approx(np.e * low.cells[1:, 9])


def test_so_does_one_on_an_origin_that_has_paid_nothing():
    line = edited(LINE, -1, 0.0, ["paid"])
    low, high = (
        fit(line, "verrall_bayes", priors=(Prior(mean, 0.1, origin=2010),), pool_origins=False)
        for mean in (0.0, 1.0)
    )
    assert high.by_origin == pytest.approx(low.by_origin * np.r_[np.ones(9), np.e])


def test_a_prior_at_odds_with_the_data_is_warned_of():
    forecast = fit(LINE, "verrall_bayes", priors=(Prior(3.0, 0.1, age=24),))
    assert any("24 months, 3.00 ± 0.10, is at odds" in warning for warning in forecast.warnings)


@pytest.mark.parametrize("subject", [{"origin": 2001}, {"origin": "1999"}, {"age": 12}, {"age": 7}])
def test_a_prior_needs_an_effect(subject):
    with pytest.raises(NotApplicableError, match="no effect for the prior"):
        fit(LINE, "verrall_bayes", priors=(Prior(0.0, 0.1, **subject),))


def test_the_fit_is_the_kalman_filters_final_state():
    """Origin by origin, with the level and the age effects as the state."""
    steps = {"origin_variance": 0.02, "step_variances": {"2007": 0.5}, "development_variance": 0.01}
    options = {**steps, "moving_development": True, "process_variance": "least_squares"}
    forecast = fit(LINE, "verrall_state_space", **options)
    state, covariance = np.zeros(10), 1e6 * np.eye(10)
    for row in range(10):
        covariance += np.diag([{1: 1e6, 6: 0.5}.get(row, 0.02), *[0.01] * 9])
        seen = np.c_[np.ones(10 - row), np.eye(10)[: 10 - row, 1:]]
        spread = seen @ covariance @ seen.T + NOISE * np.eye(10 - row)
        gain = np.linalg.solve(spread, seen @ covariance).T
        state += gain @ (LOGS[row == ROWS] - seen @ state)
        kept = np.eye(10) - gain @ seen
        covariance = kept @ covariance @ kept.T + NOISE * gain @ gain.T
    ahead = np.c_[np.ones(9), np.eye(9)]
    means = np.exp(ahead @ state + (np.diag(ahead @ covariance @ ahead.T) + NOISE) / 2)
    assert forecast.cells[-1, 1:] == pytest.approx(means * LINE.latest("exposure")[-1], rel=1e-5)


def test_a_variance_that_collapses_is_called_an_assumption():
    forecast = fit(LINE, "verrall_bayes")
    record = forecast.parameters["variances"]["origin_variance"]
    assert (record["source"], record["likeliest"]) == ("assumed", 0)
    assert 0 < record["value"] < record["high"]
    assert "collapses" in forecast.warnings[0] and "not an estimate" in forecast.warnings[0]


def test_the_variance_of_the_steps_is_recovered():
    levels = np.cumsum(np.random.default_rng(1).normal(0, 0.2, 40))
    forecast = fit(simulated(1, 40, 3, levels=levels)[0], "verrall_state_space")
    record = forecast.parameters["variances"]["origin_variance"]
    assert record["source"] == "estimated"
    assert record["value"] == pytest.approx(np.mean(np.diff(levels[1:]) ** 2), rel=0.15)


def test_an_iteration_that_does_not_settle_is_declined(monkeypatch):
    monkeypatch.setattr(shrinkage, "MOST_ITERATIONS", 2)
    with pytest.raises(NotApplicableError, match="did not converge"):
        fit(LINE, "verrall_bayes", origin_variance=0.03, process_variance="modal")


def test_an_exact_fit_has_no_range():
    line, outcome = simulated(0, noise=0.0)
    forecast = fit(line, "verrall")
    assert forecast.reserve == pytest.approx(outcome)
    assert "collapses" in forecast.warnings[0]
    for method in ("verrall_bayes", "verrall_state_space"):
        with pytest.raises(NotApplicableError, match="collapses"):
            fit(line, method)


def test_steps_are_named_by_their_origin():
    with pytest.raises(NotApplicableError, match="from 2003 to 2010, and not 2002"):
        fit(LINE, "verrall_state_space", step_variances={"2002": 1.0})


@pytest.mark.parametrize(
    "options",
    [
        lambda: Prior(0.0, 0.1),
        lambda: Prior(0.0, 0.1, origin=2005, age=24),
        lambda: Prior(0.0, 0.0, age=24),
        lambda: BayesOptions(priors=(Prior(0, 1, origin=2005), Prior(1, 1, origin="2005"))),
        lambda: BayesOptions(origin_variance=0.1, pool_origins=False),
        lambda: StateSpaceOptions(origin_variance=float("nan")),
        lambda: StateSpaceOptions(development_variance=0.1),
        lambda: StateSpaceOptions(step_variances={"2005": -1}),
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=r"prior|variance"):
        options()
