"""The inbox of `runoff serve`: which files are complete, and which are themselves at fault."""

import hashlib
import json
import signal
import sys
import time
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from runoff.config.input import InputSettings
from runoff.config.problems import validated
from runoff.config.settings import Settings
from runoff.errors import InputError, SurroundingsError
from runoff.sql import connection as warehouse
from runoff.surroundings import is_from_the_system, is_open_elsewhere
from runoff.tasks.ingest.lines import build_lines
from runoff.tasks.ingest.load import receive

# What programs call a file while they are still writing or copying it.
UNFINISHED_PREFIXES = (".", "~")
UNFINISHED_SUFFIXES = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
# Windows' Explorer leaves these in a folder that it has shown.
LITTER = ("desktop.ini", "thumbs.db")


@dataclass(frozen=True, order=True)
class Arrival:
    """A file as it stood when it was seen. The oldest sorts first."""

    modified: int
    path: Path
    size: int

    @classmethod
    def at(cls, path: Path) -> "Arrival":
        status = path.stat()
        return cls(status.st_mtime_ns, path, status.st_size)

    def require_unchanged(self) -> None:
        if Arrival.at(self.path) != self:
            raise SurroundingsError("It changed while it was in hand, and will be read again.")

    def sha256(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Contents:
    """`settling` files changed a moment ago, and `held` ones are open in another program."""

    ready: tuple[Arrival, ...] = ()
    settling: tuple[Arrival, ...] = ()
    held: tuple[Arrival, ...] = ()


@dataclass
class Inbox:
    folder: Path
    settle_seconds: float
    _first_seen: dict[Arrival, float] = field(default_factory=dict)

    def look(self) -> Contents:
        now, found = time.monotonic(), sorted(self._arrivals())
        self._first_seen = {each: self._first_seen.get(each, now) for each in found}
        settling = [each for each in found if now - self._first_seen[each] < self.settle_seconds]
        held = [each for each in found if each not in settling and _has_writer(each.path)]
        ready = [each for each in found if each not in settling and each not in held]
        return Contents(tuple(ready), tuple(settling), tuple(held))

    def file_under(self, arrival: Arrival, outcome: str, message: str) -> Path:
        """Move a file to a subfolder, with a note beside it. Nothing there is overwritten."""
        arrival.require_unchanged()
        path, folder = arrival.path, self.folder / outcome
        folder.mkdir(exist_ok=True)
        names = (f"{path.stem}{f' ({n})' if n > 1 else ''}{path.suffix}" for n in count(1))
        target = next(folder / name for name in names if not (folder / name).exists())
        note = target.with_name(f"{target.name}.txt")
        note.write_text(message + "\n", encoding="utf-8", errors="backslashreplace")
        return path.replace(target)

    def _arrivals(self) -> list[Arrival]:
        found = []
        for path in self.folder.iterdir():
            name = path.name.lower()
            if name.startswith(UNFINISHED_PREFIXES) or name.endswith(UNFINISHED_SUFFIXES):
                continue
            try:
                if name not in LITTER and path.is_file():
                    found.append(Arrival.at(path))
            except FileNotFoundError:
                continue  # Its writer has renamed it, and the next look will find it.
        return found


def monitored_by(home: Path, sha256: str) -> str | None:
    """The run that monitored these very bytes as its newest load, if one did."""
    if not warehouse.exists(home):
        return None
    with warehouse.reading(home) as connection:
        run: str | None = warehouse.scalar(connection, warehouse.query("monitored_by"), [sha256])
    return run


def run_exists(home: Path, run: str) -> bool:
    """A warehouse that was restored from a backup may lack it."""
    with warehouse.reading(home) as connection:
        return bool(warehouse.scalar(connection, "SELECT 1 FROM out_runs WHERE run = ?", [run]))


def is_at_fault(path: Path, error: InputError, home: Path, settings: Settings) -> bool:
    """Whether a run's error is this file's own.

    It is if the file, read alone, gives that error again. A file that the settings name, such as
    one of large losses, can raise the same kind, and so can a slip in `[input]`.
    """
    if is_from_the_system(error) or _reading_error(path, home, settings) != str(error):
        return False
    with warehouse.reading(home) as connection:
        sql = "SELECT arg_max(input_settings, load_id) FROM raw_loads"
        stored = json.loads(warehouse.scalar(connection, sql))
    last_good = validated(InputSettings, stored, "The stored settings")
    if last_good == settings.input:
        return True
    return _reading_error(path, home, settings.model_copy(update={"input": last_good})) is not None


def _reading_error(path: Path, home: Path, settings: Settings) -> str | None:
    try:
        build_lines(receive([path], home, settings, None).combined, settings, None)
    except InputError as error:
        return str(error)
    return None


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
        return isinstance(error, BlockingIOError) or is_open_elsewhere(error)
    return False
