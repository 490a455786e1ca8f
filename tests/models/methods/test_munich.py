"""The Munich chain ladder against Quarg and Mack (2004) and chainladder, and on flat columns."""

from dataclasses import replace

import chainladder
import numpy as np
import pytest

from runoff.errors import NotApplicableError
from runoff.models.methods.munich.corrections import fit_side
from runoff.models.methods.munich.method import MUNICH, MunichOptions
from runoff.models.methods.munich.recursion import Recursion
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream, simulate
from tests.judging import judged
from tests.samples import COLUMNS, sample, sample_line
from tests.support import fit_method, make_line

MCL = sample_line("mcl")


def munich(line, **options):
    return fit_method(line, MUNICH, MunichOptions(**options))


def changed(line, change):
    paid, incurred = (line.cumulative(each).copy() for each in ("paid", "incurred"))
    change(paid, incurred)
    paid[~line.observed] = incurred[~line.observed] = np.nan
    return replace(line, triangles={"paid": paid, "incurred": incurred})


def test_the_papers_example():
    """The paper sets both sigmas of the last step to 0.1 by hand, which no option does."""
    sides = [fit_side(MCL, *each, "mack") for each in (("paid", "incurred"), ("incurred", "paid"))]
    assert [round(side.slope, 2) for side in sides] == [0.64, 0.44]
    as_printed = [
        replace(side, steps=replace(side.steps, sigmas=np.append(side.steps.sigmas[:-1], 0.1)))
        for side in sides
    ]
    paid, incurred = Recursion(MCL, tuple(as_printed)).projected[:, :, -1]
    assert paid == pytest.approx([2131, 2383, 4597, 6119, 4937, 4656, 7549], abs=1)
    assert incurred == pytest.approx([2174, 2444, 4629, 6176, 4950, 4665, 7650], abs=1)


@pytest.mark.parametrize("name", ["mcl", "usaa", "friedland_us_industry_auto"])
def test_ultimates_agree_with_chainladder(name):
    """It extends the last sigma log-linearly, where our default is Mack's rule."""
    pair = tuple(COLUMNS[name].values())
    peer = chainladder.MunichAdjustment(paid_to_incurred=[pair]).fit(sample(name)[list(pair)])
    for place, measure in enumerate(("paid", "incurred")):
        found = munich(sample_line(name), measure=measure, last_sigma="log_linear")
        assert found.parameters[measure]["lambda"] == pytest.approx(peer.lambda_coef_[place].item())
        assert found.ultimates == pytest.approx(peer.munich_full_triangle_[place, 0, 0, :, -1])


def test_the_reserve_is_from_paid_by_default():
    assert munich(MCL).parameters["measure"] == "paid"
    assert munich(MCL).reserve < munich(MCL, measure="incurred").reserve


def flat_paid(paid, incurred):
    paid[:, 4:] = paid[:, 3:4]


def flat_incurred(paid, incurred):
    incurred[:, 3:] = incurred[:, 2:3]


def all_settled(paid, incurred):
    paid[:, 3:] = incurred[:, 3:] = incurred[:, 3:4]


def nothing_paid_at_first(paid, incurred):
    paid[:, 0] = 0.0


@pytest.mark.parametrize("measure", ["paid", "incurred"])
@pytest.mark.parametrize("change", [flat_paid, flat_incurred, all_settled, nothing_paid_at_first])
def test_a_flat_column_is_not_corrected_and_breaks_nothing(change, measure):
    line = changed(MCL, change)
    found = munich(line, measure=measure)
    assert any("not corrected" in note for note in found.notes)
    flat = [found.parameters[each] for each in ("paid", "incurred")]
    for side in flat:
        is_flat = np.minimum(side["sigmas"], side["rhos"]) == 0
        assert not np.any(side["corrections"], where=is_flat)
    # The youngest origin may have nothing paid, and no factor to develop it by.
    assert found.ultimates[:-1] == pytest.approx(munich(MCL).ultimates[:-1], rel=0.15)
    draws = simulate(found, random_stream(0), 2000).total
    assert draws.std() == pytest.approx(found.std_error, rel=0.1)


def test_two_origins_that_happen_to_agree_do_not_blow_it_up():
    """Rho is then next to zero, and the paper's correction would be in the hundreds."""

    def agree(paid, incurred):
        incurred[1, 5] = paid[1, 5] * incurred[0, 5] / paid[0, 5] + 0.01

    found = munich(changed(MCL, agree))
    side = found.parameters["paid"]
    assert side["lambda"] * side["sigmas"][-1] / side["rhos"][-1] > 100
    assert any("limited for 72-84" in note for note in found.notes)
    assert found.ultimates == pytest.approx(munich(MCL).ultimates, rel=0.03)


def true_line(seed, origins=14):
    """Each period pays half of the case reserves and some noise, and they are then revised."""
    generator = np.random.default_rng(seed)
    paid, incurred = [generator.normal(400, 40, origins)], [generator.normal(1000, 80, origins)]
    for noise in (30, 20, 10, 5):
        paid.append((paid[-1] + incurred[-1]) / 2 + generator.normal(0, noise, origins))
        incurred.append(incurred[-1] + generator.normal(0, noise, origins))
    rows = {
        name: [row[: origins - place] for place, row in enumerate(np.transpose(columns))]
        for name, columns in (("paid", paid), ("incurred", incurred))
    }
    line = make_line(**rows)
    return line, (paid[-1] - line.latest("paid")).sum()


def test_the_error_is_that_of_the_outcomes_and_less_than_the_chain_ladders():
    lines, outcomes = zip(*map(true_line, range(150)), strict=True)
    fits = [munich(line) for line in lines]
    misses = np.subtract([fit.reserve for fit in fits], outcomes)
    plain = np.subtract(
        [fit_method(each, METHODS["mack_paid"]).reserve for each in lines], outcomes
    )
    assert misses.std() < 0.75 * plain.std()
    error = np.sqrt(np.mean([fit.std_error**2 for fit in fits]))
    assert error == pytest.approx(misses.std(), rel=0.15)


def test_a_pick_on_incurred_reaches_paid_and_its_tail_does_not():
    picked = judged(MCL, factors={"measure": "incurred", "values": {"12-24": 2.0}})
    tailed = judged(MCL, tail={"measure": "incurred", "factor": 1.1})
    assert munich(picked).by_origin[-1] > munich(MCL).by_origin[-1]
    assert munich(tailed).reserve == munich(MCL).reserve
    assert MUNICH.follows(picked.judgement.factors[0], MCL, MunichOptions())
    assert not MUNICH.follows(tailed.judgement.tail[0], MCL, MunichOptions())


@pytest.mark.parametrize(
    ("triangles", "reason"),
    [
        ({"paid": MCL.cumulative("paid")}, "needs incurred"),
        (dict.fromkeys(("paid", "incurred"), MCL.cumulative("paid")), "no case reserves"),
        ({"paid": [[1, 3, 4], [2, 5], [3]], "incurred": [[3, 4, 4], [5, 6], [5]]}, "needs 3 link"),
    ],
)
def test_it_declines_with_a_reason(triangles, reason):
    with pytest.raises(NotApplicableError, match=reason):
        munich(make_line(**triangles))
