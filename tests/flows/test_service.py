"""The service turn by turn, on the test run's server, with a clock that the test sets."""

import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import pytest

from runoff.config.run import ServeSettings
from runoff.sql import connection as warehouse
from runoff.sql import loads
from runoff.tasks.diary import read_diary
from runoff.tasks.inbox import Inbox
from tests.files import HOME, line_rows, sql, write_rows
from tests.flows.test_serve import wait_for
from tests.support import random_line

SETTINGS = """simulations = 100
[backtest]
years = 0
[defaults]
selected = "mack_paid"
methods = []
range = "own"
"""
FIRST, SECOND, THIRD = "2001-12-31", "2002-03-31", "2002-06-30"
HOLDER = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"


def rows_to(day, *names):
    line = random_line(0, origins=6, origin_grain=3, development_grain=3)
    return [
        {key: row[key] for key in ("line", "origin", "valuation", "paid")}
        for name in names or ["Motor"]
        for row in line_rows(line, name)
        if str(row["valuation"]) <= day
    ]


class Office:
    """A home that was closed in January 2002, and whose service has run since."""

    def __init__(self, cli, monkeypatch):
        self.cli, self.log, self.now = cli, [], datetime(2002, 1, 15)
        for module in (warehouse, loads):
            monkeypatch.setattr(module, "now", lambda: self.now)
        monkeypatch.setattr(warehouse, "WAIT_SECONDS", 0)
        monkeypatch.setattr("runoff.flows.service.FIRST_PAUSE_SECONDS", 0)
        Path("runoff.toml").write_text(SETTINGS)
        Path("inbox").mkdir()

    def open(self, *names):
        self.cli("close", write_rows("first.csv", rows_to(FIRST, *names)), "--no-reports")
        self.now = datetime(2002, 1, 21)
        self.start()
        assert "closed already" in self.turn()

    def start(self):
        """As after a kill: only what is on the disk is remembered."""
        from runoff.flows.service import Service

        inbox, diary = Inbox(Path("inbox"), 0), read_diary(HOME)
        self.service = Service(
            HOME, Path("runoff.toml"), ServeSettings(), inbox, diary, self.log.append
        )

    def turn(self):
        self.log.clear()
        self.service.turn()
        return "\n".join(self.log)

    def load(self, day, *names):
        self.cli("monitor", write_rows("more.csv", rows_to(day, *names)), "--no-reports")

    def closes(self):
        return [day for (day,) in sql("SELECT valuation::TEXT FROM runs WHERE kind = 'close'")]

    def events(self, name, count):
        """The payloads that the server holds for this home, once there are that many."""
        from prefect import get_client

        def stored():
            with get_client(sync_client=True) as client:
                wanted = {"filter": {"event": {"name": [name]}, "order": "ASC"}}
                events = client.request("POST", "/events/filter", json=wanted).json()["events"]
            own = [each["payload"] for each in events if str(Path.cwd()) in str(each["payload"])]
            return len(own) >= count and own

        self.turn()
        return wait_for(stored)


@pytest.fixture
def office(cli, prefect, monkeypatch):
    return Office(cli, monkeypatch)


@contextmanager
def warehouse_held():
    command = [sys.executable, "-c", HOLDER, HOME / warehouse.FILE_NAME]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        yield
        holder.communicate(b"\n")


@contextmanager
def server_away():
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}/api"
        with temporary_settings({PREFECT_API_URL: address}):
            yield


def test_closes_that_fell_due_while_it_was_down_are_caught_up_once(office):
    office.open()
    office.load(THIRD)
    office.now = datetime(2002, 8, 1)
    office.start()
    assert office.turn().count("Closed as") == 2
    overdue = office.events("runoff.close.overdue", 2)
    assert [(each["valuation"], each["due"]) for each in overdue] == [
        (SECOND, "2002-04-20T06:00:00Z"),
        (THIRD, "2002-07-20T06:00:00Z"),
    ]
    office.load(THIRD, "Fire")
    office.start()
    assert office.turn() == ""
    assert sorted(office.closes()) == [FIRST, SECOND, THIRD]


