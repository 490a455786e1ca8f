import chainladder
import numpy as np
import pytest

from runoff.errors import NotApplicableError
from runoff.models.development.tails import selected_tail
from runoff.models.methods.mack.method import MACK_PAID
from tests.judging import judged
from tests.support import fit_method, make_line

WEIBULL = {"curve": "weibull"}


def line_of(factors):
    amounts = 100 * np.cumprod([1.0, *factors])
    return make_line(paid=[amounts[:count] for count in range(len(amounts), 0, -1)])


def curve(ages):
    return 1 / (1 - np.exp(-0.06 * ages**0.9))


@pytest.mark.parametrize(
    ("sample", "column"),
    [("raa", "values"), ("tail_sample", "paid"), ("friedland_us_industry_auto", "Paid Claims")],
)
def test_it_agrees_with_chainladder(sample, column):
    triangle = chainladder.load_sample(sample)[column]
    theirs = chainladder.TailCurve("weibull").fit(triangle).tail_.to_numpy().item()
    ours = selected_tail(judged(make_line(paid=triangle.values[0, 0]), tail=WEIBULL), "paid")
    assert ours.factor - 1 == pytest.approx(theirs - 1, rel=1e-6)
    assert "a Weibull curve" in ours.note


def test_a_true_curve_is_found_and_paid_along():
    line = judged(line_of(curve(np.arange(12, 72, 12))), tail=WEIBULL)
    later = 100 * curve(np.arange(12, 1272, 12)).cumprod()[4:]
    forecast = fit_method(line, MACK_PAID)
    assert forecast.ultimates == pytest.approx([later[-1]] * 6)
    assert forecast.timed("paid")[0, 6:10] == pytest.approx(np.diff(later)[:4], rel=1e-5)


def test_its_error_is_that_of_the_regression():
    ages, factors = np.arange(12, 84, 12), np.array([2.4, 1.45, 1.3, 1.13, 1.11, 1.05])
    fitted, covariance = np.polyfit(np.log(ages), np.log(-np.log(1 - 1 / factors)), 1, cov=True)

    def tail(line):
        hazards = np.exp(np.polyval(line, np.log(np.arange(84, 1284, 12))))
        return np.prod(1 / (1 - np.exp(-hazards)))

    slopes = np.array([(tail(fitted + e) - tail(fitted - e)) / 2e-6 for e in 1e-6 * np.eye(2)])
    found = selected_tail(judged(line_of(factors), tail=WEIBULL), "paid")
    assert found.std_error == pytest.approx(np.sqrt(slopes @ covariance @ slopes), rel=1e-5)


def test_factors_that_do_not_fall_are_declined():
    with pytest.raises(NotApplicableError, match="too slowly for a Weibull tail"):
        selected_tail(judged(line_of([1.1, 1.2, 1.3]), tail=WEIBULL), "paid")
