"""The service's files: each is monitored once, refused for a fault of its own, or left to wait."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runoff.config.settings import Settings, load_settings
from runoff.errors import InputError
from runoff.flows.launch import launch
from runoff.flows.notices import REFUSED_EVENT, Notices
from runoff.flows.resume import resume
from runoff.readers.opening import file_name
from runoff.surroundings import is_transient
from runoff.tasks.diary import Diary
from runoff.tasks.inbox import Arrival, Inbox, is_at_fault, monitored_by, run_exists
from runoff.tasks.publish.summary import run_summary


@dataclass
class Arrivals:
    home: Path
    config: Path | None
    inbox: Inbox
    diary: Diary
    notices: Notices

    def take_all(self, ready: Sequence[Arrival]) -> bool:
        """Oldest first. Returns False if it met passing trouble, which no later file overtakes."""
        one_waits, settings = False, None
        for arrival in ready:
            name = file_name(arrival.path)
            try:
                settings = settings or load_settings(self.config)
                self._take(arrival, settings, may_refuse=not one_waits)
            except Exception as error:  # noqa: BLE001
                self.notices.failed(name, error)
                if settings is None or is_transient(error):
                    return False
                one_waits = True
            else:
                self.notices.troubles.pop(name, None)
        return True

    def _take(self, arrival: Arrival, settings: Settings, may_refuse: bool) -> None:
        name, sha256 = file_name(arrival.path), arrival.sha256()
        try:
            message = self._monitor_once(arrival, sha256, settings)
        except InputError as error:
            if not is_at_fault(arrival.path, error, self.home, settings):
                raise
            if not may_refuse:  # A new diagonal cannot be read without the one before it.
                raise InputError(f"It may rest on an earlier file that waits. {error}") from error
            moved = self.inbox.file_under(arrival, "refused", f"Refused: {error}")
            self.notices.log(f"{name}: Refused: {error}")
            self.notices.raise_event(REFUSED_EVENT, file=file_name(moved))
        else:
            self.inbox.file_under(arrival, "done", message)
            self.notices.log(f"{name}: {message}")
        self.diary.begun.discard(sha256)
        self.diary.save(self.home)

    def _monitor_once(self, arrival: Arrival, sha256: str, settings: Settings) -> str:
        run = self.diary.monitored.get(sha256)
        if run and run_exists(self.home, run):
            return f"Monitored already, as {run}."
        run = monitored_by(self.home, sha256)
        if run and sha256 not in self.diary.begun:
            return f"Monitored already, as {run}."
        if run:
            resume(str(self.home), run, settings.compute.processes)
            summary = run_summary(self.home, run)
        else:
            self.diary.begun.add(sha256)
            self.diary.save(self.home)
            summary = launch(
                "monitor", [arrival.path], self.home, settings, None, True, lambda _: None
            )
        arrival.require_unchanged()
        self.diary.monitored[sha256] = summary["run"]
        self.diary.save(self.home)
        return _outcome(summary)


def _outcome(summary: dict[str, Any]) -> str:
    flagged = sum(line["status"] != "ok" for line in summary["lines"])
    outcome = f"Monitored as {summary['run']}; lines that need a person: {flagged}"
    return f"{outcome}. Report: {summary['report']}"
