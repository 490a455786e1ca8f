"""`runoff serve` through eight quarters of dropped files, with random kills, locks and outages.

    python -m benchmarks.soak [SEED]

The service is the real command, with its own Prefect server. Only its clock is set from outside,
and its patience with a held warehouse is cut short. Each quarter meets two mishaps, at a random
moment of its monitoring and of its close. It needs SIGTERM, and so does not run on Windows.
"""

import json
import random
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import chdir, closing
from datetime import date, datetime, timedelta
from pathlib import Path

import psutil

from runoff.sql import connection as warehouse
from runoff.tasks.audit import sign_off
from runoff.tasks.publish.store import index_path
from tests.files import HOME, line_rows, sql, write_rows
from tests.support import random_line

HISTORY, QUARTERS = 5, 8
PATIENCE_SECONDS = 600
# Longer than a turn of the service and its wait for the warehouse together.
MISHAP_SECONDS = 6
SETTINGS = """simulations = 100
[serve]
port = 0
settle_seconds = 0.5
[backtest]
years = 0
[defaults]
selected = "mack_paid"
methods = []
"""
# The clock is replaced before any other module has taken it.
WITH_A_SET_CLOCK = """
from datetime import datetime
from pathlib import Path
from runoff.sql import connection

connection.now = lambda: datetime.fromisoformat(Path("clock").read_text())
connection.WAIT_SECONDS = 2
from runoff.cli import main
main()
"""
RUNOFF = [sys.executable, "-c", WITH_A_SET_CLOCK]
LOG = Path("serve.log")


class Service:
    """The running command, and all that can befall it."""

    def start(self) -> None:
        starts = logged("Ctrl-C stops")
        with LOG.open("a") as log:
            self.process = psutil.Popen([*RUNOFF, "serve"], stderr=log)
        self.wait_for(lambda: logged("Ctrl-C stops") > starts)

    def stop(self) -> None:
        self.process.terminate()
        if status := self.process.wait(PATIENCE_SECONDS):
            sys.exit(f"The service stopped with status {status}:\n{LOG.read_text()}")

    def wait_for(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"The service has ended or is stuck:\n{LOG.read_text()}")
            time.sleep(0.1)

    def killed(self) -> None:
        self.process.kill()
        self.process.wait()
        self.start()

    def stopped(self) -> None:
        self.stop()
        self.start()

    def server_killed(self) -> None:
        restarts = logged("is restarted")
        [server] = self.process.children()
        server.kill()
        self.wait_for(lambda: logged("is restarted") > restarts)

    def warehouse_held(self) -> None:
        with warehouse.writing(HOME):
            time.sleep(MISHAP_SECONDS)

    def inbox_away(self) -> None:
        Path("inbox").rename("away")
        time.sleep(MISHAP_SECONDS)
        Path("away").rename("inbox")

    def settings_mistyped(self) -> None:
        replace_text("runoff.toml", SETTINGS + "[monitr]")
        time.sleep(MISHAP_SECONDS)
        replace_text("runoff.toml", SETTINGS)


# Eight for the files, and seven for the closes: the eighth falls due while the service is down.
MISHAPS = [
    *[Service.killed] * 4,
    Service.stopped,
    *[Service.server_killed] * 3,
    *[Service.warehouse_held] * 3,
    *[Service.inbox_away] * 2,
    *[Service.settings_mistyped] * 2,
]


def logged(pattern: str) -> int:
    return len(re.findall(pattern, LOG.read_text())) if LOG.exists() else 0


def replace_text(name: str, text: str) -> None:
    Path("draft").write_text(text)
    Path("draft").replace(name)


def set_clock(quarter_end: date, days: int, minutes: int = 0) -> datetime:
    """Twenty days on is the schedule's own moment: 06:00 on the 20th."""
    moment = datetime.fromisoformat(f"{quarter_end}T06:00") + timedelta(days, minutes=minutes)
    replace_text("clock", moment.isoformat())
    return moment


def diary() -> dict:
    return json.loads((HOME / "serve.json").read_text())


