"""An edit changes its own cell and no other, whatever rules the line already has."""

from contextlib import suppress
from datetime import date
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from runoff.errors import SettingsError
from runoff.models.development.selection import STANDARD_RULES
from runoff.reports.sections.development import worksheet
from runoff.workbench import typed
from runoff.workbench.choices import key_of
from runoff.workbench.origins import origins
from tests.files import line_rows
from tests.support import make_line, random_line
from tests.workbench.support import SETTINGS, Bench

RULES = """
[defaults.judgement]
average = { kind = "simple", latest = 3, reason = "Recent years." }
weights = { latest = 2, methods = { cape_cod = 1 }, reason = "Immature." }

[lines.Motor.judgement]
exclude = [
  { origin = 2003, reason = "A backlog." },  # The whole year.
  { valuation = 2006-12-31, months = "12-48", reason = "A strike." },
]
factors = { measure = "paid", values = { "48-72" = 1.1 }, reason = "Few ratios." }
tail = { factor = 1.03, after = 84, std_error = 0.01, reason = "Market." }
loss_ratio = { ratio = { 2006 = 0.6, 2007 = 0.7 }, reason = "The plan." }
"""
STEPS = ["12-24", "24-36", "36-48", "48-60", "60-72", "72-84"]
ORIGINS = [str(year) for year in range(2001, 2008)]


_sheet = cache(worksheet)


def sheet(bench, measure="paid"):
    return _sheet(bench.reserved().job.line, measure)


def struck(bench):
    return {
        (each.measure, row.label, step)
        for each in (sheet(bench, "paid"), sheet(bench, "incurred"))
        for row in each.origins
        for step, is_out in zip(each.steps, row.excluded, strict=False)
        if is_out
    }


def test_each_edit_gives_the_chain_ladder_worked_by_hand():
    rows = [[100, 200, 220], [100, 300, 360], [200, 300], [100]]
    bench = Bench('[defaults]\nselected = "mack_paid"', line_rows(make_line("Motor", paid=rows)))

    def by_hand(first, second=580 / 500, tail=1.0):
        return pytest.approx((220 + 360 + 300 * second + 100 * first * second) * tail - 980)

    assert bench.reserved().reserve == by_hand(800 / 400)
    bench.do("exclude", origin="2002", months="12-24")
    assert bench.reserved().reserve == by_hand(500 / 300)
    bench.do("average", "Simple, all", months="12-24")
    assert bench.reserved().reserve == by_hand((2 + 1.5) / 2)
    bench.do("factor", "1.25", months="24-36")
    bench.do("tail", "1.1")
    assert bench.reserved().reserve == by_hand(1.75, 1.25, 1.1)
    bench.undo()
    bench.undo()
    assert bench.reserved().reserve == by_hand(1.75)
    bench.redo()
    assert bench.reserved().reserve == by_hand(1.75, 1.25)
    bench.do("ultimate", "1,000", origin="2004")
    assert (bench.reserved().reserve, bench.to_redo) == (pytest.approx(75 + 900), "")
    assert [each.kind for each in bench.state.changes] == [
        "exclude",
        "average",
        "factors",
        "ultimate",
    ]


