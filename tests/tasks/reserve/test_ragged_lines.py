"""What every method must do on lines with holes, idle origins, late starts and recoveries."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import runoff
from runoff.models.cells import cut_line
from runoff.models.periods import month_of
from runoff.models.registry import METHODS, WEIGHTED
from runoff.tasks.reserve.estimate import estimate
from runoff.tasks.reserve.figures import Figures
from tests.judging import line_settings, reasoned
from tests.support import random_line

FAULTS = ("holes", "zero row", "late start", "recoveries", "no premium", "paid alone")
JUDGEMENTS = [
    {"tail": {"factor": 1.05}},
    {"pattern": {"measure": "paid", "to_ultimate": {"12": 4.0, "24": 2.0, "120": 1.02}}},
]
EVERY_METHOD = [name for name in METHODS if name != WEIGHTED]


def ragged_line(seed, faults, diagonals):
    """With `diagonals`, the line is as it stood when it had only so many."""
    generator, line = np.random.default_rng(seed), random_line(seed, origins=7)
    amounts = {measure: values.copy() for measure, values in line.triangles.items()}
    losses = [amounts["paid"], amounts["incurred"]]
    row, hole = generator.integers(7), generator.random(line.shape) < 0.1
    hole[0, 0] = False  # One diagonal must leave an amount.
    for values in losses:
        if "recoveries" in faults:
            values[:, 3:] = values[:, 2:3] * 0.95 ** np.arange(1, 5) + 0 * values[:, 3:]
        if "zero row" in faults:
            values[row] *= 0
        if "holes" in faults:
            values[hole & (line.calendar_periods < 0)] = np.nan
        if "late start" in faults:
            values[line.calendar_periods < -3] = np.nan
    if "no premium" in faults:
        del amounts["premium"]
    if "paid alone" in faults:
        del amounts["incurred"]
    line = replace(line, triangles=amounts)
    if diagonals is None or "late start" in faults:
        return line
    return cut_line(line, month_of(line.valuation) - 12 * (7 - diagonals))


LINES = st.builds(
    ragged_line,
    st.integers(0, 10_000),
    st.sets(st.sampled_from(FAULTS), max_size=3),
    st.sampled_from([None, None, None, 1, 2, 3]),
)


def outcome(line, method):
    """The estimate, or None where the method gives a reason."""
    try:
        return runoff.fit(line, method, simulations=100)
    except runoff.NotApplicableError as reason:
        assert len(str(reason)) > 10
        return None


@pytest.mark.parametrize("method", EVERY_METHOD)
@settings(max_examples=12, phases=[Phase.generate])
@given(line=LINES, scale=st.sampled_from([0.001, 1024.0, 1e6]))
def test_the_result_is_a_finite_figure_or_a_reason_and_scales_with_the_amounts(method, line, scale):
    scaled = replace(line, triangles={m: scale * each for m, each in line.triangles.items()})
    first, second = outcome(line, method), outcome(scaled, method)
    assert (first is None) == (second is None)
    if first is not None:
        assert np.isfinite(first.reserve)
        assert second.reserve == pytest.approx(scale * first.reserve, rel=1e-5, abs=1e-6 * scale)
        assert (first.std_error is None) == (second.std_error is None)
    if first is not None and first.std_error is not None:
        assert np.isfinite(first.std_error)
        assert second.std_error == pytest.approx(
            scale * first.std_error, rel=1e-3, abs=1e-6 * scale
        )


@pytest.mark.parametrize("method", ["blend", "mack_paid", "bornhuetter_ferguson"])
@settings(max_examples=25, phases=[Phase.generate])
@given(line=LINES, judgement=st.sampled_from(JUDGEMENTS))
def test_with_a_tail_or_a_pattern_the_payments_add_up_to_the_reserve(method, line, judgement):
    own = line_settings({"judgement": reasoned(**judgement)})
    with suppress(runoff.NotApplicableError):
        figures = Figures(estimate(line, own, method), method, 0, 100)
        assert figures.by_period()["expected"].sum() == pytest.approx(figures.forecast.reserve)
