import numpy as np
import pytest
from scipy import integrate, stats

from runoff.models.ranges.shape import Floored


def expectation(function):
    return integrate.quad(lambda z: function(z) * stats.norm.pdf(z), -10, 12, limit=200)[0]


@pytest.mark.parametrize("error", [0.001, 0.2, 1.0, 3.0])
def test_the_mean_and_error_are_those_asked_for_by_quadrature(error):
    shape = Floored.with_errors(np.array([[50.0]]), np.array([[50.0 * error]]))

    def surprise(z):
        return shape.surprises(np.array([[z]]), np.array([0])).item()

    assert expectation(surprise) == pytest.approx(0, abs=1e-5)
    assert expectation(lambda z: surprise(z) ** 2) ** 0.5 == pytest.approx(50 * error, rel=0.002)
    assert surprise(-1e6) == pytest.approx(-50)


def test_an_amount_with_no_error_does_not_move():
    shape = Floored.with_errors(np.array([[50.0]]), np.array([[0.0]]))
    assert not shape.surprises(np.array([[3.0]]), np.array([0])).any()
