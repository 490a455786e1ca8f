from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import block_diag

from runoff.models.methods.ptf.joint_refit import refit_jointly
from runoff.models.portfolio.aggregation import repaired, why_not_correlation
from runoff.models.portfolio.dependence import estimate_dependence
from runoff.models.portfolio.process import process_correlations, scores_of
from tests.models.portfolio.books import correlated_lines, line_with_noise, residuals_of

KNOWN = np.array([[1, 0.7, 0, -0.5], [0.7, 1, 0, -0.4], [0, 0, 1, 0], [-0.5, -0.4, 0, 1]])


@pytest.mark.parametrize("trends", [True, False])
def test_a_known_correlation_is_recovered_and_only_the_positive_one_is_kept(trends):
    estimate = estimate_dependence(residuals_of(correlated_lines(KNOWN, size=25), trends))
    # With some 300 cells, a correlation of zero has a standard error of 0.06.
    assert estimate.process.correlation == pytest.approx(KNOWN, abs=0.15)
    assert np.argwhere(np.triu(estimate.process.kept)).tolist() == [[0, 1]]
    assert estimate.refitted[0, 1] == trends
    assert 0.3 < estimate.reserves[0, 1] <= estimate.process.correlation[0, 1] + 0.01
    assert (estimate.reserves[:2, 2:] == 0).all()


def test_independent_lines_have_even_p_values_and_few_pairs_kept():
    process = estimate_dependence(residuals_of(correlated_lines(np.eye(40)))).process
    assert process.tested.sum() == 780
    assert np.mean(process.p_values[process.tested] < 0.05) == pytest.approx(0.05, abs=0.025)
    assert np.triu(process.kept).sum() <= 2


def test_a_misfit_at_the_same_ages_is_no_correlation():
    noise = np.random.default_rng(1).standard_normal((2, 20, 20)) + 5 * np.sin(np.arange(20))
    line = line_with_noise("a", noise[0])
    scores = [scores_of(line, np.where(line.observed, each, np.nan)) for each in noise]
    assert not process_correlations(scores).kept.any()


def test_lines_of_other_grains_and_origins_meet_in_the_coarser_cells():
    fine = np.random.default_rng(2).standard_normal((48, 48))
    quarterly = line_with_noise("quarterly", fine, grain=3)
    rows, columns = np.nonzero(quarterly.observed)
    yearly_noise = np.zeros((12, 12))
    np.add.at(yearly_noise, (rows // 4, (rows + columns) // 4 - rows // 4), fine[rows, columns] / 4)
    yearly = line_with_noise("yearly", yearly_noise[2:, :10], first_year=2003)
    estimate = estimate_dependence(residuals_of([quarterly, yearly]))
    assert estimate.process.cells[0, 1] == 54
    assert estimate.reserves[0, 1] == estimate.process.correlation[0, 1] > 0.75


def test_lines_with_too_few_cells_are_not_tested():
    lines = correlated_lines(np.ones((2, 2)), size=4)
    estimate = estimate_dependence(residuals_of(lines, trends=False))
    assert not estimate.process.tested.any()
    assert (estimate.reserves == np.eye(2)).all()


def test_the_joint_refit_is_generalized_least_squares():
    first, second = (
        each.equation for each in residuals_of(correlated_lines(KNOWN[:2, :2], seed=3))
    )
    kept = slice(7, None)
    second = replace(
        second, **{n: getattr(second, n)[kept] for n in ("cells", "design", "residuals")}
    )
    joint = refit_jointly([first, second], KNOWN[:2, :2])

    def matched(name):
        cells = np.r_[getattr(first, name), getattr(second, name)]
        return 0.7 * (cells[:, None] == cells) + 0.3 * np.eye(len(cells))

    design, weights = block_diag(first.design, second.design), np.linalg.inv(matched("cells"))
    errors = np.linalg.inv(design.T @ weights @ design)
    shift = errors @ design.T @ weights @ np.r_[first.residuals, second.residuals]
    loadings, means = (
        block_diag(first.loadings, second.loadings),
        block_diag(first.means, second.means),
    )
    sigmas = np.r_[first.sigmas, second.sigmas]
    cells = loadings @ errors @ loadings.T + np.expm1(
        matched("future_cells") * np.outer(sigmas, sigmas)
    )
    assert joint.together == pytest.approx(means @ np.exp(loadings @ shift))
    assert joint.covariance == pytest.approx(means @ cells @ means.T)


def test_with_no_correlation_the_joint_refit_is_each_lines_own_fit():
    equations = [each.equation for each in residuals_of(correlated_lines(np.eye(2)))]
    joint = refit_jointly(equations, np.eye(2))
    assert joint.together == pytest.approx(joint.alone)
    assert joint.correlation == pytest.approx(np.eye(2))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[1, 0], [0, 1]], "3 lines need 3 rows of 3"),
        ([[1, 0, 0], [0, 0.9, 0], [0, 0, 1]], "b with itself must be 1, not 0.9"),
        ([[1, 50, 0], [50, 1, 0], [0, 0, 1]], "a with b is 50, outside"),
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "not symmetric: a with b is 0.5, but 0.4"),
        (
            [[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]],
            "eigenvalue -0.273): the correlations among a, b, c",
        ),
    ],
)
def test_what_is_no_correlation_matrix_is_told_by_its_cause(rows, cause):
    assert cause in why_not_correlation(rows, "abc")


@given(arrays(float, (5, 5), elements=st.floats(-1, 1)))
def test_a_repaired_matrix_is_a_correlation_matrix_that_needs_no_more(values):
    matrix = repaired(np.triu(values, 1) + np.triu(values, 1).T + np.eye(5))
    assert why_not_correlation(matrix, "abcde") is None
    assert repaired(matrix) is matrix
