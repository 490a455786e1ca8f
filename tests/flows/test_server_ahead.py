"""The server's process starts before the command knows that it needs one."""

import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from runoff.flows import server_process
from runoff.flows.own_server import _is_current


def test_without_orders_it_ends_and_has_loaded_nothing_of_prefects(tmp_path):
    command = [sys.executable, "-P", "-X", "importtime", server_process.__file__]
    done = subprocess.run(
        [*command, server_process.AHEAD],
        input="",
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"PREFECT_HOME": str(tmp_path / "prefect")},
    )
    loaded = {row.rpartition("|")[2].strip().partition(".")[0] for row in done.stderr.splitlines()}
    assert (done.returncode, done.stdout) == (0, "")
    assert {name.partition(".")[0] for name in server_process.LIBRARIES} <= loaded
    assert "prefect" not in loaded
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("opened_by", "has_database", "is_current"),
    [
        (version("prefect"), True, True),
        (version("prefect"), False, False),
        ("3.0.0", True, False),
        ("", True, False),
    ],
)
def test_only_this_releases_own_database_goes_unmigrated(
    tmp_path, opened_by, has_database, is_current
):
    (tmp_path / "migrated").write_text(opened_by)
    if has_database:
        (tmp_path / "prefect.db").touch()
    assert _is_current(tmp_path / "migrated") == is_current
