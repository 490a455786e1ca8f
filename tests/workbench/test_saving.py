"""Saving keeps what is in the file, in every layout that TOML allows."""

import codecs
import os
import re
import tomllib
from datetime import date
from pathlib import Path

import pytest

from runoff.config.settings import load_settings
from runoff.errors import SettingsError
from runoff.workbench.choices import Choices, key_of
from tests.files import book_rows
from tests.workbench.support import DATA, SETTINGS, Bench

TAIL = 'measure = "paid", factor = 1.05, reason = "Market."'
IN_A_TABLE = TAIL.replace(", ", "  # note\n")
HEADER = "[[lines.Motor.judgement.tail]]"
LAYOUTS = {
    "list of tables": f"# one\n{HEADER} # two\n{IN_A_TABLE}\n\n# three\n[lines.Vans]\n",
    "one table": f"[lines.Motor.judgement.tail] # one\n{IN_A_TABLE}\n# two\n[checks]",
    "inline": f"[lines.Motor.judgement]\n# one\ntail = {{ {TAIL} }}  # two\n",
    "inline list": f"[lines.Motor.judgement]\ntail = [ # one\n  {{ {TAIL} }},\n]  # two\n",
    "dotted": f"[lines.Motor]\njudgement.tail = {{ {TAIL} }} # one\nunit = 'USD'\n",
    "all dotted": "[lines.Motor.judgement]\ntail." + TAIL.replace(", ", " # one\ntail."),
    "from the root": f"lines.Motor.judgement.tail = {{ {TAIL} }} # one\nseed = 1\n",
    "inline judgement": f"[lines.Motor]\njudgement = {{ tail = {{ {TAIL} }} }} # one\n",
    "inline line": f"[lines]\nMotor = {{ judgement = {{ tail = [{{ {TAIL} }}] }} }} # one\n",
    "defaults": f"[defaults.judgement]\ntail = {{ {TAIL} }} # one\n",
    "over defaults": f"[defaults.judgement]\ntail = {{ factor = 2, reason = 'No.' }}\n"
    f"{HEADER}\n{IN_A_TABLE}",
    "apart": f'[lines.Motor]\ncommentary = """\n[lines.Vans]\n# one\n"""\n'
    f"[lines.Vans] # two\n[checks]\n{HEADER}\n{IN_A_TABLE}\n",
}
TAILS = {
    "add": (("1.1", "incurred"), {("paid", 1.05, "Market."), ("incurred", 1.1, "Why.")}),
    "replace": (("1.1", "paid"), {("paid", 1.1, "Why.")}),
    "remove": (("", "paid"), set()),
}


