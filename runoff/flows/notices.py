"""What the service tells its operator: lines in its log, and events in Prefect."""

import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import uuid4

from runoff.flows.runner import Progress
from runoff.surroundings import as_expected, is_interruption
from runoff.tasks.diary import Diary

OVERDUE_EVENT = "runoff.close.overdue"
REFUSED_EVENT = "runoff.file.refused"
WAITING_EVENT = "runoff.serve.waiting"


@dataclass
class Notices:
    """A trouble is told when it begins, changes and ends, and not each time that it is met."""

    home: Path
    diary: Diary
    log: Progress
    troubles: dict[str, str] = field(default_factory=dict)

    def raise_event(self, name: str, **payload: Any) -> None:
        """It waits in the diary, since the trouble may be the server's own."""
        self.diary.unsent.append(
            {
                "id": str(uuid4()),
                "occurred": datetime.now(UTC).isoformat(),
                "event": name,
                "resource": {"prefect.resource.id": "runoff.serve"},
                "payload": {"home": str(self.home.resolve())} | payload,
            }
        )

    @contextmanager
    def attempt(self, subject: str) -> Iterator[None]:
        """No failure within ends the service: the subject waits, to be tried again."""
        try:
            yield
        except Exception as error:  # noqa: BLE001
            self.failed(subject, error)
        else:
            if self.troubles.pop(subject, None):
                self.log(f"{subject}: the trouble is over.")

    def failed(self, subject: str, error: Exception) -> None:
        if is_interruption(error):
            raise KeyboardInterrupt from error
        if expected := as_expected(error):
            self.waits(subject, str(expected), type(expected).__name__)
        else:
            trace = "".join(traceback.format_exception(error))
            self.waits(subject, f"This is a fault in runoff.\n{trace}", type(error).__name__)

    def waits(self, subject: str, why: str, cause: str) -> None:
        """`why` may quote the data, so only the log has it."""
        if subject not in self.troubles:
            self.raise_event(WAITING_EVENT, subject=subject, cause=cause)
        if self.troubles.get(subject) != why:
            self.log(f"{subject} must wait: {why}")
        self.troubles[subject] = why

    def keep_only(self, subjects: Collection[str]) -> None:
        self.troubles = {each: why for each, why in self.troubles.items() if each in subjects}
