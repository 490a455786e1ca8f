import chainladder
import numpy as np
import pytest

from runoff.errors import NotApplicableError
from tests.claim_books import codes, forecast_of, with_cells
from tests.samples import as_line, sample, values
from tests.support import make_line, random_line

METHOD = "case_outstanding"
# Case reserves are 100, 60, 20; 200, 90; and 150.
SMALL = make_line(
    paid=[[10, 60, 110], [30, 160], [20]], incurred=[[110, 120, 130], [230, 250], [170]]
)


def test_a_small_triangle_by_hand():
    """A unit pays 180/300 and leaves 150/300, and then pays 50/60 and leaves 20/60."""
    forecast = forecast_of(SMALL, METHOD)
    assert forecast.cells == pytest.approx(
        np.array([[0, 0, 0, 20], [0, 0, 75, 30], [0, 90, 62.5, 25]])
    )
    assert forecast.expected["incurred"].sum(axis=1) == pytest.approx([0, 15, 27.5])


def test_friedlands_industry_auto_agrees_with_chainladder_and_the_book():
    """Both average the latest three ratios simply. Our default is by volume, over all years."""
    peer = sample("usauto")
    model = chainladder.CaseOutstanding(("paid", "incurred"), paid_n_periods=3, case_n_periods=3)
    theirs = chainladder.Chainladder().fit(model.fit_transform(peer))
    ours = forecast_of(as_line(peer), METHOD, {"average": {"kind": "simple", "latest": 3}})
    printed = [0.833, 0.701, 0.714, 0.714, 0.653, 0.631, 0.553, 0.437, 0.524]
    assert ours.parameters["payment_ratios"] == pytest.approx(printed, abs=1e-3)
    assert ours.parameters["remaining_ratios"] == pytest.approx(values(model.case_ldf_))
    # Its paid ultimate stops at the last age. Ours pays what is open then, as its incurred does.
    assert ours.ultimates == pytest.approx(values(theirs.ultimate_["incurred"]))


def test_the_error_is_dahms_as_a_sum_over_steps():
    """With more origins than ages, every step's variance is estimated from its own ratios."""
    line = random_line(4, origins=7, ages=4)
    paid = line.cumulative("paid")
    case = line.cumulative("incurred") - paid
    cost, variances, volumes, left = 1.0, {}, {}, {}
    for step in (2, 1, 0):
        rows = slice(0, 6 - step)
        start = case[rows, step]
        outcome = paid[rows, step + 1] - paid[rows, step] + cost * case[rows, step + 1]
        cost, volumes[step] = outcome.sum() / start.sum(), start.sum()
        variances[step] = ((outcome - cost * start) ** 2 / start).sum() / (len(start) - 1)
        left[step] = case[rows, step + 1].sum() / start.sum()
    held = total = 0.0
    for step in range(3):
        held += case[6 - step, step]
        total += variances[step] * (held + held**2 / volumes[step])
        held *= left[step]
    assert forecast_of(line, METHOD).std_error == pytest.approx(np.sqrt(total))


def test_it_follows_exclusions_and_the_incurred_tail():
    judgement = {"exclude": {"origin": 2001, "months": "12-24"}, "tail": {"factor": 1.1}}
    ultimate = 20 + 150 * (130 / 200 + 90 / 200 * 70 / 60)
    assert forecast_of(SMALL, METHOD, judgement).ultimates[-1] == pytest.approx(1.1 * ultimate)
    picks = {"factors": {"measure": "incurred", "values": {"12-24": 2.0}}}
    assert "idle_override" in codes(SMALL, METHOD, picks)


def test_a_young_origin_with_no_case_reserves_is_warned_of():
    line = with_cells(SMALL, (2, 0), 20, ["incurred"])
    assert "no_case_reserves" in codes(line, METHOD)
    assert "no_case_reserves" not in codes(SMALL, METHOD)


def test_it_declines_without_case_reserves():
    paid = SMALL.cumulative("paid")
    with pytest.raises(NotApplicableError, match="holds no case reserves"):
        forecast_of(make_line(paid=paid, incurred=paid), METHOD)
