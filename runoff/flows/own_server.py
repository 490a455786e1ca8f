"""Starting, stopping and reviving the Prefect server that runoff runs for itself."""

import json
import os
import secrets
import subprocess
import sys
import threading
import time
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from importlib.metadata import version
from pathlib import Path
from typing import Any

import certifi
from filelock import FileLock

from runoff import offline
from runoff.errors import RunoffError, ServerError, SettingsError, SurroundingsError
from runoff.flows.server_process import AHEAD, GRACE_SECONDS, LOG_NAME

START_SECONDS = 300
WATCH_SECONDS = 2.0
# A server on a busy machine can be slow to answer, so only a long silence counts as death.
SILENT_SECONDS = 120.0
LONGEST_PAUSE_SECONDS = 60.0
SERVER_ENVIRONMENT = offline.ENVIRONMENT | {
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    # Otherwise it imports every Prefect plug-in, Dask's too, to decide not to register them.
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "http://127.0.0.1",
    "PREFECT__SERVER_FINAL": "1",
}
# A temporary server has no pages and no scheduler, and starts sooner for it.
TEMPORARY = {"PREFECT_UI_ENABLED": "false", "PREFECT__SERVER_EPHEMERAL": "1"}
MIGRATED = {"PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false"}
# A library of the server's would otherwise add a check of types to each of its functions.
QUICK_IMPORTS = {"PY_KEY_VALUE_DISABLE_BEARTYPE": "true"}
SLOW_AT_FIRST = (("POST", "/api/task_runs/count"), ("GET", "/api/admin/version"))

# The process that was started ahead, until a server takes it over.
_AHEAD: list[subprocess.Popen[bytes]] = []


@contextmanager
def server_started_ahead() -> Iterator[None]:
    """For a command that will probably need a server, while it has yet to load its libraries."""
    if "prefect" not in sys.modules:
        _AHEAD.append(_new_process(AHEAD))
    try:
        yield
    finally:
        drop_server_started_ahead()


def drop_server_started_ahead() -> None:
    while _AHEAD:
        process = _AHEAD.pop()
        process.kill()
        process.communicate()


