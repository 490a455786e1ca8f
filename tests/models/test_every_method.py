"""What every registered method must do on awkward triangles: fit soundly, or decline by name."""

import json
import os
import platform
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.line import Terms
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream, simulate
from tests.support import INSURER, fit_method, make_line, random_line

SOUND = random_line(7, origins=8)


def edited(line, where, value, measures=("paid", "incurred")):
    triangles = {measure: values.copy() for measure, values in line.triangles.items()}
    for measure in measures:
        triangles[measure][where] = value(triangles[measure]) if callable(value) else value
        triangles[measure][~line.observed] = np.nan
    return replace(line, triangles=triangles)


def rebuilt(line, months_back=0):
    line = replace(line, terms=Terms(premium_basis="full_period"))
    return cut_line(line, month_of(line.valuation) - months_back)


def year_ends_and_a_quarter():
    line = rebuilt(random_line(5, origins=8, development_grain=3), 9)
    between = (line.ages % 12 != 0) & (line.calendar_periods != 0)
    return rebuilt(edited(line, between, np.nan, line.triangles))


AWKWARD = {
    "first cell zero": edited(SOUND, (2, 0), 0),
    "oldest origin begins blank": edited(SOUND, np.s_[0, :3], np.nan),
    "origin missing": rebuilt(edited(SOUND, 3, np.nan, SOUND.triangles)),
    "recovery": edited(SOUND, (1, 5), lambda values: values[1, 4] - 50),
    "no late movement": edited(SOUND, np.s_[:, 5:], lambda values: values[:, 4:5]),
    "ten years by 39 quarters": rebuilt(random_line(1, development_grain=3), 3),
    "year ends and a quarter": year_ends_and_a_quarter(),
    "more origins than ages": random_line(2, origins=12, ages=6),
    "more ages than origins": make_line(**{m: v[:6] for m, v in SOUND.triangles.items()}),
    "incurred alone": make_line(
        incurred=SOUND.triangles["paid"], premium=SOUND.triangles["premium"]
    ),
}
ALWAYS_FIT = ("mack_incurred", "blend", "ptf", "murphy", "clark", "glm")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", AWKWARD)
def test_a_forecast_adds_up_and_its_draws_agree_with_it(shape, method):
    try:
        forecast = fit_method(AWKWARD[shape], METHODS[method])
    except NotApplicableError as reason:
        assert method not in ALWAYS_FIT
        assert len(str(reason).split()) >= 3
        return
    draws = simulate(forecast, random_stream(1, shape, method), 2_000)
    assert forecast.by_period.sum() == pytest.approx(forecast.reserve)
    assert not forecast.cells[~forecast.future].any()
    assert draws.by_period.sum(axis=0) == pytest.approx(draws.total)
    error = draws.total.std()
    assert draws.total.mean() == pytest.approx(forecast.reserve, abs=4 * error / np.sqrt(2_000))
    if forecast.std_error is not None:
        assert error == pytest.approx(forecast.std_error, rel=0.1)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="chooses another x86 kernel")
def test_draws_are_the_same_on_another_processor():
    """An auditor verifies on their own machine."""
    script = f"""
import contextlib, json, runoff
from runoff.errors import NotApplicableError
from runoff.models.registry import METHODS
line = runoff.read({str(INSURER)!r})["Commercial auto"]
fits = []
for name in METHODS.keys() - {{"weighted"}}:
    with contextlib.suppress(NotApplicableError):  # Some need claim counts, or judgement.
        fits.append(runoff.fit(line, name, simulations=100))
print(json.dumps({{fit.method: fit.total()["p95"].item() for fit in fits}}))
"""

    def percentiles(**environment):
        command = [sys.executable, "-c", script]
        return json.loads(subprocess.check_output(command, env=os.environ | environment))

    here = percentiles()
    assert here.keys() >= {name for name, method in METHODS.items() if method.by_default}
    assert percentiles(OPENBLAS_CORETYPE="Nehalem") == pytest.approx(here, rel=1e-6)
