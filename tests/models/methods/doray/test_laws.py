"""The error laws against scipy's, and choosing among them."""

import numpy as np
import pytest
from scipy import optimize, stats

from runoff.errors import NotApplicableError
from runoff.models.loglinear.observations import observe
from runoff.models.methods.doray.curve import Curve
from runoff.models.methods.doray.laws import LAWS, LogGamma
from runoff.models.methods.doray.likelihood import fit_law, likelihood_at_unit_scale
from runoff.models.methods.doray.method import DorayOptions
from runoff.models.simulation import random_stream, simulate
from tests.models.loglinear.papers import estimates, fit
from tests.support import load_line, make_line

LINE = load_line("doray/liability.csv", incremental=True)
SAMPLE = Curve(observe(LINE, LINE.increments("paid")), True).sample
EVERY_LAW = {**LAWS, "shape 3": LogGamma(3.0), "shape -0.5": LogGamma(-0.5)}


def peer(name, sigma):
    """The law of exp(error)."""
    if name.startswith("shape"):
        shape = EVERY_LAW[name].shape
        return stats.gengamma(shape**-2, shape / sigma, scale=(shape**2) ** (sigma / shape))
    return {
        "lognormal": lambda: stats.lognorm(sigma),
        "weibull": lambda: stats.weibull_min(1 / sigma),
        "logistic": lambda: stats.fisk(1 / sigma),
        "inverse_gaussian": lambda: stats.invgauss(sigma**2, scale=sigma**-2),
    }[name]()


def drawn_line(name, sigma, size=40):
    origin, age = np.indices((size, size))
    curve = 1000 * np.exp(0.5 * np.log(age + 1) - 0.1 * age + 0.01 * (origin + age))
    amounts = curve * (peer(name, sigma).rvs(curve.shape, random_state=1) if sigma else 1)
    return make_line(paid=np.where(origin + age < size, amounts.cumsum(axis=1), np.nan))


@pytest.mark.parametrize("name", EVERY_LAW)
def test_moments_chances_and_draws(name):
    law, known, errors = EVERY_LAW[name], peer(name, 0.25), np.linspace(-1, 0.5, 7)
    for order in (1, 2, 3):
        assert np.exp(law.log_moment(order, 0.25)) == pytest.approx(known.moment(order), rel=1e-6)
    assert law.chance_below(errors, 0.25) == pytest.approx(known.cdf(np.exp(errors)))
    draws = np.exp(law.draw(random_stream(0, name), 0.25, (5_000,)))
    assert stats.kstest(draws, known.cdf).pvalue > 0.001


def test_an_extreme_shape_does_not_underflow():
    law = LogGamma(30.0)
    draws = law.draw(random_stream(0), 0.01, (5_000,))
    assert stats.kstest(law.chance_below(draws, 0.01), "uniform").pvalue > 0.001


@pytest.mark.parametrize("name", EVERY_LAW)
def test_the_fit_is_a_peak_with_the_curvature_reported(name):
    def likelihood(point):
        errors = SAMPLE.logs - SAMPLE.design @ point[:-1]
        return np.sum(peer(name, point[-1]).logpdf(np.exp(errors)) + errors)

    found = fit_law(SAMPLE, EVERY_LAW[name])
    assert found.log_likelihood == pytest.approx(likelihood(found.estimates))
    # A hundredth of a standard error, either way along any axis, loses half its square.
    for step in 0.01 * np.linalg.cholesky(found.covariance).T:
        losses = [found.log_likelihood - likelihood(found.estimates + s) for s in (step, -step)]
        assert losses == pytest.approx([0.01**2 / 2] * 2, rel=0.02)


def test_the_exponential_likelihood():
    def loss(point):
        errors = SAMPLE.logs - SAMPLE.design @ point
        return np.sum(np.exp(errors) - errors)

    least = optimize.minimize(loss, SAMPLE.least_squares.estimates).fun
    assert likelihood_at_unit_scale(SAMPLE, LAWS["weibull"]) == pytest.approx(-least)


@pytest.mark.parametrize("name", LAWS)
def test_draws_agree_with_the_formulas(name):
    forecast = fit(LINE, "doray", errors=name)
    totals = simulate(forecast, random_stream(1, name), 50_000).total
    assert totals.mean() == pytest.approx(forecast.reserve, rel=0.004)
    assert totals.std() == pytest.approx(forecast.std_error, rel=0.03)


@pytest.mark.parametrize(
    ("name", "sigma"),
    [("lognormal", 1.0), ("weibull", 0.5), ("logistic", 0.2), ("inverse_gaussian", 1.5)],
)
def test_the_true_law_is_the_likeliest(name, sigma):
    forecast = fit(drawn_line(name, sigma), "doray")
    assert forecast.parameters["errors"] == name
    assert estimates(forecast)[-1] == pytest.approx(sigma, rel=0.1)


def test_a_shape_is_recovered():
    forecast = fit(drawn_line("shape -0.5", 0.2), "doray", errors="log_gamma")
    assert forecast.parameters["shape"] == pytest.approx(-0.5, abs=0.15)


def test_a_law_with_no_variance_is_declined_or_passed_over():
    line = drawn_line("logistic", 0.6)
    with pytest.raises(NotApplicableError, match="no finite variance"):
        fit(line, "doray", errors="logistic")
    assert any("log-logistic law was passed over" in note for note in fit(line, "doray").notes)


def test_a_fit_that_does_not_converge_is_declined():
    with pytest.raises(NotApplicableError, match="Weibull fit did not converge"):
        fit_law(SAMPLE, LAWS["weibull"], most_steps=2)


def test_an_exact_fit_is_declined():
    with pytest.raises(NotApplicableError, match="collapses"):
        fit(drawn_line("lognormal", 0.0, size=8), "doray")


@pytest.mark.parametrize("options", [{"shape": 1.0}, {"errors": "log_gamma", "shape": 31.0}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="shape"):
        DorayOptions(**options)
