"""`runoff serve` as its own process, with a real Prefect server."""

import re
import signal
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import psutil
import pytest

from runoff.flows.server import may_have_automations
from runoff.models.periods import last_month_ended, month_end, month_of, period_label
from tests.files import HOME, line_rows, sql, write_rows
from tests.support import random_line

PATIENCE_SECONDS = 240


def wait_for(condition, describe=str):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, describe()
        time.sleep(0.2)
    return found


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def rows_to_last_quarter():
    """Six quarters of data, the last of which has just ended."""
    ended = month_of(datetime.now(UTC).date()) - 1
    line = random_line(0, origins=6, origin_grain=3, development_grain=3)
    shift = ended - (ended + 1) % 3 - month_of(line.valuation)
    starts = dict(zip(line.origin_labels, line.origin_months + shift, strict=True))
    return [
        row
        | {"origin": period_label(starts[row["origin"]], 3)}
        | {"valuation": month_end(last_month_ended(row["valuation"]) + shift)}
        for row in line_rows(line, "Motor")
    ]


@pytest.fixture
def serving(quick, used_before):
    """Starts the service, and gives its process and a way to wait for a line of its log."""
    started, log = [], Path("serve.log")

    def start():
        quick(
            '[serve]\ncron = "* * * * * */5"\nport = 0\nsettle_seconds = 0.1\n[backtest]\nyears = 0'
        )
        with log.open("w") as file:
            started.append(subprocess.Popen([sys.executable, "-m", "runoff", "serve"], stderr=file))
        return started[-1], logged

    def logged(pattern):
        def search():
            assert started[-1].poll() is None, log.read_text()
            return re.search(pattern, log.read_text())

        return wait_for(search, log.read_text)

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_the_schedule_fires_and_a_file_is_monitored_once_though_the_server_dies(cli, serving):
    rows = rows_to_last_quarter()
    last = max(row["valuation"] for row in rows)
    cli(
        "close",
        write_rows("old.csv", [row for row in rows if row["valuation"] < last]),
        "--no-reports",
    )
    assert not may_have_automations(HOME / "prefect")
    process, logged = serving()
    port = int(logged(r"Prefect is at http://127.0.0.1:(\d+)")[1])
    logged(f"The quarter to {last} was not closed: it has no data yet")
    assert (
        "Another `runoff serve`"
        in subprocess.run(process.args, capture_output=True, text=True).stderr
    )

    [server] = psutil.Process(process.pid).children()
    server.kill()
    Path("inbox/bad.csv").write_text("no table here")
    write_rows("inbox/new.csv", rows)
    logged("Prefect's server is restarted")
    assert is_listening(port)
    logged("new.csv: Monitored as")
    logged(f"Scheduled close: Closed as close-{last}")
    write_rows("inbox/again.csv", rows)
    logged("again.csv: Monitored already")
    logged(f"(?s)Closed as close-{last}.*closed already")

    process.send_signal(signal.SIGTERM)
    assert process.wait(PATIENCE_SECONDS) == 0
    assert not is_listening(port)
    assert sql("SELECT kind FROM runs ORDER BY number") == [("close",), ("monitor",), ("close",)]
    assert "bad.csv" in Path("inbox/refused/bad.csv.txt").read_text()
    assert (HOME / "prefect" / "password").stat().st_mode & 0o077 == 0
    assert may_have_automations(HOME / "prefect")
