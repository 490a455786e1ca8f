import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from tests.files import book_rows, write_rows
from tests.support import DATA, INSURER

TAYLOR_ASHE = DATA / "link_ratio" / "taylor_ashe.csv"


def test_fit_gives_mack_1993_and_draws(cli):
    fitted = cli("fit", TAYLOR_ASHE, "--method", "mack_paid", "--json", "--draws", "d.parquet")
    result = fitted.lines["taylor_ashe"]["methods"]["mack_paid"]
    assert (fitted.status, set(fitted.json)) == (0, {"valuation", "lines"})
    assert (result["reserve"], result["std_error"]) == pytest.approx((18_680_855.61, 2_447_094.86))
    draws = pl.read_parquet("d.parquet")
    assert (draws.columns, len(draws)) == (["line", "reserve", "paid_to_last_age"], 10_000)
    assert draws["reserve"].std() == pytest.approx(2_447_094.86, rel=0.03)


def test_fit_says_why_a_method_cannot_apply(cli):
    fitted = cli("fit", TAYLOR_ASHE, "--method", "mack_incurred")
    assert (fitted.status, "needs incurred losses" in fitted.err) == (3, True)
    assert "Did you mean 'mack_paid'" in cli("fit", TAYLOR_ASHE, "--method", "mac_paid").err
    assert "cannot write" in cli("fit", TAYLOR_ASHE, "--draws", "no/such.parquet").err


def test_read_prints_cells_that_read_back_the_same(cli):
    printed = cli("read", INSURER, "--as-of", "2005").out
    assert printed.splitlines()[:2] == [
        "line,origin,valuation,age,paid,incurred,premium,booked_ultimate",
        "Commercial auto,1998-01-01,1998-12-31,12,3121,9947,13680,10985",
    ]
    assert len(printed.splitlines()) == 1 + 5 * 36
    Path("again.csv").write_text(printed)
    assert cli("read", "again.csv").out == printed


def test_init_writes_settings_that_load_and_never_overwrites(cli):
    assert cli("init", INSURER).status == 0
    assert cli("fit", INSURER, "--method", "mack_paid").status == 0
    Path("runoff.toml").write_text("seed = 4")
    assert cli("init", INSURER).status == 2
    assert Path("runoff.toml").read_text() == "seed = 4"


def test_a_lines_name_is_printed_as_text(cli):
    write_rows("a.csv", book_rows("[red]a[/b]\x1b[2J"))
    fitted = cli("fit", "a.csv", "--method", "mack_paid")
    assert "[red]a[/b]" in fitted.out
    assert "\x1b" not in fitted.out + fitted.err


def test_commands_without_a_flow_import_neither_prefect_nor_great_expectations(demo):
    script = f"""
import sys
from runoff.cli import app
def run(*words): app(list(words), standalone_mode=False)
run("--help")
assert "numpy" not in sys.modules
run("read", {str(TAYLOR_ASHE)!r}); run("fit", {str(TAYLOR_ASHE)!r})
run("history", "--home", {str(demo[0])!r})
import runoff.reports.pages
assert not {{"prefect", "great_expectations"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