class OwnServer:
    """A full server on `port` (0 is any), or a temporary one if that is None.

    It keeps its port and password when started again, so that clients carry on.
    """

    def __init__(
        self,
        folder: Path,
        port: int | None,
        environment: Mapping[str, str],
        password_file: Path | None,
    ) -> None:
        self.port = port or 0
        # Other people on the same machine can reach a loopback port.
        self.password = f"runoff:{secrets.token_hex(16)}"
        # It speaks plain HTTP, yet each client would take the time to read every certificate.
        self.certificate = folder / "unused.pem"
        self._folder, self._password_file = folder, password_file
        self._environment = {
            **environment,
            **SERVER_ENVIRONMENT,
            **(TEMPORARY if port is None else {"PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui")}),
            "PREFECT_UI_API_URL": "/api",  # Otherwise the pages call port 4200, whatever ours is.
            "PREFECT_SERVER_API_AUTH_STRING": self.password,
        }
        self._process: subprocess.Popen[bytes] | None = None
        self._unwanted = threading.Event()

    def start(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        migrated, release = self._folder / "migrated", version("prefect")
        try:
            self._folder.mkdir(exist_ok=True)
            # Two first starts would race to migrate Prefect's database.
            with FileLock(self._folder / "starting.lock"):
                is_migrated = _last_opened_by(migrated) == release
                _keep_one_certificate(self.certificate)
                if self._password_file:
                    _write_privately(self._password_file, self.password)
                process = self._launch(is_migrated)
                with self._first_requests():
                    meanwhile()
                    self._wait_until_healthy(process)
                if not is_migrated:
                    migrated.write_text(release, encoding="ascii")
        except OSError as error:
            raise SurroundingsError(
                f"Cannot write in {self._folder}: {error.strerror}. Mend that, or give another "
                "--home."
            ) from error

    def stop(self) -> None:
        """Closing its input asks it to stop: Windows has no signal that does."""
        process, self._process = self._process, None
        if process is None:
            return
        try:
            process.communicate(timeout=2 * GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()

    @contextmanager
    def kept_alive(self, report: Callable[[str], None]) -> Iterator[None]:
        """A thread does the watching, so that a flow which loses the server gets it back."""
        watcher = threading.Thread(target=self._watch, args=[report], daemon=True)
        watcher.start()
        try:
            yield
        finally:
            self._unwanted.set()
            watcher.join()
            self._unwanted.clear()

    def _watch(self, report: Callable[[str], None]) -> None:
        last_answer = time.monotonic()
        while not self._unwanted.wait(WATCH_SECONDS):
            is_running = self._process is not None and self._process.poll() is None
            if is_running and _answers(self.port):
                last_answer = time.monotonic()
            elif not is_running or time.monotonic() - last_answer > SILENT_SECONDS:
                what = "no longer answers" if is_running else "has stopped"
                report(f"Prefect's server {what}. Restarting it.")
                self._restart(report)
                last_answer = time.monotonic()

    def _restart(self, report: Callable[[str], None]) -> None:
        pause, said = 0.0, None
        while not self._unwanted.wait(pause):
            try:
                self.stop()
                self.start()
            except RunoffError as error:
                if str(error) != said and not self._unwanted.is_set():
                    report(f"{(said := str(error))} Trying again.")
                pause = min(2 * pause + WATCH_SECONDS, LONGEST_PAUSE_SECONDS)
            else:
                report("Prefect's server is restarted.")
                return

    def _launch(self, is_migrated: bool) -> subprocess.Popen[bytes]:
        (self._folder / LOG_NAME).open("ab").close()  # Only we can say why that fails.
        is_waiting = _AHEAD and _AHEAD[-1].poll() is None
        self._process = process = _AHEAD.pop() if is_waiting else _new_process()
        environment = self._environment | (MIGRATED if is_migrated else {})
        orders = {"port": self.port, "folder": str(self._folder), "environment": environment}
        assert process.stdin and process.stdout
        with suppress(OSError):  # It has ended, and its silence is reported next.
            process.stdin.write(json.dumps(orders).encode() + b"\n")
            process.stdin.flush()
        said = process.stdout.readline()
        if not (bound := said.decode(errors="replace").strip()):
            raise self._did_not_start()
        if not bound.isdigit():
            raise SettingsError(
                f"Prefect cannot listen on port {self.port}: {bound}. Free it, or set serve.port."
            )
        self.port = int(bound)
        return process

    @contextmanager
    def _first_requests(self) -> Iterator[None]:
        """The server builds its routes and queries when first asked, so these are left waiting."""
        headers = {"Authorization": f"Basic {b64encode(self.password.encode()).decode()}"}
        with ExitStack() as waiting:
            for method, path in SLOW_AT_FIRST:
                connection = HTTPConnection("127.0.0.1", self.port, timeout=5)
                waiting.enter_context(closing(connection))
                with suppress(OSError):  # The wait for its health finds any fault.
                    connection.request(method, path, headers=headers)
            yield

    def _wait_until_healthy(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while process.poll() is None and time.monotonic() < deadline:
            if _answers(self.port):
                return
            if self._unwanted.wait(0.05):
                break
        raise self._did_not_start()

    def _did_not_start(self) -> ServerError:
        return ServerError(
            f"Prefect's server did not start: see {self._folder / LOG_NAME}, and that the disk "
            "has room. That folder holds no results, and is safe to delete."
        )


def _new_process(*arguments: str) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("server_process.py")), *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | offline.ENVIRONMENT | QUICK_IMPORTS,
        **apart_from_the_terminal(),
    )


def apart_from_the_terminal() -> dict[str, Any]:
    """Ctrl-C must not reach the server, which we still need while we wind up."""
    if sys.platform == "win32":  # It ignores `start_new_session`.
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _last_opened_by(marker: Path) -> str:
    """The release of Prefect, if known. A database that was never finished is removed."""
    database = marker.with_name("prefect.db")
    if not database.exists() or not database.stat().st_size:
        marker.unlink(missing_ok=True)
    if marker.exists():
        return marker.read_text("ascii", errors="replace")
    for half_made in marker.parent.glob("prefect.db*"):
        half_made.unlink()
    return ""


def _keep_one_certificate(path: Path) -> None:
    first = b"".join(Path(certifi.where()).read_bytes().partition(b"END CERTIFICATE-----")[:2])
    if not path.exists() or path.read_bytes() != first:
        path.write_bytes(first)


def _write_privately(path: Path, text: str) -> None:
    path.unlink(missing_ok=True)
    path.touch(mode=0o600)
    path.write_text(text, encoding="utf-8")


def _answers(port: int) -> bool:
    connection = HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
