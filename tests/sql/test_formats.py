"""A warehouse of any format opens whole."""

import lzma

import pytest

from runoff.sql.connection import FILE_NAME, migrations
from tests.files import HOME, sql
from tests.sql.formats import SAVED

WAREHOUSES = sorted(SAVED.glob("format-*.duckdb.xz"))


def test_the_current_format_is_saved():
    assert WAREHOUSES[-1].name == f"format-{max(migrations()):04d}.duckdb.xz"


@pytest.mark.parametrize("saved", WAREHOUSES, ids=lambda path: path.name)
def test_a_saved_warehouse_verifies_renders_and_takes_a_new_close(cli, quick, saved):
    HOME.mkdir()
    (HOME / FILE_NAME).write_bytes(lzma.decompress(saved.read_bytes()))
    runs = cli("history", "--json").json["runs"]
    assert [run["kind"] for run in runs] == ["close", "monitor", "close", "backtest"]
    assert sql("SELECT count(*) FROM cells") == [(2 * 3 * 15,)]
    for run in runs:
        result = cli("verify", run["run"], "--json").json
        assert result["integrity"]["status"] == "intact"
        assert result["recomputation"]["status"] != "differs", result["recomputation"]
    assert cli("report", "3").status == 0
    assert cli("close", "--no-reports").status == 0
