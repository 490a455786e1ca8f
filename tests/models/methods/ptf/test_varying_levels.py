"""Zehnwirth's varying parameters."""

import numpy as np
import pytest

from runoff.models.methods.ptf.method import fit_trends
from runoff.models.methods.ptf.options import Span, Structure, TrendOptions
from runoff.models.simulation import random_stream, simulate
from tests.models.loglinear.papers import fit
from tests.models.methods.ptf.simulated import simulated
from tests.support import make_line

DRIFT = np.cumsum(np.random.default_rng(5).normal(0, 0.15, 20))
PINNED = Structure("none", (Span(6, 18), Span(18)), (), (), ())


def test_two_origins_get_his_credibility_weight():
    logs = [np.array([5.0, 5.3, 4.8, 5.1, 4.9]), np.array([5.6, 5.9, 5.5, 5.8])]
    line = make_line(paid=[np.exp(row).cumsum() for row in logs])
    flat = Structure("none", (), (), (), ())
    walk = fit_trends(line, TrendOptions(structure=flat, varying_levels=True)).walk
    weight = 5 / (5 + 4 / (1 + 4 * walk.ratio.value))
    expected = weight * logs[0].mean() + (1 - weight) * logs[1].mean()
    assert walk.model.regression.estimates[0] == pytest.approx(expected)


def test_a_drift_is_followed_and_its_variance_found():
    line, outcome = simulated(2, 20, 6, levels=DRIFT)
    steady, varying = (fit(line, "ptf", structure=PINNED, varying_levels=v) for v in (False, True))
    assert abs(varying.reserve - outcome) < 2 * varying.std_error < abs(steady.reserve - outcome)
    variance = varying.parameters["level_variance"]
    assert variance["value"] == pytest.approx(np.mean(np.diff(DRIFT) ** 2), rel=0.3)
    assert "level_variance" not in steady.parameters
    assert any("The structure was given" in note for note in varying.notes)


def test_levels_that_do_not_move_are_reported():
    forecast = fit(simulated(1)[0], "ptf", varying_levels=True)
    assert forecast.parameters["level_variance"]["source"] == "assumed"
    assert any("collapses" in warning for warning in forecast.warnings)


def test_identified_structures_are_averaged_drawn_and_shown():
    forecast = fit(simulated(3, calendar=0.05, levels=DRIFT[:10])[0], "ptf", varying_levels=True)
    assert forecast.parameters["structures_averaged"] > 1
    totals = simulate(forecast, random_stream(0), 4_000).total
    assert totals.std() == pytest.approx(forecast.std_error, rel=0.1)
    titles = [exhibit.title for exhibit in forecast.evidence(random_stream(0)).exhibits]
    assert any(title.startswith("Varying levels") for title in titles)
