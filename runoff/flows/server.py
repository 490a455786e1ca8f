"""The Prefect server for a run: a temporary one on loopback, or the one that the settings name."""

import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from filelock import FileLock

from runoff import offline
from runoff.errors import SettingsError, WarehouseError

START_SECONDS = 300
PASSWORD_FILE = "password"
CREDENTIALS = ("PREFECT_API_KEY", "PREFECT_API_AUTH_STRING", "PREFECT_API_SSL_CERT_FILE")
CLIENT_ENVIRONMENT = offline.ENVIRONMENT | {
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
}
SERVER_ENVIRONMENT = offline.ENVIRONMENT | {
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    # Otherwise it imports every Prefect plug-in, Dask's too, to decide not to register them.
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    # Tasks are recorded once a second, not one event at a time. Under a second it would spin.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "http://127.0.0.1",
    "PREFECT__SERVER_FINAL": "1",
}
# A temporary server has no pages and no scheduler, and starts sooner for it.
TEMPORARY = {"PREFECT_UI_ENABLED": "false", "PREFECT__SERVER_EPHEMERAL": "1"}


@dataclass(frozen=True)
class Address:
    api_url: str
    password: str | None = None


@contextmanager
def prefect_session(
    home: Path, api_url: str | None, port: int | None, meanwhile: Callable[[], object]
) -> Iterator[str]:
    """Point Prefect at a server, and yield its address.

    With no `api_url` we start one: a full server on `port` (0 is any), or else a temporary one.
    `meanwhile` runs while it starts.
    """
    folder = home.resolve() / "prefect"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WarehouseError(f"Cannot write in {home}: {error.strerror}.") from error
    with _own_environment(folder, keep_credentials=api_url is not None):
        if api_url:
            with _client_of(Address(api_url)):
                yield api_url
        else:
            with _own_server(folder, port, meanwhile) as address, _client_of(address):
                yield address.api_url


@contextmanager
def _own_environment(folder: Path, keep_credentials: bool) -> Iterator[None]:
    """An inherited Prefect address must not receive a run that did not ask for it."""
    inherited = dict(os.environ)
    for name in inherited:
        if name.startswith("PREFECT_") and not (keep_credentials and name in CREDENTIALS):
            del os.environ[name]
    direct = ",".join(
        filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), "127.0.0.1,localhost"])
    )
    os.environ.update(
        CLIENT_ENVIRONMENT, PREFECT_HOME=str(folder), NO_PROXY=direct, no_proxy=direct
    )
    try:
        yield
    finally:
        for name in os.environ.keys() - inherited.keys():
            del os.environ[name]
        os.environ.update(inherited)


@contextmanager
def _own_server(
    folder: Path, wanted_port: int | None, meanwhile: Callable[[], object]
) -> Iterator[Address]:
    # Other people on the same machine can reach a loopback port.
    password = f"runoff:{secrets.token_hex(16)}"
    environment = {k: v for k, v in os.environ.items() if k not in CLIENT_ENVIRONMENT}
    environment |= SERVER_ENVIRONMENT | {"PREFECT_SERVER_API_AUTH_STRING": password}
    if wanted_port is None:
        environment |= TEMPORARY
    else:
        environment["PREFECT_UI_STATIC_DIRECTORY"] = str(folder / "ui")
        _write_privately(folder / PASSWORD_FILE, password)
    migrated = folder / "migrated"
    # Two first starts would race to migrate Prefect's database.
    with FileLock(folder / "starting.lock") as starting:
        if not migrated.exists():
            for half_made in folder.glob("prefect.db*"):
                half_made.unlink()
        with _server_process(folder, wanted_port or 0, environment) as (process, port):
            meanwhile()
            _wait_until_healthy(process, port, folder)
            migrated.touch()
            starting.release()
            yield Address(f"http://127.0.0.1:{port}/api", password)


@contextmanager
def _server_process(
    folder: Path, port: int, environment: Mapping[str, str]
) -> Iterator[tuple[subprocess.Popen[bytes], int]]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("server_process.py")), str(port)]
    pipe = subprocess.PIPE
    with (
        (folder / "server.log").open("ab") as log,
        subprocess.Popen(
            command,
            stdin=pipe,
            stdout=pipe,
            stderr=log,
            cwd=folder,
            env=environment,
            start_new_session=True,
        ) as process,
    ):
        bound = process.stdout.readline().decode().strip() if process.stdout else ""
        if not bound.isdigit():
            raise SettingsError(f"Prefect cannot listen on port {port}: {bound}. Set serve.port.")
        yield process, int(bound)


def _write_privately(path: Path, text: str) -> None:
    path.unlink(missing_ok=True)
    path.touch(mode=0o600)
    path.write_text(text, encoding="utf-8")


def _wait_until_healthy(process: subprocess.Popen[bytes], port: int, folder: Path) -> None:
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        if _answers(port):
            return
        time.sleep(0.1)
    raise WarehouseError(
        f"Prefect's server did not start: see {folder / 'server.log'}. "
        "That folder holds no results, and is safe to delete."
    )


def _answers(port: int) -> bool:
    connection = HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


@contextmanager
def _client_of(address: Address) -> Iterator[None]:
    from prefect import get_client
    from prefect.events.worker import EventsWorker
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    updates: dict[Any, str] = {PREFECT_API_URL: address.api_url}
    if address.password:
        updates[PREFECT_API_AUTH_STRING] = address.password
    with temporary_settings(updates):
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise SettingsError(
                    f"The Prefect server at {address.api_url} does not answer ({error}). Start it, "
                    "or remove prefect.api_url to use a temporary one."
                )
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=10)