def strike(service: Service, mishap: Callable[[Service], None], chance: random.Random) -> None:
    """Before the work in hand has begun, or at some moment within it."""
    if chance.random() < 0.7:
        service.wait_for(lambda: diary()["begun"])
        time.sleep(chance.uniform(0, 4))
    print(f"  {mishap.__name__.replace('_', ' ')}", flush=True)
    mishap(service)


def live_through(service: Service, rows: list[dict], days: list[date], seed: int) -> None:
    chance = random.Random(seed)
    mishaps, down_at = chance.sample(MISHAPS, len(MISHAPS)), chance.choice(days)
    for day in days:
        print(f"The quarter to {day}", flush=True)
        set_clock(day, 10)
        known = [row for row in rows if row["valuation"] <= day]
        write_rows(f"inbox/{day}.csv", known)
        strike(service, mishaps.pop(), chance)
        write_rows(f"inbox/{day}-again.csv", known)
        Path(f"inbox/{day}-bad.csv").write_text(f"No table at {day}")
        service.wait_for(lambda: not any(Path("inbox").glob("*.csv")))
        if day == down_at:
            print("  down when the close fell due", flush=True)
            service.stop()
            set_clock(day, 25)
            service.start()
        else:
            set_clock(day, 20, minutes=1)
            strike(service, mishaps.pop(), chance)
        service.wait_for(lambda day=day: diary()["settled_to"] > str(day + timedelta(19)))


def verifies(run: str) -> bool:
    found = sign_off.verify(HOME, run)
    return not found["integrity"]["problems"] and found["recomputation"]["status"] == "matches"


def findings(days: list[date]) -> dict[str, bool]:
    runs = sql("SELECT run, kind, valuation FROM runs WHERE number > 1")
    by_kind = {kind: Counter(d for _, k, d in runs if k == kind) for kind in ("close", "monitor")}
    done, refused = ({p.name for p in Path("inbox", f).glob("*.csv")} for f in ("done", "refused"))
    good = {f"{day}{ending}.csv" for day in days for ending in ("", "-again")}
    return {
        "Each quarter is closed once": by_kind["close"] == Counter(days),
        "Each file is monitored once": by_kind["monitor"] == Counter(days),
        "Every good file is in done": done == good,
        "Only the bad files are refused": refused == {f"{day}-bad.csv" for day in days},
        "Every run has its pages": all(index_path(HOME, run).exists() for run, _, _ in runs),
        "Every run verifies": all(verifies(run) for (run,) in sql("SELECT run FROM runs")),
        "One close was overdue": logged("is overdue") == 1,
        "The log has no traceback": not logged("Traceback"),
    }


def events_held() -> list[tuple[str, int]]:
    with closing(sqlite3.connect(HOME / "prefect" / "prefect.db")) as database:
        counts = "SELECT event, count(*) FROM events WHERE event LIKE 'runoff.%' GROUP BY event"
        return database.execute(counts).fetchall()


def main(seed: int) -> None:
    line = random_line(0, HISTORY + QUARTERS, ages=4, origin_grain=3, development_grain=3)
    keys = ("line", "origin", "valuation", "paid")
    rows = [{key: row[key] for key in keys} for row in line_rows(line, "Motor")]
    first, *days = sorted({row["valuation"] for row in rows})[HISTORY - 1 :]
    started, service = time.monotonic(), Service()
    Path("runoff.toml").write_text(SETTINGS)
    set_clock(first, 10)
    history = write_rows("history.csv", [row for row in rows if row["valuation"] <= first])
    subprocess.run([*RUNOFF, "close", history, "--no-reports"], check=True, capture_output=True)
    set_clock(first, 25)
    try:
        service.start()
        live_through(service, rows, days, seed)
        service.stop()
    finally:
        if service.process.poll() is None:
            service.process.kill()
    print(f"Seed {seed}: {time.monotonic() - started:.0f} s. Events: {dict(events_held())}")
    found = findings(days)
    for claim, holds in found.items():
        print(f"{claim}: {'yes' if holds else 'NO'}")
    if not all(found.values()):
        sys.exit(LOG.read_text())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(int(sys.argv[1]) if sys.argv[1:] else 0)
