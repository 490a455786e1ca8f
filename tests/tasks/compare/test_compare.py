"""Comparing closes. The small triangles' chain ladders are worked by hand beside each test."""

import html
import json
import lzma
import math
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.sql import connection as warehouse
from runoff.tasks.compare.comparison import compare_runs
from tests import five_closes
from tests.closing import close_book
from tests.files import HOME, sql
from tests.judging import reasoned
from tests.releases.save import SAVED
from tests.support import make_line, random_line

# Factors of 1.75 and 1.1 give ultimates of 220, 165 and 192.5, and a reserve of 107.5.
DRAFT = make_line(paid=[[100, 200, 220], [100, 150], [100]])
# The last ultimate is now 231, and the reserve 126.
FINAL = make_line(paid=[[100, 200, 220], [100, 150], [120]])
# Factors of 530 / 300 and 385 / 350.
NEXT_YEAR = make_line(paid=[[100, 200, 220, 220], [100, 150, 165], [100, 180], [90]])
TAIL = {"judgement": reasoned(tail={"factor": 1.1})}
NEEDS_INCURRED = {"selected": "mack_incurred"}


def compared(home, first, second):
    """Whatever else a test asks, the steps of every line and total must add up."""
    result = compare_runs(home, str(first), str(second))
    for each in (*result["lines"], *result["totals"]):
        before, after = ((each[side] or {}).get("reserve") or 0 for side in ("first", "second"))
        assert each["change"] == after - before
        total = math.fsum(step["amount"] for step in each["steps"])
        assert total == pytest.approx(after - before, abs=1e-13 * max(abs(before), abs(after), 1))
    return result


def line_of(result, name="A"):
    return next(each for each in result["lines"] if each["line"] == name)


def steps(each):
    return {step["setting"] or step["step"]: step["amount"] for step in each["steps"]}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    close_book(home, {"A": DRAFT})
    close_book(home, {"A": FINAL}, {"A": TAIL | {"commentary": "<b>Final</b>"}}, seed=7)
    close_book(home, {"A": NEXT_YEAR}, {"A": TAIL})
    return home


def test_a_draft_and_its_final_close_differ_by_data_and_by_each_setting(home):
    result = compared(home, 1, 2)
    line = line_of(result)
    assert steps(line) == pytest.approx({"data": 18.5, "judgement.tail": 0.1 * (220 + 165 + 231)})
    [cell] = line["data"]["changed"]
    assert (cell["label"], cell["first"], cell["second"]) == ("2003", 100, 120)
    effects = {each["setting"]: each["effect"] for each in line["settings"]}
    assert effects == pytest.approx({"commentary": 0, "judgement.tail": 61.6})
    assert [(e["setting"], e["first"], e["second"]) for e in result["settings"]] == [("seed", 0, 7)]
    assert result["releases"] == []


def test_a_close_does_not_differ_from_itself(home):
    result = compared(home, 2, 2)
    assert (line_of(result)["steps"], line_of(result)["settings"]) == ([], [])


def test_a_later_close_is_explained_from_one_that_it_was_not_compared_with(home):
    line, first = line_of(compared(home, 1, 3)), 530 / 300
    assert steps(line) == pytest.approx(
        {
            "payments": -(15 + 80 + 90),
            "experience": 180 * 1.1 - 192.5,
            "judgement.tail": 0.1 * (220 + 165 + 198),
            "new_accidents": 90 * first * 1.1 * 1.1,
        }
    )
    [tail] = line["settings"]
    assert tail["effect"] == pytest.approx(0.1 * (220 + 165 + 198 + 90 * first * 1.1))


def test_the_later_close_may_be_named_first(home):
    forwards, backwards = (steps(line_of(compared(home, *pair))) for pair in ((1, 3), (3, 1)))
    assert backwards == pytest.approx({step: -amount for step, amount in forwards.items()})