EDITS = st.fixed_dictionaries(
    {
        "action": st.sampled_from(
            ["exclude", "include", "include", "average", "factor", "tail", "weight", "loss_ratio"]
        ),
        "measure": st.sampled_from(["paid", "incurred"]),
        "origin": st.sampled_from(ORIGINS),
        "months": st.sampled_from(STEPS),
        "method": st.sampled_from(["blend", "cape_cod", "mack_paid"]),
        "text": st.sampled_from(["", "0.9", "1", "1.2"]),
        "rule": st.sampled_from(list(STANDARD_RULES)),
    }
)


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(EDITS, min_size=3, max_size=7))
def test_any_edits_touch_only_their_cells_and_are_saved_as_shown(edits):
    bench = Bench(RULES)
    for edit in map(dict, edits):
        rule, measure, step = edit.pop("rule"), edit["measure"], STEPS.index(edit["months"])
        edit["text"] = rule if edit["action"] == "average" else edit["text"]
        before, was_struck = {m: sheet(bench, m) for m in ("paid", "incurred")}, struck(bench)
        with suppress(SettingsError):
            bench.do(**edit)
        assert struck(bench) ^ was_struck <= {(measure, edit["origin"], edit["months"])}
        for name, old in before.items():
            moved = ~np.isclose(old.selected, sheet(bench, name).selected, rtol=1e-12)
            assert set(np.flatnonzero(moved)) <= ({step} if name == measure else set())
        if edit["action"] == "average":
            now = sheet(bench, measure)
            [row] = [each for each in now.averages if each.name == rule]
            assert row.factors[step] in (None, now.selected[step])
    shown = bench.reserved().reserve
    bench.save_for()
    assert Bench().reserved().reserve == bench.reserved().reserve == shown
    assert "Not saved" not in SETTINGS.read_text()


def test_a_ratio_comes_back_out_of_a_wider_exclusion_which_keeps_its_reason():
    bench = Bench(RULES)
    before = struck(bench)
    bench.do("include", origin="2003", months="24-36")
    assert before - struck(bench) == {("paid", "2003", "24-36")}
    assert {each.reason for each in bench.rules("exclude")} == {"A backlog.", "A strike."}
    [change] = bench.state.changes
    assert change.description == "Removed in part: Excluded: the link ratios of 2003"
    bench.do("exclude", origin="2003", months="24-36")
    assert not bench.state.draft


def test_year_end_rules_are_edited_at_a_mid_year_close():
    rows = line_rows(random_line(1, 7, development_grain=6), "Motor")
    rows = [e for e in rows if e["valuation"].month == 12 or e["valuation"].year == 2007]
    bench = Bench(RULES.replace("after = 84", "after = 72"), rows, as_of=date(2007, 6, 30))
    before, was_struck = sheet(bench), struck(bench)
    bench.do("factor", "1.07", months="54-66")
    expected = [
        1.07 if e == "54-66" else f for e, f in zip(before.steps, before.selected, strict=True)
    ]
    assert sheet(bench).selected == pytest.approx(expected)
    bench.do("include", origin="2005", months="18-30")
    assert was_struck - struck(bench) == {("paid", "2005", "18-30")}


def test_one_average_for_neighbouring_steps_is_one_rule():
    bench = Bench()
    for months in ("12-24", "36-48", "24-36"):
        bench.do("average", "Median, all", months=months)
    assert [(each.kind, each.months) for each in bench.rules("average")] == [("median", "12-48")]
    bench.do("average", "Volume-weighted, all")
    assert not bench.state.draft


def test_an_entry_is_carried_onward_in_one_step():
    bench = Bench(RULES)
    bench.do("average", "Median, all", months="36-48", onward=True)
    assert (bench.rules("average")[-1].months, bench.rules("factors")) == ("36-", ())
    bench.do("loss_ratio", "65", origin="2005", onward=True)
    bench.do("weight", "100", origin="2005", method="benktander", onward=True)
    bench.undo()
    bench.save_for()
    assert [e.ratio for e in Bench().rules("loss_ratio")] == [dict.fromkeys(ORIGINS[-3:], 0.65)]
    assert [e.latest for e in bench.rules("weights")] == [2]


def test_a_row_is_pasted_whole_or_not_at_all():
    bench = Bench()
    for text, message in [("1.2\tx", "not a factor"), ("1\t" * 5 + "1", "room for 5")]:
        with pytest.raises(SettingsError, match=message):
            bench.do("factor", text, months="24-36")
    bench.do("factor", "1.2\t\t1.05\r\n", months="24-36")
    assert [each.values for each in bench.rules("factors")] == [{"24-36": 1.2}, {"48-60": 1.05}]
    bench.do("ultimate", "7,000\r\n8,000\r\n", origin="2006")
    assert bench.reserved().figures.forecast.ultimates[-2:] == pytest.approx([7000, 8000])


