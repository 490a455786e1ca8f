"""`runoff serve`: the schedule and the inbox, until told to stop."""

import time
from contextlib import ExitStack
from pathlib import Path
from threading import Event

from filelock import FileLock, Timeout

from runoff.config.settings import DEFAULT_FILE, load_settings
from runoff.errors import SettingsError, WarehouseError
from runoff.flows.runner import Progress, prefect_started
from runoff.flows.server import OWN_SERVER
from runoff.tasks.diary import read_diary
from runoff.tasks.inbox import Inbox

POLL_SECONDS = 2.0


def serve(home: Path, config: Path | None, progress: Progress, stop: Event) -> None:
    """Settings are read again for each run, apart from those of `[serve]` and `[prefect]`."""
    if config is None and DEFAULT_FILE.exists():
        config = DEFAULT_FILE  # Should it go missing, runs must wait and not take the defaults.
    settings = load_settings(config)
    inbox = Inbox(settings.folder / settings.serve.inbox, settings.serve.settle_seconds)
    home.mkdir(parents=True, exist_ok=True)
    with ExitStack() as started:
        try:
            started.enter_context(FileLock(home / ".serving.lock").acquire(blocking=False))
        except Timeout as error:
            message = f"Another `runoff serve` is using {home}. Stop it first."
            raise WarehouseError(message) from error
        diary = read_diary(home)
        _make_inbox(inbox.folder, is_first_start=diary.settled_to is None)
        started.enter_context(prefect_started(home, settings, progress, settings.serve.port))
        if server := OWN_SERVER.get():
            started.enter_context(server.kept_alive(progress))
        from runoff.flows.service import Service

        service = Service(home, config, settings.serve, inbox, diary, progress)
        started.callback(service.stop)
        progress(
            f"Closing on the schedule '{settings.serve.cron}' ({settings.serve.timezone}), and "
            f"watching {inbox.folder.resolve()}. Ctrl-C stops."
        )
        while not stop.is_set():
            service.turn()
            time.sleep(POLL_SECONDS)  # On Windows, Ctrl-C does not cut an Event's wait short.


def _make_inbox(folder: Path, is_first_start: bool) -> None:
    """After a reboot its share may not be there yet, which the service reports and waits for."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if is_first_start:
            raise SettingsError(
                f"Cannot make the inbox {folder}: {error.strerror}. Mend that, or set serve.inbox."
            ) from error
