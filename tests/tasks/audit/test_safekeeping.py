import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from runoff.sql import connection as warehouse
from tests.files import HOME, sql

FILE, LOG = HOME / warehouse.FILE_NAME, HOME / warehouse.LOG_NAME
LAST = "close-2006-12-31-3"
pytestmark = pytest.mark.usefixtures("history")

APPROVE = """
import os, sys, runoff.sql.connection as warehouse
{}
from runoff.cli import main
main()
"""
KILLED = "warehouse._checkpoint = lambda *_: os._exit(9)"
# The log is small and fits. The file, which is past the limit, cannot be written to.
NEARLY_FULL = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"


def approve(mishap):
    command = [sys.executable, "-c", APPROVE.format(mishap), "approve", LAST, "--by", "Late"]
    return subprocess.run(command, capture_output=True, text=True)


def signers(path):
    """In the file alone, as any other program would see a copy of it."""
    with duckdb.connect(shutil.copy(path, "alone.duckdb"), read_only=True) as connection:
        rows = connection.execute("SELECT approved_by FROM approvals ORDER BY 1").fetchall()
    return [name for (name,) in rows]


def test_after_a_kill_the_next_command_takes_in_the_log(cli):
    assert approve(KILLED).returncode == 9
    assert signers(FILE) == ["Chief actuary"]
    assert cli("history").status == 0
    assert (LOG.exists(), signers(FILE)) == (False, ["Chief actuary", "Late"])


@pytest.mark.skipif(sys.platform == "win32", reason="sets a limit on files")
def test_a_nearly_full_disk_is_said_and_a_backup_still_has_everything(cli, monkeypatch):
    done = approve(NEARLY_FULL)
    assert (done.returncode, done.stderr.count("stored, but only in")) == (0, 1), done.stderr
    assert signers(FILE) == ["Chief actuary"]
    with monkeypatch.context() as still_full:
        still_full.setattr(warehouse, "_take_in_log", lambda _: None)
        assert cli("backup", "safe.duckdb").status == 0
    assert (LOG.exists(), signers("safe.duckdb")) == (True, ["Chief actuary", "Late"])
    assert "The log was taken in" in cli("repair").out


def test_a_backup_restores_to_a_new_home_with_the_same_seals(cli):
    Path("it's safe").mkdir()
    made = cli("backup", "it's safe", "--json").json
    assert (made["runs"][-1], made["problems"]) == (LAST, [])
    assert [str(path) for path in Path("it's safe").iterdir()] == [made["backup"]]
    assert "never overwrites" in cli("backup", made["backup"]).err
    assert cli("restore", made["backup"], "--home", "new").status == 0
    assert cli("verify", LAST, "--home", "new", "--seal", made["chain_seal"]).status == 0


def test_a_restore_keeps_what_it_replaces_and_no_lost_name_is_reused(cli, quick):
    cli("backup", "safe.duckdb")
    lost = cli("close", "--no-reports", "--json").json["run"]
    result = cli("restore", "safe.duckdb", "--json").json
    assert result["lost"] == [lost]
    assert sql("SELECT max(number) FROM runs", Path(result["set_aside"])) == [(4,)]
    assert cli("close", "--no-reports", "--json").json["run"] == "close-2006-12-31-5"
    checked = cli("verify", "latest")
    assert (checked.status, f"Runs up to {lost} were lost" in checked.out) == (0, True)


def test_a_ruined_warehouse_can_be_restored_but_a_ruined_backup_changes_nothing(cli):
    cli("backup", "safe.duckdb")
    Path("cut.duckdb").write_bytes(Path("safe.duckdb").read_bytes()[:300_000])
    Path("notes.duckdb").write_text("notes")
    before = FILE.read_bytes()
    for name in ("cut.duckdb", "notes.duckdb", "absent.duckdb"):
        refused = cli("restore", name)
        assert (refused.status, name in refused.err, ".draft" in refused.err) == (2, True, False)
    assert FILE.read_bytes() == before
    FILE.write_text("ruined")
    assert cli("restore", "safe.duckdb").status == 0
    assert sql("SELECT count(*) FROM runs") == [(3,)]


@pytest.mark.parametrize("is_lone", [False, True])
def test_a_stray_log_is_named_and_set_aside_whole(cli, is_lone):
    older = FILE.read_bytes()
    cli("approve", LAST)
    approve(KILLED)
    log = LOG.read_bytes()
    FILE.unlink() if is_lone else FILE.write_bytes(older)
    for command in (["history"], ["backup", "safe.duckdb"]):
        refused = cli(*command)
        assert (refused.status, "`runoff repair" in refused.err) == (2, True)
    with pytest.raises(warehouse.StrayLogError), warehouse.writing(HOME):
        pass
    assert cli("repair").status == 0
    assert [path.read_bytes() for path in HOME.glob("set-aside-*/*")] == [log]
    assert cli("history").status == (2 if is_lone else 0)


def test_a_log_with_no_whole_entry_loses_no_later_work_and_is_set_aside(cli):
    LOG.write_bytes(b"torn" * 100)
    # The kill must come after the approval, and not at the attempt to take the old log in.
    assert approve(f"warehouse._take_in_log = lambda _: None; {KILLED}").returncode == 9
    assert sql("SELECT count(*) FROM approvals") == [(2,)]
    LOG.write_bytes(b"torn" * 100)
    assert "cannot be read was set aside" in cli("repair").out
    assert not LOG.exists()