def test_a_close_outlasts_a_held_warehouse_a_pause_and_a_report_that_fails(office):
    from prefect import get_client

    office.open()
    office.load(SECOND)
    office.now = datetime(2002, 4, 20, 6, 30)
    with warehouse_held():
        said = office.turn()
        assert ("is held by" in said, "overdue" in said) == (True, False)
        assert office.turn() == ""
        office.now = datetime(2002, 4, 20, 7, 30)
        assert "is overdue: the warehouse cannot be read" in office.turn()
        office.start()
        assert "overdue" not in office.turn()
    with get_client(sync_client=True) as client:
        client.pause_deployment(office.service._deployment.id)
        assert "paused in Prefect" in office.turn()
        client.delete_deployment(office.service._deployment.id)

    (HOME / "reports").write_text("in the way")
    assert "report could not be written" in office.turn()
    (HOME / "reports").unlink()
    office.start()
    assert f"Finished close-{SECOND}" in office.turn()
    assert list(HOME.glob(f"reports/close-{SECOND}*/index.html"))
    assert sorted(office.closes()) == [FIRST, SECOND]


def test_late_data_are_closed_when_every_line_has_come(office):
    office.open("Motor", "Fire")
    office.now = datetime(2002, 4, 25)
    assert "is overdue: it has no data yet" in office.turn()
    office.load(SECOND, "Motor")
    assert "no data yet for Fire" in office.turn()
    write_rows("inbox/fire.csv", rows_to(SECOND, "Fire"))
    assert "Closed as" in office.turn()
    assert sql(f"SELECT count(*) FROM out_lines WHERE run LIKE 'close-{SECOND}%'") == [(2,)]


def test_only_a_fault_of_the_file_refuses_it(office, monkeypatch):
    office.open()
    Path("inbox").rename("away")
    assert "The inbox must wait" in office.turn()
    Path("away").rename("inbox")
    assert "The inbox: the trouble is over" in office.turn()

    good = write_rows("inbox/good.csv", rows_to(SECOND))
    with server_away():
        assert "Prefect's server failed" in office.turn()
    with warehouse_held():
        assert "good.csv must wait" in office.turn()
    for slip, complaint in {
        "[monitr]": "no such setting",
        "[lines.Motr]": "not in the data",
        '[defaults.judgement]\nlarge_losses_file = "large.csv"': "large.csv does not exist",
        '[input]\ndelimiter = ";"': "good.csv",
    }.items():
        Path("runoff.toml").write_text(SETTINGS + slip)
        assert complaint in office.turn().partition("good.csv must wait")[2]
    Path("runoff.toml").unlink()
    assert "cannot read the settings" in office.turn()
    Path("runoff.toml").write_text(SETTINGS)
    with monkeypatch.context() as faulty:
        faulty.setattr("runoff.flows.arrivals.launch", lambda *_: 1 / 0)
        assert "a fault in runoff" in office.turn()
    assert [path.name for path in Path("inbox").iterdir()] == [good.name]

    # Its run is stored, but its pages cannot be written; and then it cannot be moved.
    (HOME / "reports").write_text("in the way")
    Path("inbox/done").symlink_to("nowhere")
    Path("inbox/later.csv").write_text("no table here")
    assert "later.csv must wait: It may rest on an earlier file" in office.turn()
    (HOME / "reports").unlink()
    office.start()
    assert "good.csv must wait: Cannot use" in office.turn()
    Path("inbox/done").unlink()
    assert "later.csv: Refused" in office.turn()

    assert sorted(path.name for path in Path("inbox").glob("*/*.csv")) == ["good.csv", "later.csv"]
    assert Path("inbox/done/good.csv").exists()
    assert sql("SELECT count(*) FROM runs WHERE kind = 'monitor'") == [(1,)]
    assert list(HOME.glob("reports/monitor-*/index.html"))
    assert office.events("runoff.file.refused", 1)[0]["file"] == "later.csv"
    assert office.events("runoff.monitor.finished", 1)[0]["valuation"] == SECOND
    subjects = [each["subject"] for each in office.events("runoff.serve.waiting", 3)]
    assert subjects[:3] == ["The inbox", "Work with Prefect", "good.csv"]


def test_an_event_that_the_server_loses_is_sent_again(office, monkeypatch):
    HOME.mkdir()
    office.start()
    with monkeypatch.context() as dying:
        dying.setattr("runoff.flows.outbox._post", lambda event: None)
        assert "is overdue: no data are stored" in office.turn()
        office.turn()
    office.start()
    assert len(office.events("runoff.close.overdue", 1)) == 1
    office.turn()
    assert read_diary(HOME).unsent == []
