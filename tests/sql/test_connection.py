import subprocess
import sys

import pytest

from runoff.errors import WarehouseError
from runoff.sql import connection as warehouse
from tests.files import sql
from tests.warehouses import BUILD


@pytest.fixture(autouse=True)
def new_warehouses_built(monkeypatch):
    monkeypatch.setattr(warehouse, "_build", BUILD)


@pytest.fixture
def home(tmp_path):
    with warehouse.writing(tmp_path):
        return tmp_path


def test_a_failed_transaction_stores_nothing(home):
    with pytest.raises(ZeroDivisionError), warehouse.writing(home) as connection:
        connection.execute("INSERT INTO raw_remarks VALUES (1, 1, NULL, 'x')")
        raise ZeroDivisionError
    assert sql("SELECT count(*) FROM raw_remarks", home) == [(0,)]


def test_an_older_format_is_migrated_when_read(tmp_path, monkeypatch):
    every = warehouse.migrations()
    with monkeypatch.context() as patch:
        patch.setattr(warehouse, "migrations", lambda: {1: every[1]})
        with warehouse.writing(tmp_path) as connection:
            connection.execute("INSERT INTO raw_remarks VALUES (1, 1, NULL, 'kept')")
    assert sql("SELECT count(*) FROM runs", tmp_path) == [(0,)]
    assert sql("SELECT text FROM raw_remarks", tmp_path) == [("kept",)]


def test_a_newer_format_is_refused(home):
    with warehouse.writing(home) as connection:
        connection.execute("INSERT INTO format_versions VALUES (999, '9.0.0', NULL)")
    with pytest.raises(WarehouseError, match=r"format 999, from runoff 9\.0\.0"):
        sql("SELECT 1", home)


def test_a_file_that_is_no_warehouse_is_refused_and_kept(tmp_path):
    (tmp_path / "warehouse.duckdb").write_text("notes")
    with pytest.raises(WarehouseError, match="cannot be used"), warehouse.writing(tmp_path):
        pass
    assert (tmp_path / "warehouse.duckdb").read_text() == "notes"


def test_the_holder_of_the_warehouse_is_named(home, monkeypatch):
    monkeypatch.setattr(warehouse, "WAIT_SECONDS", 0.3)
    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", script, home / "warehouse.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(WarehouseError, match=f"held by .*PID {holder.pid}"):
            sql("SELECT 1", home)
        holder.stdin.write(b"\n")
