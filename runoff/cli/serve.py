"""The command that keeps running."""

import signal
from datetime import datetime

from runoff.cli.options import DEFAULT_HOME, Config, Home


def serve(config: Config = None, home: Home = DEFAULT_HOME) -> None:
    """Close on a quarterly schedule, and monitor each file that arrives in the inbox."""
    from runoff.cli.terminal import tell
    from runoff.flows import serve as service

    def log(message: str) -> None:
        tell(f"{datetime.now():%Y-%m-%d %H:%M:%S} {message}")

    # A service manager stops us with SIGTERM, which should unwind as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        service.serve(home, config, log)
    except KeyboardInterrupt:
        log("Stopped.")
