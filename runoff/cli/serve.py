"""The command that keeps running."""

import signal
import sys
from contextlib import suppress
from datetime import datetime
from threading import Event

from runoff.cli.options import DEFAULT_HOME, Config, Home

# A service manager stops us with SIGTERM, and a closed terminal with SIGHUP. Windows delivers
# neither: it has SIGBREAK, for Ctrl-Break and for a closed console.
STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Log:
    """A log that cannot be written must not end the service. It owns up once it can."""

    def __init__(self) -> None:
        self.lost = 0

    def __call__(self, message: str) -> None:
        from runoff.cli.terminal import tell

        if self.lost:
            message += f" (Earlier lines of this log that may be lost: {self.lost}.)"
        try:
            tell(f"{datetime.now():%Y-%m-%d %H:%M:%S} {message}")
            sys.stderr.flush()
        except OSError:
            self.lost += 1
        else:
            self.lost = 0


def stop_on_signals() -> Event:
    """Each unwinds as Ctrl-C does, unless we were started to ignore it, as by nohup.

    The event is set too, as a library may swallow the exception.
    """
    stop = Event()

    def interrupt(*_: object) -> None:
        stop.set()
        raise KeyboardInterrupt

    for name in STOP_SIGNALS:
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
    return stop


def serve(config: Config = None, home: Home = DEFAULT_HOME) -> None:
    """Close on a quarterly schedule, and monitor each file that arrives in the inbox."""
    from runoff.flows import serve as service

    log = Log()
    with suppress(KeyboardInterrupt):
        service.serve(home, config, log, stop_on_signals())
    log("Stopped.")
