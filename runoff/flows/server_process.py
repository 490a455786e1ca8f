"""A Prefect server on loopback that lives only as long as the process that started it.

Prefect's own launcher leaves its server behind when the parent is killed. This one watches its
standard input, which the system closes however the parent ends.
"""

import errno
import gc
import os
import socket
import sys
import threading
import time

GRACE_SECONDS = 5


def main() -> None:
    try:
        listener = _listen(int(sys.argv[1]))
    except OSError as error:
        print(error.strerror, flush=True)
        return
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # On Windows, a read that waits on standard input holds up any library that looks at it while
    # loading. So the pipe moves to a descriptor that nothing else knows.
    lifeline = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())

    # Importing Prefect makes a million lasting objects, which the collector would sweep again
    # and again.
    gc.set_threshold(200_000)
    import uvicorn

    application = "prefect.server.api.server:create_app"
    server = uvicorn.Server(uvicorn.Config(application, factory=True, log_level="warning"))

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
