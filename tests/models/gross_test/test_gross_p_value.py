"""The simulated p-value. benchmarks/gross_test.py measures its rejection rate closely."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from runoff.models.gross_test import GrossOptions, gross_test
from runoff.models.gross_test.null_models import NULL_MODELS, simulate_histories
from runoff.models.gross_test.traditional import project_payments
from runoff.models.gross_test.triangles import read_history
from tests.models.gross_test import true_methods
from tests.support import load_line, make_line, random_line


def test_a_true_chain_ladder_is_seldom_rejected_though_far_over_10_percent_are_outside():
    generator = np.random.default_rng(0)
    lines = [true_methods.true_chain_ladder(generator) for _ in range(24)]
    scores = [true_methods.scores_of(line, ["paid_ldf_all"], generator) for line in lines]
    assert np.mean([each["paid_ldf_all"].outside for each in scores]) > 8
    # Uniform p-values would pass each of these 99 times in 100.
    for statistic in ("p_value", "signed_p_value"):
        p_values = np.array([getattr(each["paid_ldf_all"], statistic) for each in scores])
        assert np.sum(p_values <= 0.05) <= 4
        assert 0.35 < p_values.mean() < 0.65


def test_a_chain_ladder_is_rejected_where_settlement_speeds_up():
    generator = np.random.default_rng(0)
    shares = 1 - np.exp(-np.outer(0.2 * 1.12 ** np.arange(10), np.arange(1, 11)))
    paid = np.cumsum(1e4 * np.diff(shares, prepend=0) * generator.lognormal(0, 0.02, (10, 10)), 1)
    line = make_line(paid=np.where(true_methods.FUTURE, np.nan, paid))
    result = gross_test(line, GrossOptions(replicates=199), generator)
    assert result.parameters["methods"]["paid_ldf_all"]["p_value"] <= 0.05
    assert "rejects the paid chain ladder (all years), with" in result.evidence.findings[2]


@pytest.mark.parametrize("method", NULL_MODELS)
def test_each_method_is_unbiased_in_its_own_world(method):
    """Hide two simulated diagonals, and compare the projections with them."""
    generator, line = np.random.default_rng(0), load_line("gross/wc.csv")
    history = read_history(line, GrossOptions())[0]
    simulated = simulate_histories(history, NULL_MODELS[method](history), generator, 400)
    assert (np.isnan(simulated.paid) == ~line.observed).all()
    hidden = line.calendar_periods > -2
    earlier = make_line(**{k: np.where(hidden, np.nan, v)[:8] for k, v in line.triangles.items()})
    past = read_history(earlier, GrossOptions())[0]
    paid, incurred = (
        np.where(hidden, np.nan, each)[:, :8, :8] for each in (simulated.paid, simulated.incurred)
    )
    past = replace(past, paid=paid, incurred=incurred)
    scored = (hidden & line.observed)[:8, :8]
    outcome = simulated.payments[:, :8, :8][:, scored].sum()
    assert project_payments(past)[method][:, scored].sum() == approx(outcome, rel=0.01)


def test_the_same_seed_gives_the_same_p_values():
    line, options = random_line(0, origins=6), GrossOptions(replicates=250)
    first, again, other = (
        gross_test(line, options, np.random.default_rng(seed)).parameters for seed in (1, 1, 2)
    )
    assert first == again and first["methods"] != other["methods"]
    assert first["cells"] == other["cells"]
