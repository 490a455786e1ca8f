"""Murphy, Munich, Clark and the generalized linear model within a year, and under judgement."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream, simulate
from tests.judging import judged
from tests.quarters import ExactBook, quarterly_line, true_reserves
from tests.support import fit_method, make_line, random_line
from tests.workbook_lines import CASES

# The simulated delays are exponential, which is a Weibull curve and no loglogistic one.
CHOICES = [
    ("murphy", {}),
    ("munich", {}),
    ("glm", {}),
    ("glm", {"family": "gamma"}),
    ("clark", {"curve": "weibull"}),
    ("clark", {"curve": "weibull", "form": "cape_cod"}),
]
each_choice = pytest.mark.parametrize(("name", "options"), CHOICES, ids=str)


def fit(line, name, **options):
    return fit_method(line, METHODS[name], METHODS[name].options(**options))


@each_choice
@pytest.mark.parametrize("year_ends_only", [False, True])
def test_a_first_quarter_holds_only_what_has_occurred(name, options, year_ends_only):
    line = quarterly_line(date(2008, 3, 31), year_ends_only, noise=0.01)
    assert fit(line, name, **options).reserve == pytest.approx(true_reserves(line).sum(), rel=0.03)


@pytest.mark.parametrize(("name", "options"), CHOICES[:4], ids=str)
def test_a_seasonal_line_with_no_noise_gives_its_true_reserve(name, options):
    book = ExactBook(season=(0.4, 0.2, 0.15, 0.25), growth=0.05)
    line = book.line(1)
    line = replace(line, terms=replace(line.terms, season=book.season))
    assert fit(line, name, **options).by_origin == pytest.approx(book.unpaid(1), abs=0.01)


@pytest.mark.parametrize("name", ["murphy", "munich", "glm", "clark"])
@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_a_tail_develops_the_ultimates_and_the_draws_follow(name, measure):
    line = random_line(3, 8)
    options = {"measure": measure}
    tailed = fit(judged(line, tail={"measure": measure, "factor": 1.05}), name, **options)
    assert tailed.ultimates == pytest.approx(1.05 * fit(line, name, **options).ultimates)
    assert tailed.by_period.sum() == pytest.approx(tailed.reserve)
    draws = simulate(tailed, random_stream(0), 4000).total
    assert draws.mean() == pytest.approx(tailed.reserve, abs=4 * tailed.std_error / np.sqrt(4000))
    assert draws.std() == pytest.approx(tailed.std_error, rel=0.05)


def test_a_curve_on_incurred_keeps_its_own_tail_in_the_draws():
    found = fit(random_line(3, 8), "clark", measure="incurred", truncate="never")
    draws = simulate(found, random_stream(0), 4000)
    assert draws.by_origin.std(axis=1) == pytest.approx(np.sqrt(np.diag(found.covariance)), rel=0.1)
    assert found.by_period.sum() == pytest.approx(found.reserve)


def test_increments_that_start_late_are_enough_for_a_model_of_increments():
    """Every origin pays 200, 250, 200, 150, 100 and 100, which no curve quite follows."""
    line, _ = CASES["late start"]
    assert fit(line, "glm").reserve == pytest.approx(2000)
    assert fit(line, "clark").reserve == pytest.approx(2000, rel=0.05)


@pytest.mark.parametrize("name", ["glm", "clark"])
def test_a_line_with_less_than_one_claim_to_come_says_that_its_draws_are_rough(name):
    """Nearly all is paid at once, and the oldest origin alone had a late claim."""
    rows = [[100, 900, 901, 902, 903, 903], *([100, 101, 101, 101, 101][:n] for n in (5, 4, 3, 2))]
    finished = fit(make_line(paid=rows), name)
    assert finished.parameters["scale"] > finished.reserve > 0
    assert "less than one typical" in " ".join(finished.notes)
    assert "less than one typical" not in " ".join(fit(random_line(3, 8), name).notes)
