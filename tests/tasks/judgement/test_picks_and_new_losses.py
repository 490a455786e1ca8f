from datetime import date

import pytest

from runoff.reports.large_losses import NewLoss, new_losses
from runoff.reports.stored import arrange
from runoff.tasks.judgement.stale import stale_warnings
from runoff.tasks.publish.render import stored_run
from tests.judging import close, judged, reasoned
from tests.quarters import quarterly_line
from tests.support import make_line

# The link ratios from 12 to 24 months are 1.1, and then five from 1.4 to 1.6. Nothing follows.
SECONDS = [110, 150, 140, 160, 150, 150]
LINE = make_line(paid=[[100, *[each] * (6 - row)] for row, each in enumerate(SECONDS)] + [[100]])


def pick_warnings(home, line, value):
    factors = {"measure": "paid", "values": {"12-24": value}}
    closed = close(home, line, judgement=reasoned(factors=factors))
    return closed.view("warnings", code="pick_outside_recent")["message"].to_list()


@pytest.mark.parametrize(
    ("value", "side", "effect"), [(1.2, "below", "20.0 higher"), (1.75, "above", "15.0 lower")]
)
def test_a_pick_outside_the_recent_ratios_is_priced_at_the_nearest(tmp_path, value, side, effect):
    assert pick_warnings(tmp_path, LINE, value) == [
        f"The paid factor picked for 12-24 months, {value}, is {side} each of the latest 5 link "
        "ratios (1.500, 1.400, 1.600, 1.500, 1.500). At the nearest of them the reserve would be "
        f"{effect}."
    ]


@pytest.mark.parametrize("value", [1.4, 1.55, 1.605])
def test_a_pick_among_the_recent_ratios_or_close_to_them_is_left_alone(tmp_path, value):
    assert pick_warnings(tmp_path, LINE, value) == []


def test_two_ratios_are_too_few_to_doubt_a_pick(tmp_path):
    line = make_line(paid=[[100, 150, 165], [110, 170], [120]])
    assert pick_warnings(tmp_path, line, 1.2) == []


def test_a_pick_is_set_against_the_year_ends_where_the_rest_is_interpolated(tmp_path):
    year_end = quarterly_line(date(2006, 12, 31), True).cumulative("paid")
    ratios = ", ".join(f"{each:.3f}" for each in year_end[:5, 1] / year_end[:5, 0])
    [text] = pick_warnings(tmp_path, quarterly_line(date(2007, 3, 31), True), 1.2)
    assert f"({ratios})" in text


@pytest.mark.parametrize(
    ("given", "is_warned"),
    [
        ({"origin": 2008}, False),
        ({"origin": 2008, "occurred": "2008-05-15"}, False),
        ({"origin": 2007, "occurred": "2007-05-15"}, True),
        ({"origin": 2007}, True),
    ],
)
def test_a_large_loss_that_is_yet_to_occur_raises_no_warning(given, is_warned):
    line = judged(LINE, large_loss={"name": "Storm", "incurred": {"2008-12-31": 5}} | given)
    assert [each.code for each in stale_warnings(line)] == ["large_loss_unreported"] * is_warned


def test_a_large_loss_is_new_once_and_an_old_accident_is_no_share_of_the_new_ones(tmp_path):
    loss = {"name": "Fire", "origin": 2003, "paid": {"2005-12-31": 20}, "ultimate": 900}
    judgement = reasoned(large_loss=loss | {"incurred": loss["paid"], "std_error": 50})
    close(tmp_path, quarterly_line(date(2004, 12, 31), True, name="A"))
    for year, expected in ((2005, [NewLoss("Fire", 900, False)]), (2006, [])):
        line = quarterly_line(date(year, 12, 31), True, name="A")
        closed = close(tmp_path, line, judgement=judgement)
        assert new_losses(arrange(stored_run(tmp_path, closed.run)).lines[0]) == expected
        assert "of the cost of the new accidents" not in closed.page("a")
        assert "as certain, since" not in closed.page("a")
