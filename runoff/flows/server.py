"""The Prefect server for a run: a temporary one on loopback, or the one that the settings name."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runoff import offline
from runoff.errors import ServerError, SurroundingsError
from runoff.flows.own_server import OwnServer, drop_server_started_ahead

PASSWORD_FILE = "password"
CREDENTIALS = ("PREFECT_API_KEY", "PREFECT_API_AUTH_STRING", "PREFECT_API_SSL_CERT_FILE")
CLIENT_ENVIRONMENT = offline.ENVIRONMENT | {
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
}

# The server of the session in hand, unless it is the user's.
OWN_SERVER: ContextVar[OwnServer | None] = ContextVar("own server", default=None)


@dataclass(frozen=True)
class Address:
    api_url: str
    password: str | None = None
    certificates: Path | None = None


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
        raise SurroundingsError(
            f"Cannot write in {home}: {error.strerror}. Mend that, or give another --home."
        ) from error
    with _own_environment(folder, keep_credentials=api_url is not None):
        if api_url:
            drop_server_started_ahead()
            with _client_of(Address(api_url)):
                yield api_url
        else:
            with _own_server(folder, port, meanwhile) as address, _client_of(address):
                yield address.api_url


def may_have_automations(folder: Path) -> bool:
    """They are made in the pages of a full server, which leaves its password and its pages here."""
    return (folder / PASSWORD_FILE).exists() or (folder / "ui").exists()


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
    folder: Path, port: int | None, meanwhile: Callable[[], object]
) -> Iterator[Address]:
    environment = {k: v for k, v in os.environ.items() if k not in CLIENT_ENVIRONMENT}
    if port is None and not may_have_automations(folder):
        environment["PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED"] = "false"  # They are slow to start.
    server = OwnServer(folder, port, environment, None if port is None else folder / PASSWORD_FILE)
    token = OWN_SERVER.set(server)
    try:
        server.start(meanwhile)
        yield Address(f"http://127.0.0.1:{server.port}/api", server.password, server.certificate)
    finally:
        OWN_SERVER.reset(token)
        server.stop()


@contextmanager
def _client_of(address: Address) -> Iterator[None]:
    from prefect import settings
    from prefect.events.worker import EventsWorker

    for sender in ("EventsWorker", "APILogWorker"):  # They would announce their last items.
        logging.getLogger(sender).setLevel(logging.ERROR)
    updates: dict[Any, str] = {settings.PREFECT_API_URL: address.api_url}
    if address.password:
        updates[settings.PREFECT_API_AUTH_STRING] = address.password
    if address.certificates:
        updates[settings.PREFECT_API_SSL_CERT_FILE] = str(address.certificates)
    with settings.temporary_settings(updates):
        _require_answer(address)
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=10)


def _require_answer(address: Address) -> None:
    """Any web server may pass a health check, so its version is asked for too."""
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            if problem := client.api_healthcheck():
                raise problem
            client.raise_for_api_version_mismatch()
    except Exception as error:
        cause = str(error).partition("\n")[0]
        message = (
            f"The Prefect server at {address.api_url} does not answer as it should ({cause}). "
            "Start it, check its address and your credentials, or remove prefect.api_url to use "
            "a temporary one."
        )
        raise ServerError(re.sub(r"://[^/\s]*@", "://", message)) from error
