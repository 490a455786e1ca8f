"""What Verrall's, Doray's and Kim's methods must all do."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.errors import NotApplicableError
from runoff.models.exhibits import Table
from runoff.models.simulation import random_stream, simulate
from tests.models.loglinear.papers import fit
from tests.models.methods.ptf.simulated import simulated
from tests.models.test_every_method import AWKWARD, SOUND, edited
from tests.support import make_line

METHODS = ("verrall", "verrall_bayes", "verrall_state_space", "doray", "kim")
VARIANTS = [
    *((method, {}) for method in METHODS),
    ("verrall", {"estimator": "maximum_likelihood"}),
    ("verrall_state_space", {"moving_development": True}),
    ("doray", {"errors": "log_gamma", "shape": 2.0}),
    ("kim", {"origin_lags": 2, "tail_periods": 2, "variance_correction": True}),
]


def assert_presentable(forecast):
    json.dumps(forecast.parameters, allow_nan=False)
    evidence = forecast.evidence(random_stream(0))
    for sentence in (*forecast.notes, *forecast.warnings, *evidence.findings):
        assert not {"nan", "inf"} & set(sentence.replace(".", " ").replace("%", " ").split())
    for table in (each for each in evidence.exhibits if isinstance(each, Table)):
        assert {len(row) for row in table.rows} == {len(table.columns)}
        assert len(table.rows) <= 25


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", AWKWARD)
def test_awkward_shapes_fit_and_can_be_shown(shape, method):
    assert_presentable(fit(AWKWARD[shape], method))


@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_the_unit_of_money_does_not_matter(method, options):
    line = AWKWARD["recovery"]
    cents = replace(
        line, triangles={m: 1e6 * v for m, v in line.triangles.items() if m != "premium"}
    )
    small, large = (fit(each, method, exposure="none", **options) for each in (line, cents))
    assert large.cells == pytest.approx(1e6 * small.cells, rel=1e-5)
    assert large.std_error == pytest.approx(1e6 * small.std_error, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_zeros_lower_the_reserve_and_are_listed(method):
    full, sparse = (simulated(4, 20, 6, noise=0.05, zeros=chance)[0] for chance in (0.0, 0.3))
    forecast = fit(sparse, method)
    assert any(note.startswith("Zero increments") for note in forecast.notes)
    assert 0.4 < forecast.reserve / fit(full, method).reserve < 0.85


@pytest.mark.parametrize("method", METHODS)
def test_a_dormant_origin_gets_nothing_and_a_slow_one_a_warning(method):
    dormant = fit(edited(SOUND, 4, 0.0, SOUND.triangles), method)
    assert dormant.by_origin[4] == dormant.covariance[4, 4] == 0
    assert "Amounts are divided by premium." in dormant.notes
    slow = fit(edited(SOUND, -1, 0.0), method)
    assert slow.by_origin[-1] > 0
    assert method == "doray" or any("No amount is positive in 2008" in w for w in slow.warnings)


@st.composite
def untidy_lines(draw):
    origins, ages = draw(st.integers(2, 8)), draw(st.integers(2, 8))
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    amounts = generator.lognormal(5, draw(st.sampled_from([0.0, 0.3, 3.0])), (origins, ages))
    share = draw(st.sampled_from([0.0, 0.1, 0.3]))
    amounts *= generator.choice([1, 0, -0.3], amounts.shape, p=[1 - 2 * share, share, share])
    last = max(origins, ages) + draw(st.integers(0, 1))
    return make_line(paid=[row[: last - at].cumsum() for at, row in enumerate(amounts)])


@settings(max_examples=120)
@given(untidy_lines(), st.sampled_from(VARIANTS))
def test_any_line_gives_a_finite_forecast_or_a_reason(line, variant):
    try:
        forecast = fit(line, variant[0], **variant[1])
    except NotApplicableError as reason:
        assert len(str(reason).split()) >= 3
        return
    assert np.isfinite(forecast.reserve)
    if not forecast.unknown_error:
        assert np.isfinite(simulate(forecast, random_stream(0), 50).total).all()
    assert_presentable(forecast)
