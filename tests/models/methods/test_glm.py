"""The generalized linear model against statsmodels and published figures."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from runoff.errors import NotApplicableError
from runoff.models.methods.glm import GLM, GlmOptions
from runoff.models.registry import METHODS
from tests.judging import judged
from tests.samples import sample_line
from tests.support import fit_method, make_line, random_line

FAMILIES = {"poisson": sm.families.Poisson(), "gamma": sm.families.Gamma(sm.families.links.Log())}


def glm(line, **options):
    return fit_method(line, GLM, GlmOptions(**options))


def peer_figures(line, family, without=()):
    """Each origin's reserve, and the total's error by England and Verrall's formula."""
    amounts = line.increments("paid").copy()
    for cell in without:
        amounts[cell] = np.nan
    rows, columns = np.indices(line.shape)
    design = np.dstack([np.eye(line.shape[0])[rows], np.eye(line.shape[1])[columns][..., 1:]])
    known = ~np.isnan(amounts)
    fit = sm.GLM(amounts[known], design[known], FAMILIES[family]).fit(scale="X2", tol=1e-13)
    means = np.exp(design @ fit.params) * ~line.observed
    gradient = np.tensordot(means, design)
    process = fit.scale * FAMILIES[family].variance(means).sum()
    return means.sum(axis=1), np.sqrt(process + gradient @ fit.cov_params() @ gradient)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["genins", "abc", "mcl", "friedland_us_industry_auto"])
def test_reserves_and_errors_agree_with_statsmodels(name, family):
    reserves, error = peer_figures(sample_line(name), family)
    found = glm(sample_line(name), family=family)
    assert found.by_origin == pytest.approx(reserves)
    assert found.std_error == pytest.approx(error, rel=1e-5)


def test_taylor_and_ashe_as_published():
    """R's ChainLadder stops its iteration early, so its scale and error are a little larger."""
    found = glm(sample_line("genins"))
    assert found.reserve == pytest.approx(18_680_856, abs=1)
    assert found.parameters["scale"] == pytest.approx(52_601.93, rel=2e-5)
    assert found.std_error == pytest.approx(2_945_661, rel=2e-5)


def test_an_exclusion_leaves_out_one_increment_and_a_pick_is_not_used():
    line = judged(
        sample_line("genins"),
        exclude={"origin": 2004, "months": "36-48"},
        factors={"measure": "paid", "values": {"12-24": 9.0}},
    )
    found = glm(line)
    assert found.by_origin == pytest.approx(peer_figures(line, "poisson", [(3, 3)])[0])
    assert any("2004 at 48 months" in note for note in found.notes)
    assert any("picked factors" in note for note in found.notes)
    assert not GLM.follows(line.judgement.factors[0], line, GlmOptions())


@given(st.integers(0, 1000), st.integers(4, 9), st.sampled_from(["paid", "incurred"]))
def test_the_poisson_is_the_chain_ladder_even_where_amounts_fall(seed, origins, measure):
    line = random_line(seed, origins, noise=0.5)
    ladder = fit_method(line, METHODS[f"mack_{measure}"])
    assert glm(line, measure=measure).by_origin == pytest.approx(ladder.by_origin)


def test_a_column_that_adds_up_to_less_than_zero_is_kept_and_noted():
    found = glm(make_line(paid=[[100, 150, 140, 140], [110, 170, 165], [90, 140], [120]]))
    assert found.by_origin[2] == pytest.approx(140 * (305 / 320 - 1))
    assert any("36 months add up to less than zero" in note for note in found.notes)


@pytest.mark.parametrize(
    ("line", "options", "reason"),
    [
        (
            sample_line("raa"),
            {"family": "gamma"},
            "negative increments, as there are for 2002 at 84",
        ),
        (make_line(paid=[[1, 3], [2]]), {}, "more known increments"),
        (make_line(paid=[[0, 3, 5], [0, 4], [2]]), {}, "settle on no pattern"),
        (make_line(paid=[[1, 3, np.nan, 5], [2, 4, 5], [2, 3], [1]]), {}, "in use at 48 months"),
    ],
)
def test_it_declines_with_a_reason(line, options, reason):
    with pytest.raises(NotApplicableError, match=reason):
        glm(line, **options)