def test_lines_that_come_go_or_are_blocked_have_steps_of_their_own(tmp_path):
    first = dict.fromkeys(("Dropped", "Blocked", "Freed", "Stuck"), DRAFT)
    close_book(tmp_path, first, dict.fromkeys(("Freed", "Stuck"), NEEDS_INCURRED))
    second = dict.fromkeys(("Added", "Blocked", "Freed", "Stuck"), NEXT_YEAR)
    close_book(tmp_path, second, dict.fromkeys(("Blocked", "Stuck"), NEEDS_INCURRED))
    result, reserve = compared(tmp_path, 1, 2), 18 + 90 * (530 / 300 * 1.1 - 1)
    assert steps(result["totals"][0]) == pytest.approx(
        {"line_added": reserve, "line_unblocked": reserve}
        | {"line_dropped": -107.5, "line_blocked": -107.5}
    )
    assert "needs incurred" in line_of(result, "Stuck")["notes"][1]


def test_rates_and_moves_between_totals_are_steps_of_the_total(tmp_path):
    lines, units = {"A": DRAFT, "B": DRAFT}, {"defaults": {"unit": "USD"}}
    close_book(tmp_path, lines, portfolio={"unit": "EUR", "rates": {"USD": 0.5}}, **units)
    own = {"A": TAIL, "B": {"reinsurance": "net"}}
    close_book(tmp_path, lines, own, portfolio={"unit": "EUR", "rates": {"USD": 0.8}}, **units)
    gross, net = compared(tmp_path, 1, 2)["totals"]
    expected = {"judgement.tail": 0.8 * 57.75, "rates": 0.3 * 107.5, "line_moved": -0.5 * 107.5}
    assert steps(gross) == pytest.approx(expected)
    assert steps(net) == pytest.approx({"line_moved": 0.8 * 107.5})


def test_a_held_ultimate_moves_with_the_close_that_it_is_held_from(tmp_path):
    held = {"A": {"judgement": reasoned(ultimate={"origin": 2003, "hold": True})}}
    for earlier in ({}, {"A": TAIL}):
        close_book(tmp_path, {"A": NEXT_YEAR}, earlier, as_of=date(2003, 12, 31))
        close_book(tmp_path, {"A": NEXT_YEAR}, held)
    assert steps(line_of(compared(tmp_path, 2, 4))) == pytest.approx({"earlier_close": 19.25})


def test_within_a_year_a_season_is_a_setting_and_a_method_waits_for_what_it_needs(tmp_path):
    line = make_line(ages=[6, 18, 30], paid=[[50, 200, 220], [40, 150], [45]], premium=[400] * 3)
    lines, even = {"A": line, "B": line}, {"season": [0.25] * 4}
    close_book(tmp_path, lines, {"A": even, "B": even})
    on_premium = even | {"selected": "cape_cod", "premium_basis": "full_period"}
    closed = close_book(tmp_path, lines, {"A": {"season": [0.3, 0.3, 0.2, 0.2]}, "B": on_premium})
    result = compared(tmp_path, 1, 2)
    whole = closed.view("reserves_by_origin", line="A")["whole_period_ultimate"][-1]
    assert steps(line_of(result)) == pytest.approx({"season": 0.1 * whole})
    assert list(steps(line_of(result, "B"))) == ["selected"]


def test_consecutive_closes_agree_with_the_roll_forward_within_a_year(tmp_path):
    book, defaults = five_closes.BOOKS["Motor"], {"premium_basis": "to_date"}
    weights = {"latest": 1, "methods": {"mack_paid": 0.5, "cape_cod": 0.5}}
    for quarter, more in enumerate(({}, {"average": {"latest": 3}, "tail": {"factor": 1.02}})):
        own = {"A": {"judgement": reasoned(weights=weights, **more)}}
        closed = close_book(tmp_path, {"A": book.line(book.month(quarter))}, own, defaults=defaults)
    found = steps(line_of(compared(tmp_path, 1, 2)))
    stored = dict(closed.view("roll_forward")["step", "amount"].rows())
    split = [found.pop(e) for e in ("judgement.average", "judgement.tail", "standing_rules")]
    assert sum(split) == pytest.approx(stored["assumptions"])
    same = {"payments": "payments", "experience": "experience", "new_accidents": "new_origins"}
    assert found == pytest.approx({ours: stored[theirs] for ours, theirs in same.items()})


@settings(max_examples=2)
@given(seed=st.integers(0, 99), years=st.integers(0, 2), latest=st.integers(2, 4))
def test_steps_add_up_whatever_changed(tmp_path_factory, seed, years, latest):
    home = tmp_path_factory.mktemp("any")
    close_book(home, {"A": random_line(seed, 7)}, as_of=date(2007 - years, 12, 31))
    own = {"selected": "cape_cod", "judgement": reasoned(average={"latest": latest})}
    close_book(home, {"A": random_line(seed + 1, 7)}, {"A": own})
    found = steps(line_of(compared(home, 1, 2)))
    assert {"selected", "judgement.average", "restatements" if years else "data"} <= set(found)
    assert not {"combined", "not_reproduced", "standing_rules"} & set(found)