@pytest.mark.parametrize("change", TAILS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_keeps_its_comments_and_order(layout, change):
    text, ((typed, measure), expected) = LAYOUTS[layout], TAILS[change]
    bench = Bench(text, book_rows("Motor", "Vans", origins=4))
    vans = bench.state.choices("Vans")
    bench.do("method", "mack_paid")
    bench.do("tail", typed, measure=measure)
    bench.do("exclude", origin="2002", months="12-24")
    bench.save_for()
    again, saved = load_settings(), SETTINGS.read_text()
    motor = again.for_line("Motor")
    assert {(e.measure, e.factor, e.reason) for e in motor.judgement.tail} == expected
    assert (motor.selected, [e.origin for e in motor.judgement.exclude]) == ("mack_paid", [2002])
    assert (motor.selected_reason, again.for_line("Vans").selected_reason) == ("Why.", "")
    assert Choices.of(again.for_line("Vans")) == vans
    marks = r"# (?:one|two|three|note)|\[(?:checks|lines.Vans|defaults.judgement)\]"
    assert re.findall(marks, saved) == re.findall(marks, text)
    assert ("Removed: Tail of 1.05 on paid. Reason: Why." in saved) == (change == "remove")
    assert "Mack, paid, in place of Blend. Reason: Why." in saved


def test_new_judgement_goes_with_its_line_and_nothing_else_moves():
    start = '# Ours.\n[lines.Motor]\nunit  =  "USD"   # Whole dollars.\n'
    end = '\n# The vans.\n[lines.Vans]\nunit = "USD"\n'
    bench = Bench(start + end)
    bench.do("factor", "1.9", months="12-24")
    bench.do("factor", "1.2", months="24-36")
    bench.save_for("Faster.")
    added = (
        '\n[[lines.Motor.judgement.factors]]\nmeasure = "paid"\n'
        'values = { "12-24" = 1.9, "24-36" = 1.2 }\nreason = "Faster."\n'
    )
    assert SETTINGS.read_text() == start + added + end
    assert (bench.state.changes, bench.to_undo) == ([], "")
    assert sorted(os.listdir()) == ["losses.csv", "runoff.toml"]  # noqa: PTH208


def test_an_entry_with_a_table_of_its_own_goes_whole():
    bench = Bench(
        '[[lines.Motor.judgement.factors]]\nmeasure = "paid"\nreason = "Old."\n'
        '[lines.Motor.judgement.factors.values]\n"12-24" = 1.9\n"24-36" = 1.2\n'
    )
    bench.do("factor", "", months="12-24")
    bench.save_for()
    assert [(e.values, e.reason) for e in Bench().rules("factors")] == [({"24-36": 1.2}, "Old.")]


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_a_file_from_windows_stays_one(mark, encoding):
    before = mark + "# Prämie\r\nseed = 1\r\n".encode(encoding)
    bench = Bench(before)
    bench.do("tail", "1.1")
    bench.save_for("Schäden")
    text = SETTINGS.read_bytes().decode(encoding)
    assert SETTINGS.read_bytes().startswith(before)
    assert text.count("\n") == text.count("\r\n") > 2
    assert Bench().rules("tail")[0].reason == "Schäden"


@pytest.mark.parametrize(
    "name", ["<b>\"Motor\"</b> & 'co'", "a.b]]#\\e", "Kfz–Haftpflicht\x1b", "12"]
)
def test_a_name_or_a_reason_stays_text(name):
    reason = '"""\n[defaults]\nselected = "kim" # \\ <script>\x1b'
    bench = Bench(rows=book_rows(name))
    bench.do("tail", "1.1", line=name)
    bench.do("method", "mack_paid", line=name)
    bench.save_for(reason)
    saved = tomllib.loads(SETTINGS.read_text("utf-8"))
    assert (list(saved), list(saved["lines"])) == (["lines"], [name])
    [tail] = saved["lines"][name]["judgement"]["tail"]
    assert tail["reason"] == '""" [defaults] selected = "kim" # \\ <script>'


def test_each_change_needs_a_reason_and_must_have_been_seen():
    bench = Bench()
    bench.do("tail", "1.1")
    seen = bench.state.key
    bench.do("booked", "5,000")
    bench.give_reasons(dict(zip([e.key for e in bench.state.changes], ["Why.", " "], strict=True)))
    with pytest.raises(SettingsError, match="a reason for 1 more change"):
        bench.save(bench.state.key)
    with pytest.raises(SettingsError, match="another tab"):
        bench.save(seen)
    assert not SETTINGS.exists()


def test_an_edit_made_meanwhile_is_never_overwritten():
    bench = Bench("seed = 1\n")
    bench.do("tail", "1.1")
    bench.do("factor", "1.9", months="12-24")
    bench.do("factor", "1.2", months="24-36")
    theirs = (
        "seed = 2\n[lines.Motor.judgement]\n"
        'factors = { measure = "paid", values = { "12-24" = 1.7 }, reason = "Theirs." }\n'
    )
    SETTINGS.write_text(theirs)
    with pytest.raises(SettingsError, match="toml changed meanwhile"):
        bench.save_for()
    assert (SETTINGS.read_text(), len(bench.state.changes)) == (theirs, 3)
    bench.take_in()
    assert bench.dropped == ["Motor: Picked paid factors: 1.9 for 12-24 months"]
    bench.save(bench.state.key)  # The reasons were kept too.
    again = Bench()
    assert [e.values for e in again.rules("factors")] == [{"12-24": 1.7}, {"24-36": 1.2}]
    assert (again.state.opened.settings.seed, again.rules("tail")[0].factor) == (2, 1.1)


def test_the_same_edit_made_meanwhile_is_no_clash():
    bench = Bench(LAYOUTS["inline"])
    bench.do("remove", key_of(*bench.rules("tail")))
    SETTINGS.write_text("")
    bench.take_in()
    assert (bench.dropped, bench.state.changes) == ([], [])


def test_a_broken_file_or_new_data_lose_nothing():
    bench = Bench("")
    bench.do("tail", "1.1")
    SETTINGS.write_text("[[")
    with pytest.raises(SettingsError, match="not valid TOML"):
        bench.take_in()
    SETTINGS.write_text("")
    Bench(rows=book_rows("Motor", origins=8))
    with pytest.raises(SettingsError, match=f"{DATA} changed meanwhile"):
        bench.save_for()
    bench.take_in()
    assert (bench.reserved().data.valuation, len(bench.state.changes)) == (date(2008, 12, 31), 1)


def test_a_file_is_replaced_whole_or_not_at_all(monkeypatch):
    bench = Bench("seed = 1\n")
    bench.do("tail", "1.1")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SettingsError, match="is as it was: No space"):
        bench.save_for()
    assert SETTINGS.read_text() == "seed = 1\n"
    monkeypatch.setattr(os, "fsync", lambda _: SETTINGS.write_text("seed = 2\n"))
    with pytest.raises(SettingsError, match="edited meanwhile"):
        bench.save_for()
    assert (SETTINGS.read_text(), list(Path().glob(".*"))) == ("seed = 2\n", [])


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_link_and_its_mode_are_kept():
    real = Path("real.toml")
    real.touch(0o640)
    SETTINGS.symlink_to(real)
    bench = Bench()
    bench.do("tail", "1.1")
    bench.save_for()
    assert (SETTINGS.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o640)
    assert "1.1" in real.read_text()


def test_the_reason_for_a_method_goes_with_that_method():
    text = '[defaults]\nselected = "mack_paid"\nselected_reason = "Usual."\n'
    text += '[lines.Vans]\nselected = "glm"\n'
    bench = Bench(text, book_rows("Motor", "Vans", origins=4))
    assert [load_settings().for_line(e).selected_reason for e in ("Motor", "Vans")] == [
        "Usual.",
        "",
    ]
    for method in ("mack_incurred", "mack_paid"):
        bench.do("method", method)
        bench.save_for(f"For {method}.")
        assert load_settings().for_line("Motor").selected_reason == f"For {method}."
