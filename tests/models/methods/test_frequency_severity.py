import chainladder
import numpy as np
import pytest

from runoff.errors import NotApplicableError, SettingsError
from tests.claim_books import ClaimBook, codes, forecast_of, with_cells
from tests.samples import as_line, sample, values
from tests.support import make_line

METHOD = "frequency_severity"


def developed(triangle, **choices):
    selected = chainladder.Development(**choices).fit_transform(triangle)
    return values(chainladder.Chainladder().fit(selected).ultimate_)


@pytest.mark.parametrize(
    ("name", "measure", "amounts", "counts"),
    [
        ("friedland_auto_freq_sev", "incurred", "Reported Claims", "Reported Claim Counts"),
        ("friedland_wc_self_insurer", "paid", "Paid Claims", "Closed Claim Counts"),
    ],
)
@pytest.mark.parametrize("is_judged", [False, True])
def test_development_agrees_with_chainladder(name, measure, amounts, counts, is_judged):
    peer = sample(name)
    choices = {"average": "simple", "n_periods": 5} if is_judged else {}
    claims, cost = (developed(e, **choices) for e in (peer[counts], peer[amounts] / peer[counts]))
    judgement = {"average": {"kind": "simple", "latest": 5}} if is_judged else {}
    ours = forecast_of(as_line(peer), METHOD, judgement, measure=measure)
    assert ours.parameters["ultimate_counts"] == pytest.approx(claims)
    assert ours.ultimates == pytest.approx(claims * cost)


def test_disposal_by_hand():
    """Each origin has 100 claims. Half of those left close in the first step, and 60% next."""
    line = make_line(
        reported_count=[[80, 100, 100], [80, 100], [80]],
        closed_count=[[40, 70, 88], [40, 70], [20]],
        paid=[[100, 400, 760], [110, 440], [60]],
    )
    forecast = forecast_of(line, METHOD, approach="disposal", trend=0.1)
    expected = [[0, 0, 0, 12 * 20], [0, 0, 18 * 22, 12 * 22], [0, 40 * 12.1, 24 * 24.2, 16 * 24.2]]
    assert forecast.cells == pytest.approx(np.array(expected))


def test_claims_to_close_agree_with_chainladder_on_friedlands_liability_insurer():
    """It averages the share closed by each age, where we average the share closed of those left.

    So the two agree on each origin's claims to close, and only roughly on when they will.
    """
    peer = sample("friedland_gl_insurer")
    closed = peer["Closed Claim Counts"]
    claims = chainladder.Chainladder().fit(peer["Reported Claim Counts"]).ultimate_
    rates = values(chainladder.DisposalRate().fit(closed, sample_weight=claims).disposal_rate_)
    ours = forecast_of(as_line(peer), METHOD, approach="disposal").parameters
    assert ours["ultimate_counts"] == pytest.approx(values(claims))
    left = (1 - rates[0]) * np.cumprod(1 - np.array(ours["disposal_rates"]))
    assert 1 - left == pytest.approx(rates[1:], abs=0.05)


def test_disposal_rates_escape_most_of_the_bias_from_faster_settlement():
    """They run somewhat low, as costlier claims now close at ages that are priced for cheaper."""
    book = ClaimBook(speed=1.6)
    assert forecast_of(book.line(), "mack_paid").reserve > 1.9 * book.unpaid
    ours = forecast_of(book.line(), METHOD, approach="disposal", trend=0.05)
    assert 0.9 * book.unpaid < ours.reserve < book.unpaid


def test_disposal_rates_hold_the_claims_still_open_at_the_last_age():
    forecast = forecast_of(ClaimBook(months=48).line(), METHOD, approach="disposal")
    assert (forecast.beyond_last_age > 0).all()


def test_an_origin_with_payments_but_no_claim_closed_is_warned_of():
    line = with_cells(ClaimBook(seed=1).line(), (7, 0), 0, ["closed_count"])
    assert "no_claims_counted" in codes(line, METHOD, measure="paid")
    paid = forecast_of(line, "mack_paid").ultimates[-1]
    assert forecast_of(line, METHOD, measure="paid").ultimates[-1] == pytest.approx(paid, rel=0.02)


def test_it_names_the_counts_that_it_lacks():
    line = ClaimBook().line(without=["reported_count", "closed_count"])
    with pytest.raises(NotApplicableError, match="needs reported_count, or else both"):
        forecast_of(line, METHOD)
    with pytest.raises(NotApplicableError, match="latest reported_count is missing for 2008"):
        counts = ["reported_count", "closed_count"]
        forecast_of(with_cells(ClaimBook().line(), (7, 0), np.nan, counts), METHOD)


@pytest.mark.parametrize(
    "options",
    [
        {"trend": 0.05},
        {"approach": "disposal", "measure": "incurred"},
        {"approach": "disposal", "trend": 5},
    ],
)
def test_a_setting_that_could_not_be_followed_is_refused(options):
    with pytest.raises(SettingsError):
        forecast_of(ClaimBook().line(), METHOD, **options)
