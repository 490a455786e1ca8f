"""What `runoff serve` acts on: files that are complete in the inbox, and a quarter that is due."""

import hashlib
import signal
import sys
import time
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import count
from pathlib import Path

from runoff.models.periods import last_month_ended, month_end, month_of
from runoff.sql import connection as warehouse

# What programs call a file while they are still writing or copying it.
UNFINISHED_PREFIXES = (".", "~")
UNFINISHED_SUFFIXES = (".tmp", ".part", ".partial", ".filepart", ".crdownload")


@dataclass
class Inbox:
    folder: Path
    settle_seconds: float
    _seen: dict[Path, tuple[tuple[int, int], float]] = field(default_factory=dict)

    def ready(self) -> list[Path]:
        """Files that have stood unchanged for long enough and have no writer, oldest first."""
        now, seen = time.monotonic(), {}
        for path, state in self._states().items():
            before, since = self._seen.get(path, (state, now))
            seen[path] = state, since if state == before else now
        self._seen = seen
        settled = [path for path, (_, since) in seen.items() if now - since >= self.settle_seconds]
        return sorted((p for p in settled if not _has_writer(p)), key=lambda p: (seen[p][0], p))

    def file_under(self, path: Path, outcome: str, message: str) -> Path:
        """Move a file to a subfolder, with a note beside it. Nothing there is overwritten."""
        folder = self.folder / outcome
        folder.mkdir(exist_ok=True)
        names = (f"{path.stem}{f' ({n})' if n > 1 else ''}{path.suffix}" for n in count(1))
        target = next(folder / name for name in names if not (folder / name).exists())
        target.with_name(f"{target.name}.txt").write_text(message + "\n", encoding="utf-8")
        return path.replace(target)

    def _states(self) -> dict[Path, tuple[int, int]]:
        states = {}
        for path in self.folder.iterdir():
            if (
                path.name.startswith(UNFINISHED_PREFIXES)
                or path.suffix.lower() in UNFINISHED_SUFFIXES
            ):
                continue
            try:
                if path.is_file():
                    states[path] = path.stat().st_mtime_ns, path.stat().st_size
            except FileNotFoundError:
                continue  # Its writer has renamed it, and the next look will find it.
        return states


def monitored_by(home: Path, path: Path) -> str | None:
    """The run that monitored these very bytes, if one did."""
    if not warehouse.exists(home):
        return None
    with path.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    with warehouse.reading(home) as connection:
        run: str | None = warehouse.scalar(connection, warehouse.query("monitored_by"), [sha256])
    return run


def _has_writer(path: Path) -> bool:
    """Whether a program on this machine has the file open for writing, where the system tells."""
    try:
        if sys.platform == "linux":
            import fcntl

            with path.open("rb") as file:
                # A writer that turns up meanwhile sends a signal, by default a fatal one.
                fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        elif sys.platform == "win32":
            path.rename(path)
    except OSError as error:
        # Any other refusal means that the system cannot tell, and the wait alone decides.
        return isinstance(error, PermissionError if sys.platform == "win32" else BlockingIOError)
    return False


@dataclass(frozen=True)
class Due:
    quarter_end: date
    why_not: str | None = None


def quarter_due(home: Path, today: date) -> Due:
    """The last quarter that ended before today, in the financial year that the origins follow."""
    ended = last_month_ended(today - timedelta(days=1))
    if not warehouse.exists(home):
        return Due(month_end(ended - (ended + 1) % 3), "no data are stored")
    with warehouse.reading(home) as connection:
        sql = "SELECT max(origin) FROM cells JOIN core_lines USING (line) WHERE origin_grain > 1"
        origin = warehouse.scalar(connection, sql)
        quarter_end = month_end(ended - (ended + 1 - (month_of(origin) if origin else 0)) % 3)
        sql = warehouse.query("latest_losses")
        latest = warehouse.scalar(connection, sql, [quarter_end])
        standing = warehouse.scalar(connection, warehouse.query("standing_close"), [quarter_end])
    if latest != quarter_end:
        return Due(
            quarter_end, f"it has no data yet. The latest before it are of {latest or 'no date'}"
        )
    return Due(quarter_end, f"it is closed already, by {standing}" if standing else None)
