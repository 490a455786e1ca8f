"""`runoff serve`: the schedule and the inbox, until told to stop."""

import time
import traceback
from pathlib import Path
from uuid import UUID

from filelock import FileLock, Timeout

from runoff.config.settings import load_settings
from runoff.errors import RunoffError, SettingsError, WarehouseBusyError, WarehouseError
from runoff.flows.launch import launch
from runoff.flows.runner import Progress, prefect_started
from runoff.tasks.schedule import Inbox, monitored_by

POLL_SECONDS = 2.0


def serve(home: Path, config: Path | None, progress: Progress) -> None:
    """Settings are read again for each run, apart from those of `[serve]` and `[prefect]`."""
    settings = load_settings(config)
    inbox = Inbox(
        (config.parent if config else Path()) / settings.serve.inbox, settings.serve.settle_seconds
    )
    try:
        for folder in (home, inbox.folder):
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingsError(f"Cannot make {error.filename}: {error.strerror}.") from error
    try:
        only_one = FileLock(home / ".serving.lock").acquire(blocking=False)
    except Timeout as error:
        raise WarehouseError(f"Another `runoff serve` is using {home}. Stop it first.") from error
    with only_one, prefect_started(home, settings, True, progress, port=settings.serve.port):
        from runoff.flows.schedule import deployed

        with deployed(home, config, settings.serve) as deployment_id:
            progress(
                f"Closing on the schedule '{settings.serve.cron}' ({settings.serve.timezone}), and "
                f"watching {inbox.folder.resolve()}. Ctrl-C stops."
            )
            while True:
                _run_schedule(deployment_id, home, config, progress)
                for path in inbox.ready():
                    _monitor(inbox, path, home, config, progress)
                time.sleep(POLL_SECONDS)


def _run_schedule(deployment_id: UUID, home: Path, config: Path | None, progress: Progress) -> None:
    from httpx import HTTPError

    from runoff.flows.schedule import run_due

    try:
        for message in run_due(deployment_id, home, config):
            progress(message)
    except HTTPError as error:
        progress(f"Prefect's server did not answer ({error}). Trying again.")


def _monitor(inbox: Inbox, path: Path, home: Path, config: Path | None, progress: Progress) -> None:
    """One bad file must not stop the service, nor be tried for ever."""
    try:
        outcome, message = "done", _monitored(path, home, config)
    except WarehouseBusyError as error:
        progress(f"{path.name} must wait: {error}")
        return
    except RunoffError as error:
        outcome, message = "refused", f"Refused: {error}"
    except Exception:  # noqa: BLE001
        outcome, message = "refused", f"Failed:\n{traceback.format_exc()}"
    progress(f"{path.name}: {message}")
    if path.exists():
        inbox.file_under(path, outcome, message)


def _monitored(path: Path, home: Path, config: Path | None) -> str:
    if run := monitored_by(home, path):
        return f"Monitored already, as {run}."
    summary = launch("monitor", [path], home, load_settings(config), None, True, lambda _: None)
    flagged = sum(line["status"] != "ok" for line in summary["lines"])
    outcome = f"Monitored as {summary['run']}; lines that need a person: {flagged}"
    return f"{outcome}. Report: {summary['report']}"
