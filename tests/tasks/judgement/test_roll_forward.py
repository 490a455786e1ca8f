from dataclasses import replace
from datetime import date

import pytest

from runoff.config.settings import Settings
from runoff.models.periods import month_end, month_of
from runoff.models.registry import METHODS
from runoff.sql import connection as warehouse
from runoff.tasks.ingest.book import open_book
from runoff.tasks.reserve.estimate import EarlierCloses, estimate
from tests.judging import close, reasoned
from tests.quarters import YEARLY_LOSSES, quarterly_line
from tests.support import make_line

THEN = make_line(paid=[[100, 150, 165], [110, 170], [120]])
NOW = make_line(paid=[[100, 150, 165, 165], [110, 170, 200], [120, 190], [130]])
RESTATED = make_line(paid=[[100, 150, 165, 165], [110, 180, 200], [120, 190], [130]])
ULTIMATE_THEN = 165 + 170 * 1.1 + 120 * 320 / 210 * 1.1
TAIL = {"factor": 1.05, "std_error": 0.01}


def test_every_step_worked_by_hand(tmp_path):
    assert close(tmp_path, THEN).steps == {}
    second = close(tmp_path, RESTATED, judgement=reasoned(tail=TAIL))
    restated = 165 + 180 * 1.1 + 120 * 330 / 210 * 1.1
    experienced = 165 + 200 + 190 * 365 / 330
    new = 130 * 520 / 330 * 365 / 330 * 1.05
    expected = {
        "Opening reserve": ULTIMATE_THEN - 455,
        "Payments": -(20 + 70 + 130),
        "Experience": experienced - restated,
        "Restatements": restated - ULTIMATE_THEN - 10,
        "Changed assumptions": 0.05 * experienced,
        "New origins": new,
        "Closing reserve": 1.05 * experienced + new - 685,
    }
    assert second.steps == pytest.approx(expected)
    assert list(second.steps) == list(expected)
    assert "Changed assumptions" in second.page("test")


def test_a_large_loss_named_late_then_moving_then_dropped_has_its_own_row(tmp_path):
    close(tmp_path, THEN)
    loss = {"name": "Fire", "origin": 2002, "paid": {"2003-12-31": 20, "2004-12-31": 35}}
    second = close(tmp_path, NOW, judgement=reasoned(large_loss=loss | {"ultimate": 60}))
    rest_then = 165 + 150 * 1.1 + 120 * 300 / 210 * 1.1
    assert second.steps["Large loss: Fire"] == pytest.approx(60 + rest_then - ULTIMATE_THEN)
    assert second.steps["Experience"] == pytest.approx(165 + 165 + 190 * 1.1 - rest_then)
    assert second.steps["Payments"] == -230
    assert second.steps["Changed assumptions"] == 0

    rows = [[100, 150, 165, 165, 165], [110, 170, 200, 210], [120, 190, 209], [130, 200], [140]]
    loss["paid"]["2005-12-31"] = 45
    third = close(
        tmp_path, make_line(paid=rows), judgement=reasoned(large_loss=loss | {"ultimate": 75})
    )
    assert third.steps["Large loss: Fire"] == pytest.approx(15)
    assert third.steps["Experience"] == pytest.approx(200 * 1.1 - 130 * 490 / 330 * 1.1)

    later = [[*row, row[-1]] for row in rows] + [[150]]
    assert "Large loss: Fire (no longer named)" in close(tmp_path, make_line(paid=later)).steps


def test_a_change_of_method_is_a_changed_assumption(tmp_path):
    then, now = (quarterly_line(date(year, 12, 31), True) for year in (2005, 2006))
    close(tmp_path, then)
    second = close(tmp_path, now, selected="cape_cod", methods=["mack_paid"])
    old, new = (
        second.view("reserves_by_origin", method=m)["reserve"] for m in ("mack_paid", "cape_cod")
    )
    assert second.steps["Changed assumptions"] == pytest.approx((new - old)[:-1].sum())


