from datetime import date

import chainladder
import numpy as np
import pytest

from tests.claim_books import codes, forecast_of
from tests.quarters import ExactBook
from tests.samples import as_line, sample, values
from tests.support import make_line, random_line

METHOD = "expected_claims"
LINE = random_line(3, origins=6)
PREMIUM = LINE.latest("premium")


def test_ultimates_agree_with_chainladder_on_friedlands_auto_insurer():
    peer = sample("friedland_xyz_auto_bi")
    premium = peer["Earned Premium"].latest_diagonal
    theirs = chainladder.ExpectedLoss(apriori=0.75).fit(peer["Paid Claims"], sample_weight=premium)
    ours = forecast_of(as_line(peer), METHOD, {"loss_ratio": {"ratio": 0.75}})
    assert ours.ultimates == pytest.approx(values(theirs.ultimate_))


def test_one_ratio_is_carried_to_each_origins_rates_and_costs():
    judgement = {
        "loss_ratio": {"ratio": 0.8},
        "on_level": {"rate_changes": {"2005": 0.25, "2006": 0.0}},
        "trend": {"rate": 0.1},
    }
    ratios = 0.8 * np.array([1.25] * 4 + [1, 1]) / 1.1 ** np.arange(5, -1, -1)
    assert forecast_of(LINE, METHOD, judgement).ultimates == pytest.approx(ratios * PREMIUM)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_its_error_is_that_of_bornhuetter_ferguson_and_their_distance(measure):
    judgement = {"loss_ratio": {"ratio": 0.9}, "tail": {"factor": 1.05}}
    ours, theirs = (
        forecast_of(LINE, name, judgement, measure=measure)
        for name in (METHOD, "bornhuetter_ferguson")
    )
    assert ours.ultimates == pytest.approx(0.9 * PREMIUM)
    distance = ours.reserve - theirs.reserve
    assert ours.std_error == pytest.approx(np.hypot(theirs.std_error, distance))


@pytest.mark.parametrize("quarter", [1, 3])
def test_a_running_year_holds_only_what_has_occurred(quarter):
    book = ExactBook(season=(0.4, 0.2, 0.15, 0.25), premium_is_seasonal=True)
    forecast = forecast_of(book.line(quarter), METHOD, {"loss_ratio": {"ratio": 0.7}})
    assert forecast.by_origin == pytest.approx(book.unpaid(quarter), rel=0.01, abs=1e-6)


def test_a_large_loss_is_held_on_top():
    loss = {"name": "Fire", "origin": 2006, "incurred": {date(2006, 12, 31): 500}}
    forecast = forecast_of(LINE, METHOD, {"loss_ratio": {"ratio": 0.8}, "large_loss": loss})
    assert forecast.ultimates[-1] == pytest.approx(0.8 * PREMIUM[-1] + 500)


def test_losses_beyond_those_expected_are_warned_of_only_where_the_method_counts():
    low = {"loss_ratio": {"ratio": 0.65}}
    assert "expected_losses_overtaken" in codes(LINE, METHOD, low)
    young = {"weights": {"latest": 1, "methods": {METHOD: 1.0}}}
    assert "expected_losses_overtaken" not in codes(LINE, METHOD, low | young)


def test_a_new_line_needs_no_pattern_but_is_told_what_it_lacks():
    line, given = make_line(paid=[[200]], premium=[1500]), {"loss_ratio": {"ratio": 0.6}}
    assert forecast_of(line, METHOD, given).reserve == pytest.approx(700)
    assert {"timing_unknown", "unknown_error"} <= set(codes(line, METHOD, given))


def test_losses_that_pass_the_expected_only_by_rounding_are_not_warned_of():
    line = make_line(paid=[[300, 600, 701], [310, 590], [290]], premium=[1000] * 3)
    for ratio, is_warned in ((0.7, False), (0.69, True)):
        found = codes(line, "expected_claims", {"loss_ratio": {"ratio": ratio}})
        assert ("expected_losses_overtaken" in found) == is_warned


@pytest.mark.parametrize("judgement", [None, {"loss_ratio": {"ratio": 0.7}}])
def test_a_ratio_that_comes_from_the_losses_is_not_shown_as_agreeing_with_them(judgement):
    line = make_line(paid=[[300, 600, 701], [310, 590], [290]], premium=[1000] * 3)
    (finding,) = forecast_of(line, "expected_claims", judgement).evidence(None).findings
    assert ("no independent check" in finding) == (judgement is None)
    assert ("1,581, against 1,606" in finding) == (judgement is not None)