def altered(home, copy, *changes):
    """A copy of the warehouse, in which the first run is changed."""
    shutil.copytree(home, copy)
    with warehouse.writing(copy) as connection:
        for change in changes:
            connection.execute(f"UPDATE {change} WHERE run LIKE '%-1'")
    return copy


def test_a_stored_reserve_that_does_not_come_out_needs_a_person(cli, home):
    altered(home, HOME, "out_totals SET reserve = reserve + 5")
    outcome = cli("compare", 1, 2, "--json", "--no-reports")
    assert (outcome.status, outcome.json["report"]) == (3, None)
    assert steps(outcome.lines["A"])["not_reproduced"] == pytest.approx(-5)


def test_settings_that_cannot_be_read_leave_one_step_and_say_why(home, tmp_path):
    change = """out_lines SET settings = json_merge_patch(settings, '{"retired": 1}')"""
    line = line_of(compared(altered(home, tmp_path / "copy", change), 1, 2))
    assert steps(line) == pytest.approx({"combined": 18.5 + 61.6})
    assert "retired" in line["notes"][0]


@pytest.mark.parametrize("name", ["year_ends", "quarters"])
def test_closes_of_the_first_release_are_compared(cli, name):
    HOME.mkdir()
    saved = (SAVED / "0.1.0" / f"{name}.duckdb.xz").read_bytes()
    (HOME / "warehouse.duckdb").write_bytes(lzma.decompress(saved))
    result = compared(HOME, 1, 3)
    for line in result["lines"]:
        assert not {"not_reproduced", "combined"} & set(steps(line)), line["notes"]
        assert "range" not in [each["setting"] for each in line["settings"]]
    stored = sql(
        "SELECT line, amount FROM roll_forward WHERE step = 'experience' AND run LIKE '%-3' "
        "AND line IN (SELECT line FROM roll_forward WHERE step = 'assumptions' AND amount = 0)"
    )
    assert stored
    for line_name, amount in stored:
        assert steps(line_of(result, line_name))["experience"] == pytest.approx(amount)
    refused = cli("compare", 1, 2)
    assert (refused.status, "is not a close" in refused.err) == (2, True)


def test_a_new_release_and_its_default_range_are_differences(home, tmp_path):
    changes = (
        "out_runs SET release = '0.1.0'",
        "out_methods SET version = 1",
        "out_totals SET reserve = 100",
        """out_lines SET settings = json_merge_patch(settings, '{"range": null}')""",
    )
    result = compare_runs(altered(home, tmp_path / "copy", *changes), "1", "2")
    line = line_of(result)
    assert steps(line) == pytest.approx({"release": 7.5, "data": 18.5, "judgement.tail": 61.6})
    assert ("own", "calibrated") in [(each["first"], each["second"]) for each in line["settings"]]
    assert (result["releases"][0]["first"], line["versions"][0]["method"]) == ("0.1.0", "mack_paid")


def test_the_terminal_and_the_page_show_the_steps(cli, home):
    outcome = cli("compare", 1, 2, "--home", home)
    page = Path(outcome.out.split("Report  ")[1].strip()).read_text("utf-8")
    assert (outcome.status, "<b>" in page) == (0, False)
    for text in (outcome.out, html.unescape(page)):
        for words in ("Changed data", "Tail of 1.1", "<b>Final</b>", "1 amount differs", " 62"):
            assert words in text.replace("<td>", " ")
    assert "runoff history" in cli("compare", 1, 9, "--home", home).err


def test_it_starts_no_prefect(home, tmp_path):
    home = shutil.copytree(home, tmp_path / "home")  # This process has the first one open.
    script = (
        "import sys; from runoff.cli import app\n"
        "app(['compare', '1', '3', '--json', '--home', sys.argv[1]], standalone_mode=False)\n"
        "assert not {'prefect', 'great_expectations'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, home], capture_output=True, check=True)
    assert json.loads(done.stdout)["second"]["run"] == "close-2004-12-31-3"
