"""A Prefect server on loopback that lives only as long as the process that started it.

Prefect's own launcher leaves its server behind when the parent is killed. This one watches its
standard input, which the system closes however the parent ends.

It may be started before it is known to be needed. It does nothing of Prefect's until it reads its
orders from that input: a line of JSON with its port, its folder and its environment.
"""

import errno
import gc
import json
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module

GRACE_SECONDS = 5
LOG_NAME = "server.log"
AHEAD = "--ahead"
# What the server stands on. Unlike Prefect itself, they read no settings and make no folders.
LIBRARIES = (
    "uvicorn",
    "fastapi",
    "httpx",
    "pydantic_settings",
    "sqlalchemy.ext.asyncio",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
    "docket",
    "jinja2",
    "jsonschema",
    "rich.console",
)


def main() -> None:
    # Importing Prefect makes a million lasting objects, which the collector would sweep again
    # and again.
    gc.disable()
    if AHEAD in sys.argv:
        _load_libraries()
    if line := sys.stdin.buffer.readline():
        _serve(**json.loads(line))


def _load_libraries() -> None:
    for name in LIBRARIES:
        # If Prefect needs it, its own import fails in the same way, and then into the log.
        with suppress(ImportError):
            import_module(name)


def _serve(port: int, folder: str, environment: dict[str, str]) -> None:
    os.chdir(folder)
    with open(LOG_NAME, "ab") as log:  # noqa: PTH123
        os.dup2(log.fileno(), sys.stderr.fileno())
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)
    try:
        listener = _listen(port)
    except OSError as error:
        print(error.strerror, flush=True)
        return
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # On Windows, a read that waits on standard input holds up any library that looks at it while
    # loading. So the pipe moves to a descriptor that nothing else knows.
    lifeline = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())

    import uvicorn
    from prefect.server.api.server import create_app

    gc.freeze()
    gc.set_threshold(200_000)
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(create_app, factory=True, log_level="warning"))

    def stop_with_parent() -> None:
        while os.read(lifeline, 1):
            pass
        server.should_exit = True
        threading.Event().wait(GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run(sockets=[listener])
    os._exit(0)  # All is flushed, and unloading Prefect would take another second.


def _listen(port: int) -> socket.socket:
    """The server of a process that was just killed keeps the port for a few seconds more."""
    deadline = time.monotonic() + 2 * GRACE_SECONDS
    while True:
        try:
            return socket.create_server(("127.0.0.1", port))
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                raise
            time.sleep(0.2)


if __name__ == "__main__":
    main()
