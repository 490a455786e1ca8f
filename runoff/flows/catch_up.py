"""The service's closes: each that has fallen due is made once, however late."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from uuid import UUID

from runoff.config.settings import load_settings
from runoff.flows.notices import OVERDUE_EVENT, Notices
from runoff.flows.resume import resume
from runoff.flows.schedule import Deployment
from runoff.flows.timetable import SECOND, Owed, Timetable
from runoff.sql import connection as warehouse
from runoff.tasks.diary import Diary
from runoff.tasks.publish.store import index_path
from runoff.tasks.schedule import Due, first_month_of_year, quarter_due


@dataclass(frozen=True)
class Hindrance:
    """A reason to hold a close back. One that `gives_way` holds it only until it is overdue."""

    reason: str
    gives_way: bool = False


@dataclass
class Closes:
    home: Path
    config: Path | None
    timetable: Timetable
    grace: timedelta
    deployment: Deployment
    diary: Diary
    notices: Notices
    _first_month: int = 0
    _said: dict[date, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.diary.settled_to is None:  # A first start answers for the latest close alone.
            self.diary.settled_to = self.timetable.latest(warehouse.now()) - SECOND

    def owed(self) -> list[Owed]:
        """By the clock alone, so that the warehouse is left in peace between closes."""
        now = warehouse.now()
        return self.timetable.owed(self.diary.settled_to or now, now, self._first_month)

    def catch_up(self, runs: list[UUID], hindrance: Hindrance | None) -> None:
        """Close what is owed, oldest first, as the server's due `runs` while there are any."""
        runs, is_held = list(runs), hindrance is not None and not hindrance.gives_way
        for owed, due in self._reviewed(hindrance):
            if due.why_not:
                continue
            if reason := self._held_back(owed, hindrance):
                self._say(owed, f"The close of the quarter to {owed.quarter_end} waits: {reason}.")
                is_held = True
                break
            if hindrance:
                self.notices.log(f"Closing {owed.quarter_end}, although {hindrance.reason}.")
            self._close(owed, runs.pop(0) if runs else None)
        for run in () if is_held else runs:
            self.notices.log(self.deployment.carry_out(run))
        self._settle()

    def _reviewed(self, hindrance: Hindrance | None) -> list[tuple[Owed, Due]]:
        """Each quarter that is owed, with how it stands. One that is overdue raises its event."""
        if not self.owed():
            return []
        try:
            self._first_month = first_month_of_year(self.home)
            found = [(owed, self._due(owed)) for owed in self.owed()]
        except Exception:
            for owed in self.owed():
                self._raise_if_overdue(owed, "the warehouse cannot be read")
            raise
        for owed, due in found:
            if due.is_settled:
                continue
            if due.why_not:
                self._say(owed, f"{due.refusal} It will be when they come.")
            if due.is_expected:
                reason = due.why_not or (hindrance and hindrance.reason)
                self._raise_if_overdue(owed, reason or "it could not be made on time")
        return found

    def _held_back(self, owed: Owed, hindrance: Hindrance | None) -> str | None:
        if hindrance and not (hindrance.gives_way and self._is_overdue(owed.first)):
            return hindrance.reason
        return "its schedule is paused in Prefect" if self.deployment.is_paused() else None

    def _close(self, owed: Owed, run: UUID | None) -> None:
        self.diary.begun.add(str(owed.quarter_end))
        self.diary.save(self.home)
        self.notices.log(self.deployment.carry_out(run, owed.last))
        self.diary.begun.discard(str(owed.quarter_end))
        self._said[owed.quarter_end] = self._due(owed).refusal  # That would be no news.

    def _settle(self) -> None:
        for owed in self.owed():
            if not (due := self._due(owed)).is_settled:
                return
            if due.closed_by and str(owed.quarter_end) in self.diary.begun:
                resume(str(self.home), due.closed_by, load_settings(self.config).compute.processes)
                report = index_path(self.home, due.closed_by)
                self.notices.log(f"Finished {due.closed_by}, which was cut off. Report: {report}")
            else:
                self._say(owed, due.refusal)
            self.diary.begun.discard(str(owed.quarter_end))
            self.diary.overdue.discard(owed.quarter_end)
            self.diary.settled_to = owed.last

    def _due(self, owed: Owed) -> Due:
        return quarter_due(self.home, self.timetable.day_of(owed.last), owed.last)

    def _is_overdue(self, fell_due: datetime) -> bool:
        return warehouse.now() - fell_due >= self.grace

    def _raise_if_overdue(self, owed: Owed, reason: str) -> None:
        if owed.quarter_end in self.diary.overdue or not self._is_overdue(owed.first):
            return
        self.diary.overdue.add(owed.quarter_end)
        due = f"{owed.first:%Y-%m-%dT%H:%M:%SZ}"
        self.notices.raise_event(
            OVERDUE_EVENT, valuation=str(owed.quarter_end), due=due, reason=reason
        )
        self.notices.log(
            f"The close of the quarter to {owed.quarter_end}, due at {due}, is overdue: {reason}."
        )

    def _say(self, owed: Owed, message: str) -> None:
        if self._said.get(owed.quarter_end) != message:
            self.notices.log(message)
        self._said[owed.quarter_end] = message