def test_old_settings_that_no_longer_apply_join_two_steps_aloud(tmp_path):
    close(tmp_path, quarterly_line(date(2005, 12, 31), True), selected="cape_cod")
    second = close(tmp_path, quarterly_line(date(2006, 3, 31), True), selected="blend")
    assert "Experience and changed assumptions, together" in second.steps
    assert "Experience" not in second.steps
    assert "Set premium_basis" in second.warnings
    assert "no longer apply to the data at 2006-03-31: needs to know whether" in second.warnings


@pytest.mark.parametrize(
    ("version", "label"),
    [
        (99, "New version of the method"),
        (METHODS["mack_paid"].version, "Last close not reproduced"),
    ],
)
def test_a_method_that_now_gives_other_figures_is_not_called_experience(
    tmp_path, monkeypatch, version, label
):
    close(tmp_path, THEN)
    mack = METHODS["mack_paid"]

    def later_release(line, options):
        return mack.fit(line, replace(options, tail=1.05, tail_std_error=0, tail_sigma=0))

    monkeypatch.setitem(METHODS, "mack_paid", replace(mack, version=version, fit=later_release))
    second = close(tmp_path, NOW)
    assert second.steps[label] == pytest.approx(0.05 * ULTIMATE_THEN)
    assert second.steps["Experience"] == pytest.approx(
        1.05 * (365 + 190 * 365 / 320 - ULTIMATE_THEN)
    )
    assert ("does not come out the same" in second.warnings) == (version == mack.version)


def test_a_line_of_incurred_alone_that_gains_paid_amounts(tmp_path):
    rows = NOW.triangles["paid"]
    close(tmp_path, make_line(incurred=THEN.triangles["paid"]), selected="mack_incurred")
    second = close(tmp_path, make_line(incurred=rows, paid=rows - 10), selected="mack_incurred")
    assert second.steps["Restatements"] == pytest.approx(30)
    assert second.steps["Payments"] == -220


@pytest.mark.parametrize(("year_ends_only", "method"), [(False, "cape_cod"), (True, "mack_paid")])
def test_successive_quarters_add_up_and_name_the_exposure_earned(tmp_path, year_ends_only, method):
    closing = paid = None
    for quarter in range(5):
        valuation = month_end(month_of(date(2005, 6, 30)) + 3 * quarter)
        line = quarterly_line(valuation, year_ends_only, noise=0.01)
        result = close(tmp_path, line, selected=method, premium_basis="to_date")
        reserve = result.view("reserves", selected=True)["reserve"].item()
        if steps := result.steps:
            assert steps.pop("Closing reserve") == pytest.approx(reserve, rel=1e-12)
            assert sum(steps.values()) == pytest.approx(reserve, rel=1e-12)
            assert steps["Opening reserve"] == pytest.approx(closing, rel=1e-12)
            assert steps["Payments"] == pytest.approx(paid - line.latest("paid").sum(), abs=0.05)
            assert steps["Restatements"] == steps["Changed assumptions"] == 0
            earned = "New origins" if valuation.month == 3 else "Newly earned exposure"
            assert steps[earned] == pytest.approx(YEARLY_LOSSES / 4, rel=0.15)
        closing, paid = reserve, line.latest("paid").sum()


def test_the_trend_family_comes_out_the_same_from_the_structure_that_it_started_from(tmp_path):
    # Stored beside a quicker method, as simulating next period's view of it takes seconds.
    for year in (2005, 2006):
        result = close(tmp_path, quarterly_line(date(year, 12, 31), True), methods=["ptf"])
    with warehouse.reading(tmp_path) as connection:
        book = open_book(connection, ["Quarters"], Settings(), None, None, {"Quarters": result.run})
    old = book.previous["Quarters"]
    assert old.started_from["ptf"] is not None
    assert estimate(
        old.data, old.settings, "ptf", EarlierCloses(old.started_from)
    ).reserve == pytest.approx(result.view("reserves", method="ptf")["reserve"].item(), rel=1e-12)


def test_weights_come_out_the_same_from_what_was_stored(tmp_path):
    weights = reasoned(weights={"origins": [2005], "methods": {"mack_paid": 0.5, "cape_cod": 0.5}})
    for year in (2005, 2006):
        result = close(tmp_path, quarterly_line(date(year, 12, 31), True), judgement=weights)
    assert "Last close not reproduced" not in result.steps
    assert result.steps["Changed assumptions"] == 0
