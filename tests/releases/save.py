"""Saves what this release gives the program, and its warehouses, for every later one's tests.

python -m tests.releases.save
"""

import io
import json
import lzma
import os
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import runoff
from runoff.cli import main
from runoff.config.settings import Settings
from runoff.flows.runner import prefect_started
from tests.releases import program

SAVED = Path(__file__).parents[1] / "data" / "releases"
HOMES = {"year_ends": "runoff-data", "quarters": "quarters"}


def command(*arguments):
    sys.argv, output = ["runoff", *map(str, arguments)], io.TextIOWrapper(io.BytesIO())
    with redirect_stdout(output):
        try:
            main()
        except SystemExit as stopped:
            status = stopped.code
    output.seek(0)
    return status, output.read()


def save():
    os.environ["LOGNAME"] = "example"
    target = SAVED / runoff.__version__
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        with prefect_started(Path("prefect"), Settings(), print):
            seen = program.year_ends(command)
            program.quarters(command)
        text = json.dumps(seen, indent=1).replace(str(Path.cwd()), ".")
        (target / "seen.json").write_text(text + "\n")
        for name, home in HOMES.items():
            content = Path(home, "warehouse.duckdb").read_bytes()
            (target / f"{name}.duckdb.xz").write_bytes(lzma.compress(content))


if __name__ == "__main__":
    save()
