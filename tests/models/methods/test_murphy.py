"""Murphy's lines against statsmodels, and on triangles whose truth is known."""

import numpy as np
import pytest
import statsmodels.api as sm

from runoff.errors import NotApplicableError
from runoff.models.methods.murphy.method import MURPHY, MurphyOptions
from runoff.models.methods.ptf.exhibits.diagnostics import mack_regressions
from runoff.models.registry import METHODS
from tests.judging import judged
from tests.samples import sample_line
from tests.support import fit_method, make_line

RAA = sample_line("raa")


def murphy(line, **options):
    return fit_method(line, MURPHY, MurphyOptions(**options))


def peer_line(line, measure, step, power=1, without=None):
    values = line.cumulative(measure)[:, step : step + 2]
    values = values if without is None else np.delete(values, without, axis=0)
    start, end = values[np.isfinite(values).all(axis=1)].T
    return sm.WLS(end, sm.add_constant(start), start**-power).fit()


def true_line(seed, sizes=(1000.0,) * 12):
    """Five ages. Each step adds 400, 200, 100 or 50, and a tenth of the amount so far."""
    generator = np.random.default_rng(seed)
    amounts = [np.array(sizes) * generator.lognormal(0, 0.3, len(sizes))]
    for intercept in (400, 200, 100, 50):
        noise = generator.normal(0, np.sqrt(amounts[-1]))
        amounts.append(intercept + 1.1 * amounts[-1] + noise)
    square = np.column_stack(amounts)
    line = make_line(paid=[row[: len(sizes) - place] for place, row in enumerate(square)])
    return line, (square[:, -1] - line.latest("paid")).sum()


@pytest.mark.parametrize(("variance", "power"), [("volume", 1), ("constant", 0)])
@pytest.mark.parametrize(
    ("name", "measure"),
    [("raa", "paid"), ("genins", "paid"), ("friedland_us_industry_auto", "incurred")],
)
def test_each_line_and_the_ultimates_agree_with_statsmodels(name, measure, variance, power):
    line = sample_line(name)
    found = murphy(line, measure=measure, variance=variance)
    values = line.cumulative(measure).copy()
    for step in range(9):
        start, end = values[: 9 - step, step : step + 2].T
        intercept, slope = 0.0, end.sum() / start.sum()
        if step < 6:
            peer = peer_line(line, measure, step, power)
            intercept, slope = peer.params
            assert found.parameters["sigmas"][step] == pytest.approx(np.sqrt(peer.scale))
        assert found.parameters["intercepts"][step] == pytest.approx(intercept)
        values[9 - step :, step + 1] = intercept + slope * values[9 - step :, step]
    assert found.ultimates == pytest.approx(values[:, -1])


def test_one_step_has_the_prediction_error_that_statsmodels_gives():
    line = make_line(paid=RAA.cumulative("paid")[:, :2])
    peer, start = peer_line(line, "paid", 0), line.latest("paid")[-1]
    predicted = peer.get_prediction([[1.0, start]], weights=1 / start)
    assert murphy(line).std_error == pytest.approx(predicted.se_obs.item())


def test_the_test_of_mack_points_here_and_both_find_the_same_intercepts():
    clear = [step < 6 and peer_line(RAA, "paid", step).pvalues[0] < 0.05 for step in range(9)]
    assert clear[0]
    assert murphy(RAA, intercepts="significant").parameters["has_intercept"] == clear
    assert "needed at 12 to 24" in (finding := mack_regressions(RAA).findings[0])
    assert "murphy" in finding
    assert "significant at 12-24" in murphy(RAA).evidence(None).findings[0]


def test_the_error_is_that_of_the_outcomes():
    fits = [(murphy(line), outcome) for line, outcome in map(true_line, range(150))]
    misses = np.array([fit.reserve - outcome for fit, outcome in fits])
    errors = np.array([fit.std_error for fit, _ in fits])
    assert abs(misses.mean()) < 3 * misses.std() / np.sqrt(len(fits))
    assert np.sqrt((errors**2).mean()) == pytest.approx(misses.std(), rel=0.15)


def test_an_exclusion_leaves_the_line_and_a_pick_replaces_it():
    line = judged(
        RAA,
        exclude={"origin": 2002, "months": "12-24"},
        factors={"measure": "paid", "values": {"24-36": 1.5}},
    )
    found = murphy(line).parameters
    expected = peer_line(RAA, "paid", 0, without=1).params
    assert [found["intercepts"][0], found["slopes"][0]] == pytest.approx(expected)
    assert (found["intercepts"][1], found["slopes"][1]) == (0, 1.5)


def test_under_an_outside_pattern_it_is_the_chain_ladder():
    line = judged(RAA, pattern={"to_ultimate": {12: 6.0, 24: 2.5, 60: 1.3, 120: 1.02}})
    assert murphy(line).reserve == pytest.approx(fit_method(line, METHODS["mack_paid"]).reserve)


def test_an_origin_with_nothing_so_far_gets_the_intercept():
    paid = [[0, 500], [100, 640], [300, 770], [200, 720], [50, 530], [0]]
    found = murphy(make_line(paid=paid, premium=[1000] * 6))
    assert found.reserve == pytest.approx(np.polyfit(*np.transpose(paid[:-1]), 1)[1])
    assert found.std_error > 0
    assert "nothing_to_develop" not in [each.code for each in found.warnings]
    assert any("count equally" in note for note in found.notes)


def test_an_intercept_applied_to_a_much_smaller_origin_is_warned_of():
    line, _ = true_line(0, (1000.0,) * 11 + (50.0,))
    assert "intercept_extrapolated" in [each.code for each in murphy(line).warnings]
    assert not murphy(true_line(0)[0]).warnings


def test_three_link_ratios_are_too_few():
    with pytest.raises(NotApplicableError, match="an intercept needs 4 origins"):
        murphy(make_line(paid=[[1, 3, 4, 5], [2, 5, 6], [3, 5], [2]]))
