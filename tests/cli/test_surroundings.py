"""Trouble in the surroundings gets one message and status 2, and Windows' ways are allowed for."""

import errno
import io
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures.process import BrokenProcessPool
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import duckdb
import pytest

from runoff.cli.serve import Log, stop_on_signals
from runoff.cli.streams import ReaderGoneError, guarded_output
from runoff.errors import InputError, SettingsError, WarehouseBusyError, WarehouseError
from runoff.flows.notices import Notices
from runoff.flows.own_server import apart_from_the_terminal
from runoff.surroundings import as_expected, is_from_the_system, is_transient
from runoff.tasks.diary import Diary
from tests.files import HOME, book_rows, write_rows

RUNOFF = [sys.executable, "-m", "runoff"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and permissions")


@pytest.fixture
def losses(cli):
    return write_rows("a.csv", book_rows("Szkody Łódź"))


def as_a_plain_user(*arguments):
    """Root, as in a container, is not held to permissions unless it gives that up."""
    if os.geteuid() == 0 and not shutil.which("setpriv"):
        pytest.skip("root ignores permissions")
    plain = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    return subprocess.run([*plain, *RUNOFF, *arguments], capture_output=True, text=True)


def the_message(status, err):
    assert (status, "Traceback" in err, err.count("Error: ")) == (2, False, 1), err
    return err.partition("Error: ")[2]


@on_linux
@pytest.mark.parametrize("command", [["close", "a.csv"], ["serve"]])
def test_a_read_only_home(losses, command):
    (HOME / "prefect").mkdir(parents=True)
    for folder in (HOME / "prefect", HOME):
        folder.chmod(0o555)
    done = as_a_plain_user(*command)
    assert "runoff-data" in the_message(done.returncode, done.stderr)


@on_linux
def test_an_unreadable_page(cli, quick, losses):
    page = Path(cli("close", losses, "--json").json["report"])
    page.chmod(0)
    done = as_a_plain_user("verify", "1")
    assert "index.html" in the_message(done.returncode, done.stderr)


@on_linux
@pytest.mark.parametrize("command", [["read", "a.csv"], ["fit", "a.csv"], ["--help"]])
def test_a_full_output_device(losses, command):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*RUNOFF, *command], stdout=full, stderr=subprocess.PIPE, text=True)
    assert "Cannot write the output: No space" in the_message(done.returncode, done.stderr)


@on_linux
def test_the_status_is_2_even_if_the_message_cannot_be_written(cli):
    with Path("/dev/full").open("w") as full:
        assert subprocess.run([*RUNOFF, "history"], stderr=full).returncode == 2


@pytest.mark.parametrize(("platform", "number"), [("linux", errno.EPIPE), ("win32", errno.EINVAL)])
def test_a_reader_that_has_gone_is_known_on_each_system(monkeypatch, platform, number):
    class Pipe(io.TextIOWrapper):
        def write(self, text):
            raise OSError(number, os.strerror(number))

    with Pipe(Path(os.devnull).open("wb")) as pipe, monkeypatch.context() as system:
        system.setattr(sys, "platform", platform)
        system.setattr(sys, "stdout", pipe)
        with pytest.raises(ReaderGoneError), guarded_output():
            print("a row")


def test_output_redirected_in_cp1252_keeps_the_name_and_its_columns(cli, losses, monkeypatch):
    out, err = (io.TextIOWrapper(io.BytesIO(), "cp1252") for _ in range(2))
    monkeypatch.setattr(sys, "stdout", out)
    monkeypatch.setattr(sys, "stderr", err)
    assert cli("fit", losses, "--method", "mack_paid").status == 0
    *_, rule, row = out.buffer.getvalue().decode("cp1252").splitlines()
    assert (row.startswith(r"Szkody \u0141ód\u017a"), len(row)) == (True, len(rule))


