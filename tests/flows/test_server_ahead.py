"""The server's process starts before the command knows that it needs one."""

import os
import subprocess
import sys

import pytest

from runoff.flows import server_process
from runoff.flows.own_server import _last_opened_by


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
    ("files", "release", "left"),
    [
        ({"migrated": "3.0.0", "prefect.db": "x"}, "3.0.0", 2),
        ({"migrated": "", "prefect.db": "x"}, "", 2),
        ({"migrated": "3.0.0", "prefect.db": ""}, "", 0),
        ({"migrated": "3.0.0", "prefect.db-wal": "x"}, "", 0),
        ({"prefect.db": "x"}, "", 0),
    ],
)
def test_only_a_finished_database_is_taken_as_migrated(tmp_path, files, release, left):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert _last_opened_by(tmp_path / "migrated") == release
    assert len(list(tmp_path.iterdir())) == left
