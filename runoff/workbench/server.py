"""Listening on this machine's loopback until the command is stopped."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from runoff.errors import SettingsError
from runoff.workbench.app import make_app
from runoff.workbench.data_checks import DataChecks
from runoff.workbench.guards import LOOPBACK, Address
from runoff.workbench.session import Session


@contextmanager
def listening(port: int) -> Iterator[tuple[socket.socket, Address]]:
    """From here on a request waits for its answer, so the address can be given out."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise SettingsError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Give another --port, "
            "or 0 for any that is free."
        ) from error
    with listener:
        # Otherwise each answer's body would wait some 40 ms behind its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield listener, Address(listener.getsockname()[1])


def make_server(session: Session, address: Address, checks: DataChecks | None) -> uvicorn.Server:
    """No request is logged, as each holds the token."""
    config = uvicorn.Config(
        make_app(session, address, checks),
        log_level="warning",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)
