"""One turn of the service: look around, and work if there is news or it is time to try again."""

import time
from collections.abc import Hashable
from datetime import timedelta
from pathlib import Path
from uuid import UUID

from runoff.config.run import ServeSettings
from runoff.flows.arrivals import Arrivals
from runoff.flows.catch_up import Closes, Hindrance
from runoff.flows.notices import Notices
from runoff.flows.outbox import Outbox
from runoff.flows.runner import Progress
from runoff.flows.schedule import Deployment
from runoff.flows.timetable import Timetable
from runoff.models.wording import name_some
from runoff.readers.opening import file_name
from runoff.tasks.diary import FILE_NAME, Diary
from runoff.tasks.inbox import Arrival, Contents, Inbox

FIRST_PAUSE_SECONDS = 2.0
LONGEST_PAUSE_SECONDS = 300.0
INBOX, SERVER, CLOSE = "The inbox", "Work with Prefect", "The scheduled close"


class Service:
    """It needs a Prefect session, and turns the schedule on."""

    def __init__(
        self,
        home: Path,
        config: Path | None,
        settings: ServeSettings,
        inbox: Inbox,
        diary: Diary,
        log: Progress,
    ) -> None:
        self._home, self._config, self._inbox, self._diary = home, config, inbox, diary
        timetable, grace = Timetable(settings), timedelta(hours=settings.overdue_hours)
        self._notices = notices = Notices(home, diary, log)
        self._deployment = Deployment(home, config, settings)
        self._closes = Closes(home, config, timetable, grace, self._deployment, diary, notices)
        self._arrivals = Arrivals(home, config, inbox, diary, notices)
        self._outbox = Outbox(diary, log)
        self._known: set[Hashable] = set()
        self._pause, self._next_try = FIRST_PAUSE_SECONDS, 0.0
        self._saved: Diary | None = None
        self._save()

    def turn(self) -> None:
        contents, runs = self._look(), self._ask_server()
        owed = self._closes.owed()
        seen = {*contents.ready, *(runs or ()), *owed, self._settings_changed(), runs is None}
        if is_news := bool(seen - self._known):
            self._pause = FIRST_PAUSE_SECONDS
        self._known = seen
        if (contents.ready or runs or owed) and (is_news or time.monotonic() >= self._next_try):
            self._work(contents, runs)
            self._next_try = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)
        self._save()

    def stop(self) -> None:
        """The schedule is active only while something is there to serve it."""
        self._save()
        with self._notices.attempt("Pausing the schedule"):
            self._outbox.send()
            self._deployment.pause()
        self._save()

    def _work(self, contents: Contents, runs: list[UUID] | None) -> None:
        """Files go first, as a close should have all the data that have come."""
        hindrance: Hindrance | None
        if runs is None:
            hindrance = Hindrance("Prefect's server does not answer")
        elif not self._arrivals.take_all(contents.ready):
            hindrance = Hindrance("files in the inbox have yet to be monitored")
        else:
            hindrance = _left_in_inbox(contents, self._look())
        with self._notices.attempt(CLOSE):
            self._closes.catch_up(runs or [], hindrance)

    def _look(self) -> Contents:
        with self._notices.attempt(INBOX):
            contents = self._inbox.look()
            names = map(_name, (*contents.ready, *contents.held))
            self._notices.keep_only({INBOX, SERVER, CLOSE, FILE_NAME, *names})
            for held in contents.held:
                self._notices.waits(_name(held), "Another program has it open.", "FileOpen")
            return contents
        return Contents()

    def _ask_server(self) -> list[UUID] | None:
        """The runs that are due, or None in an outage."""
        with self._notices.attempt(SERVER):
            runs = self._deployment.due_runs()
            self._outbox.send()
            return runs
        return None

    def _settings_changed(self) -> int | None:
        try:
            return self._config.stat().st_mtime_ns if self._config else None
        except OSError:
            return None  # Whatever reads them will report it.

    def _save(self) -> None:
        if self._diary != self._saved:
            with self._notices.attempt(FILE_NAME):
                self._diary.save(self._home)
                self._saved = self._diary.model_copy(deep=True)


def _left_in_inbox(tried: Contents, now: Contents) -> Hindrance | None:
    if now.settling or set(now.ready) - set(tried.ready):
        return Hindrance("files are arriving in the inbox")
    if names := [*map(_name, (*now.ready, *now.held))]:
        return Hindrance(f"the inbox still holds {name_some(names)}", gives_way=True)
    return None


def _name(arrival: Arrival) -> str:
    return file_name(arrival.path)
