"""A close that is killed, runs out of disk, or meets another."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.files import HOME, book_rows, sql, write_rows
from tests.flows.test_serve import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc, and sets limits")

CLOSE = [sys.executable, "-m", "runoff", "close", "b.csv", "--no-reports"]
FIRST = [("close-2006-12-31-1",)]


@pytest.fixture
def first_close(cli, quick):
    cli("close", write_rows("a.csv", book_rows("Motor")), "--no-reports")
    write_rows("b.csv", book_rows("Motor", "Fire"))


def assert_whole_and_rerun_works(cli):
    assert sql("SELECT run FROM runs") == FIRST
    assert cli("verify", "1").status == 0
    assert cli("close", "b.csv", "--no-reports").status == 0
    assert cli("verify", "2").status == 0


def processes_in(folder):
    """The ids of processes whose working directory is `folder`."""
    links = [
        (path.parent.name, os.path.realpath(path)) for path in Path("/proc").glob("[0-9]*/cwd")
    ]
    return [name for name, target in links if target == str(folder.resolve())]


def test_a_killed_close_leaves_no_run_and_no_server(cli, first_close, used_before):
    with subprocess.Popen(CLOSE, stderr=subprocess.PIPE, text=True) as process:
        assert any("Fitting" in line for line in process.stderr)
        assert processes_in(HOME / "prefect")
        process.kill()
    wait_for(lambda: not processes_in(HOME / "prefect"))
    assert_whole_and_rerun_works(cli)


@pytest.mark.parametrize("table", ["core_lines", "out_totals"])
def test_a_close_killed_while_it_writes_stores_no_half(cli, first_close, shared_server, table):
    script = f"""
import os, runoff.sql.connection as warehouse
insert = warehouse.insert
def insert_then_die(connection, table, rows):
    insert(connection, table, rows)
    if table == {table!r}:
        os.kill(os.getpid(), 9)
warehouse.insert = insert_then_die
from runoff.cli import main
main()
"""
    assert subprocess.run([sys.executable, "-c", script, *CLOSE[3:]]).returncode == -9
    assert sql("SELECT count(DISTINCT load_id) FROM core_lines") == sql(
        "SELECT count(*) FROM raw_loads"
    )
    assert sql("SELECT DISTINCT run FROM out_totals") == FIRST
    assert_whole_and_rerun_works(cli)


def test_a_full_disk_gives_a_message_and_keeps_earlier_runs(cli, first_close, shared_server):
    import resource

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    done = subprocess.run(CLOSE, preexec_fn=limit_files, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    assert "warehouse.duckdb" in done.stderr
    assert_whole_and_rerun_works(cli)


def test_two_closes_at_once_both_finish_on_the_users_server(cli, shared_server):
    from prefect import get_client

    write_rows("b.csv", book_rows("Motor"))
    both = [subprocess.Popen(CLOSE) for _ in range(2)]
    assert [process.wait() for process in both] == [0, 0]
    assert sql("SELECT loads FROM out_runs") == [([1],), ([1],)]
    with get_client(sync_client=True) as client:
        for (flow_run,) in sql("SELECT flow_run FROM out_runs"):
            assert client.read_flow_run(flow_run).state.is_completed()
    assert not (HOME / "prefect" / "prefect.db").exists()
