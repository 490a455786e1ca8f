"""What a release offered keeps working, and what it stored still opens, renders and verifies."""

import json
import lzma
import re

import pytest

from tests.files import HOME, sql
from tests.releases import program
from tests.releases.save import SAVED

RELEASES = sorted(path.name for path in SAVED.iterdir() if path.is_dir())
WAREHOUSES = sorted(SAVED.glob("*/*.duckdb.xz"))
# Mack's method at a year end is tied to its paper, so its figures can never be corrected.
FIXED = re.compile(r"\.mack_paid\.(?!.*(warnings|notes))|\.python\.line\.")
# Words that programs branch on.
NAMES = re.compile(r"\.(run|line|kind|valuation|selected|method|basis|baseline|outcome)$")
# Lists whose length depends on what a release finds worth saying.
FREE = re.compile(r"\.(warnings|notes|alerts|reaches)$")


def differences(then, now, place=""):
    """Whatever was there and is now gone, or of another kind. Additions are allowed."""
    if isinstance(then, float | int) and not isinstance(then, bool):
        is_fixed = FIXED.search(place) and "Other liability" not in place
        if not isinstance(now, float | int) or (is_fixed and now != pytest.approx(then)):
            yield f"{place}: {then} is now {now}"
    elif then is not None and type(now) is not type(then):
        yield f"{place}: {then!r} is now {now!r}"
    elif isinstance(then, dict):
        yield from (f"{place}.{key} is gone" for key in then.keys() - now.keys())
        within = f"{place}.{then['line']}" if isinstance(then.get("line"), str) else place
        for key in then.keys() & now.keys():
            yield from differences(then[key], now[key], f"{within}.{key}")
    elif isinstance(then, list):
        yield from _list_differences(then, now, place)
    elif (isinstance(then, bool) or NAMES.search(place)) and then != now:
        yield f"{place}: {then!r} is now {now!r}"


def _list_differences(then, now, place):
    if FREE.search(place):
        if then and now and type(then[0]) is not type(now[0]):
            yield f"{place} holds another kind of entry"
    elif all(isinstance(each, str) for each in then):
        if now[: len(then)] != then:
            yield f"{place}: {then} is now {now}"
    elif len(now) < len(then):
        yield f"{place} has lost entries"
    else:
        for old, new in zip(then, now, strict=False):
            yield from differences(old, new, place)


@pytest.mark.parametrize("release", RELEASES)
def test_a_program_written_for_a_release_still_works(cli, prefect, release):
    def command(*arguments):
        outcome = cli(*arguments)
        return outcome.status, outcome.out

    then = json.loads((SAVED / release / "seen.json").read_text())
    now = json.loads(json.dumps(program.year_ends(command)))
    assert list(differences(then, now)) == []
    for name in ("init", "refusal"):
        assert now["commands"][name] == then["commands"][name]


def test_a_break_would_be_noticed():
    then = {"mack_paid": {"reserve": 1.0}, "views": ["a", "b"], "run": "x", "kept": 1}
    now = {"mack_paid": {"reserve": 1.1}, "views": ["b", "a"], "run": "y", "added": 1}
    assert len(list(differences(then, now))) == 4


@pytest.mark.parametrize("saved", WAREHOUSES, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_released_warehouse_verifies_and_renders(cli, saved):
    HOME.mkdir()
    (HOME / "warehouse.duckdb").write_bytes(lzma.decompress(saved.read_bytes()))
    runs = cli("history", "--json").json["runs"]
    assert [run["kind"] for run in runs[:3]] == ["close", "monitor", "close"]
    for run in runs:
        result = cli("verify", run["run"], "--json").json
        assert result["integrity"]["status"] == "intact"
        assert result["recomputation"]["status"] != "differs", result["recomputation"]
        for approval in result["approvals"]:
            assert approval["seal"] == result["integrity"]["seal"]
    assert cli("report", "2").status == 0
    assert cli("report", "3").status == 0
    index = (HOME / "reports" / runs[2]["run"] / "index.html").read_text("utf-8")
    for (reserve,) in sql(f"SELECT reserve FROM portfolio WHERE run = '{runs[2]['run']}'"):
        assert f"{reserve:,.0f}" in index