def test_the_lines_method_keeps_the_weight_that_is_left():
    bench = Bench()

    def weigh(method, text):
        bench.do("weight", text, origin="2007", method=method)
        return [each.methods for each in bench.rules("weights")]

    assert weigh("cape_cod", "50") == [{"blend": 0.5, "cape_cod": 0.5}]
    assert weigh("mack_paid", "0.3") == [{"blend": 0.2, "cape_cod": 0.5, "mack_paid": 0.3}]
    found = origins(bench.reserved(), bench.reserved().job, every=False)
    weighed = sum(each.ultimates[-2] * each.weights[-1] for each in found.methods)
    assert found.columns["ultimate"][-2] == pytest.approx(weighed)
    assert weigh("benktander", "60%") == [{"benktander": 0.6, "cape_cod": 0.25, "mack_paid": 0.15}]
    assert weigh("blend", "100") == []


@pytest.mark.parametrize(
    ("action", "text", "keys", "message"),
    [
        ("factor", "1,050", {"months": "12-24"}, "is not a factor"),
        ("factor", "nan", {"months": "12-24"}, "is not a factor"),
        ("factor", "0", {"months": "12-24"}, "above zero"),
        ("factor", "1.1", {"months": "12-25"}, "no step"),
        ("factor", "1.1", {}, "no step"),
        ("exclude", "", {"origin": "2001", "months": "72-84"}, "^the chosen .* pick one"),
        ("exclude", "", {"origin": "2007", "months": "12-24"}, "no link ratio"),
        ("weight", "120", {"origin": "2007", "method": "cape_cod"}, "over 100%"),
        ("weight", "50", {"origin": "2007", "method": "blend"}, "under another method"),
        ("weight", "50", {"origin": "2007", "method": "rehman_klugman"}, "declines"),
        ("loss_ratio", "0", {"origin": "2007"}, "must be positive"),
        ("ultimate", "1,5", {"origin": "2007"}, "is not an amount"),
        ("ultimate", "1", {}, "no origin"),
        ("hold", "", {"origin": "2003"}, "no earlier close"),
        ("method", "weighted", {}, "^weighted is not named"),
        ("curve", "spline", {}, "no curve"),
    ],
)
def test_a_bad_entry_is_refused_and_loses_nothing(action, text, keys, message):
    bench = Bench()
    bench.do("tail", "1.05")
    before = bench.state
    with pytest.raises(SettingsError, match=message):
        bench.do(action, text, **keys)
    assert bench.state is before


def test_numbers_as_people_type_them():
    assert [typed.share(text) for text in ("65", "65 %", "0.65", "1", "1%")] == [0.65] * 3 + [
        1,
        0.01,
    ]
    assert [typed.amount(text) for text in (" 12,500.5", "−3", ".5")] == [12_500.5, -3, 0.5]


def test_judgement_that_no_longer_fits_can_be_removed():
    bench = Bench('[lines.Motor.judgement]\nexclude = { origin = 1990, reason = "Old." }')
    assert "names the origin '1990'" in bench.reserved().problem
    bench.do("remove", key_of(*bench.rules("exclude")))
    bench.save_for("It has left the triangle.")
    assert Bench().reserved().reserve > 0


def test_a_tail_takes_the_place_of_a_patterns_and_a_borrower_follows_its_lender():
    bench = Bench('[lines.Vans.judgement]\npattern = { line = "Motor", reason = "Alike." }')
    bench.do("factor", "2.5", months="12-24")
    assert worksheet(bench.reserved("Vans").job.line, "paid").selected[0] == pytest.approx(2.5)
    bench.do("tail", "1.2", line="Vans")
    tails = {each.measure: each.tail for each in bench.rules("pattern", "Vans")}
    assert tails == {"paid": False, "incurred": True}
    bench.save_for("Our own tail.")
    reasons = {each.measure: each.reason for each in bench.rules("pattern", "Vans")}
    assert reasons == {"paid": "Alike. Our own tail.", "incurred": "Alike."}
