"""Saves a small warehouse of the current format, for every later release's tests to open.

python -m tests.sql.formats
"""

import lzma
import os
import tempfile
from contextlib import chdir
from pathlib import Path

from runoff.config.settings import Settings, load_settings
from runoff.flows.launch import launch
from runoff.flows.runner import prefect_started
from runoff.sql.connection import FILE_NAME, migrations
from runoff.tasks.audit.sign_off import approve
from tests.files import HOME, book_rows, write_rows
from tests.support import DATA

SAVED = DATA / "warehouses"
SETTINGS = """simulations = 100
[defaults]
methods = ["mack_paid"]
[[lines.Motor.judgement.booked]]
valuation = 2005-12-31
reserve = 9000
reason = "An example."
"""


def save() -> None:
    os.environ["LOGNAME"] = "example"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("runoff.toml").write_text(SETTINGS)
        source, settings = (
            write_rows("losses.csv", book_rows("Motor", "Fire", origins=5)),
            load_settings(),
        )
        with prefect_started(HOME, Settings(), print):
            for kind, as_of in (
                ("close", "2004"),
                ("monitor", None),
                ("close", None),
                ("backtest", None),
            ):
                launch(kind, [source], HOME, settings, as_of, False, print)
        approve(HOME, "3", "Chief actuary", "")
        SAVED.mkdir(exist_ok=True)
        target = SAVED / f"format-{max(migrations()):04d}.duckdb.xz"
        target.write_bytes(lzma.compress((HOME / FILE_NAME).read_bytes()))


if __name__ == "__main__":
    save()
