"""The log-linear core, against dense formulas and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from runoff.models.loglinear.observations import Signs, estimate_signs, observe
from runoff.models.loglinear.predictive import (
    MOST_LOG_VARIANCE,
    Lognormal,
    limit_variance,
    limited_cells,
    mix,
)
from runoff.models.loglinear.regression import (
    normality,
    one_step_errors,
    regress,
    why_not_estimable,
)
from tests.support import make_line

SEEDS = st.integers(0, 10_000)


def problem(seed):
    generator = np.random.default_rng(seed)
    return generator.normal(size=(20, 3)), generator.normal(size=20), generator.uniform(0.1, 3, 20)


def mixture(seed, spread=0.2):
    generator = np.random.default_rng(seed)
    models = [
        Lognormal(
            generator.normal(3, 0.3, 7),
            generator.normal(0, spread, (7, terms)),
            generator.uniform(0, spread, 7),
        )
        for terms in (2, 4)
    ]
    signs = Signs(generator.uniform(0.5, 0.8, 7), generator.uniform(0, 0.2, 7), 0.7)
    return models, mix(models, np.array([0.3, 0.7]), signs)


@given(SEEDS)
def test_weighted_least_squares(seed):
    design, logs, weights = problem(seed)
    scaled = design * np.sqrt(weights)[:, None]
    estimates, (squares,), *_ = np.linalg.lstsq(scaled, logs * np.sqrt(weights))
    fit = regress(design, logs, weights)
    assert fit.estimates == pytest.approx(estimates)
    assert fit.covariance == pytest.approx(squares / 17 * np.linalg.inv(scaled.T @ scaled))
    assert fit.leverages(design).sum() == pytest.approx(3)
    likelihood = stats.norm.logpdf(fit.residuals, scale=np.sqrt(squares / 20 / weights)).sum()
    assert fit.aic == pytest.approx(6 - 2 * likelihood)


def test_a_prior_acts_as_further_observations_of_zero():
    design, logs, weights = problem(0)
    fit = regress(design, logs, weights, np.diag([0.0, 2.0, 50.0]))
    longer = regress(np.r_[design, np.eye(3)], np.r_[logs, 0, 0, 0], np.r_[weights, 0, 2, 50])
    assert fit.estimates == pytest.approx(longer.estimates)
    assert fit.parameters == pytest.approx(fit.leverages(design).sum())


def test_only_the_tangled_terms_are_named():
    design = problem(0)[0]
    reason = why_not_estimable(np.c_[design, design[:, 0] - design[:, 2]], ["a", "b", "c", "d"])
    assert reason.endswith(": the a, the c, the d")


@given(SEEDS)
def test_grouped_moments_match_the_dense_formula(seed):
    models, predictive = mixture(seed)
    signs, mean, second = predictive.signs, 0, 0
    sign = signs.positive - 0.7 * signs.negative
    pairs = np.outer(sign, sign)
    np.fill_diagonal(pairs, signs.positive + 0.49 * signs.negative)
    for weight, model in zip((0.3, 0.7), models, strict=True):
        logs = model.loadings @ model.loadings.T + np.diag(model.process)
        sizes = np.exp(model.centre + logs.diagonal() / 2)
        mean += weight * sign * sizes
        second += weight * pairs * np.outer(sizes, sizes) * np.exp(logs)
    dense, groups = second - np.outer(mean, mean), np.random.default_rng(seed).integers(0, 4, 7)
    sums = np.eye(4)[groups]
    assert predictive.covariance(groups, 4) == pytest.approx(sums.T @ dense @ sums)
    assert predictive.std_errors == pytest.approx(np.sqrt(dense.diagonal()))
    assert predictive.total() == pytest.approx((mean.sum(), np.sqrt(dense.sum())))


def test_draws_have_those_moments():
    predictive = mixture(0)[1]
    draws = predictive.draw(np.random.default_rng(0), 200_000)
    assert draws.mean(axis=1) == pytest.approx(predictive.mean, rel=0.02)
    assert draws.sum(axis=0).std() == pytest.approx(predictive.total()[1], rel=0.02)


def test_the_guard_keeps_medians_and_touches_only_wide_cells():
    wide = mixture(0, spread=0.8)[1]
    held = limit_variance(wide)
    assert (held.centre == wide.centre).all()
    assert held.log_variance == pytest.approx(np.minimum(wide.log_variance, MOST_LOG_VARIANCE))
    assert limited_cells(held).tolist() == (wide.log_variance[1] > MOST_LOG_VARIANCE).tolist()


def test_the_chances_and_size_of_negative_increments_are_recovered():
    generator, chance = np.random.default_rng(0), np.linspace(0.05, 0.3, 6)
    luck = generator.random((800, 6))
    amounts = np.select([luck < chance, luck < 2 * chance], [0.0, -4.0], 10.0)
    line = make_line(origin_grain=1, paid=amounts.cumsum(axis=1))
    signs = estimate_signs(observe(line, line.increments("paid")), np.full(line.shape, 10.0))
    assert signs.negative == pytest.approx(chance, abs=0.03)
    assert signs.positive == pytest.approx(1 - 2 * chance, abs=0.03)
    assert signs.negative_size == pytest.approx(0.4, rel=0.02)


def test_one_step_errors_match_refitting():
    design, logs, weights = problem(1)
    expected = [
        (logs[n] - design[n] @ regress(design[:n], logs[:n], weights[:n]).estimates)
        * np.sqrt(weights[n])
        for n in range(4, 20)
    ]
    assert one_step_errors(design, logs, weights)[2:] == pytest.approx(expected, abs=1e-4)


def test_the_normality_test_has_its_size_and_some_power():
    samples = np.random.default_rng(0).normal(size=(2000, 50))
    assert 0.035 < np.mean([normality(each).p_value < 0.05 for each in samples]) < 0.065
    assert np.mean([normality(np.exp(each)).p_value < 0.05 for each in samples[:100]]) > 0.95