def test_a_command_runs_with_no_streams_as_under_pythonw(cli, losses, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert cli("fit", losses, "--method", "mack_paid").status == 0


@pytest.mark.parametrize(
    "rest",
    ["", "/api", "[::1/api", "127.0.0.1:port/api", "127.0.0.1:99999", "127.0.0.1 /api", ":4200"],
)
def test_a_malformed_address(cli, losses, rest):
    """`fit` checks the settings as every command does, and would connect to nothing."""
    Path("runoff.toml").write_text(f'[prefect]\napi_url = "http://{rest}"')
    done = cli("fit", losses)
    assert "prefect.api_url: this is not an address" in the_message(done.status, done.err)


def test_an_address_of_something_other_than_prefect_and_its_password_is_not_shown(losses):
    class Page(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"<html></html>")

    with HTTPServer(("127.0.0.1", 0), Page) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://me:secret@127.0.0.1:{server.server_port}"
        Path("runoff.toml").write_text(f'[prefect]\napi_url = "{address}"')
        done = subprocess.run([*RUNOFF, "close", losses], capture_output=True, text=True)
        server.shutdown()
    assert "does not answer as it should" in the_message(done.returncode, done.stderr)
    assert "secret" not in done.stderr


def caused(error, cause):
    error.__cause__ = cause
    return error


def in_use():
    error = PermissionError(errno.EACCES, "It is being used by another process", "close.xlsx")
    error.winerror = 32
    return error


@pytest.mark.parametrize(
    ("error", "words", "passes"),
    [
        (WarehouseBusyError("held"), "held", True),
        (caused(WarehouseError("not written"), in_use()), "not written", True),
        (in_use(), "Close it in the other program", True),
        (caused(RuntimeError(), OSError(errno.ENOSPC, "Full", "x")), "x: Full. Make room", False),
        (BrokenProcessPool(), "A worker was killed", False),
        (MemoryError(), "Memory ran out", False),
        (SettingsError("a slip"), "a slip", False),
        (ZeroDivisionError(), "None", False),
    ],
)
def test_errors_are_sorted_by_their_causes(error, words, passes):
    assert (words in str(as_expected(error)), is_transient(error)) == (True, passes)


def test_a_parsers_complaint_is_not_taken_for_the_systems():
    assert not is_from_the_system(caused(InputError(), OSError("Corrupt footer")))
    assert is_from_the_system(caused(InputError(), OSError(errno.EIO, "Input/output error")))


def test_a_log_that_cannot_be_written_stops_nothing_and_says_so_later(monkeypatch, capsys):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    log = Log()
    with monkeypatch.context() as full:
        full.setattr(sys, "stderr", Full())
        log("first")
    log("second")
    assert "second (Earlier lines of this log that may be lost: 1.)" in capsys.readouterr().err


def test_on_windows_ctrl_break_stops_the_service(monkeypatch):
    handlers = {}
    with monkeypatch.context() as windows:
        windows.delattr(signal, "SIGHUP", raising=False)
        windows.setattr(signal, "SIGBREAK", 21, raising=False)
        windows.setattr(signal, "getsignal", lambda _: signal.SIG_DFL)
        windows.setattr(signal, "signal", handlers.__setitem__)
        stop = stop_on_signals()
    with pytest.raises(KeyboardInterrupt):
        handlers[21](21, None)
    assert stop.is_set()


@on_linux
def test_a_signal_that_lands_in_a_query_still_stops_the_service(tmp_path):
    notices = Notices(tmp_path, Diary(), print)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with duckdb.connect() as connection, pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            with notices.attempt("A long query"):
                connection.execute("SELECT sum(hash(range)) FROM range(500_000_000)").fetchall()
    finally:
        signal.signal(signal.SIGALRM, before)


def test_on_windows_the_server_is_out_of_reach_of_the_consoles_keys(monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
        windows.setattr(subprocess, "CREATE_NO_WINDOW", 0x8000000, raising=False)
        assert apart_from_the_terminal() == {"creationflags": 0x8000200}
