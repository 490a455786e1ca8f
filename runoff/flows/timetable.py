"""When closes fall due. Prefect's server looks only ahead, and catching up has to look back."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

# The scheduler's own reader of cron, so that both mean the same by an expression.
from prefect._vendor.croniter.croniter import croniter

from runoff.config.run import ServeSettings
from runoff.errors import SettingsError
from runoff.tasks.schedule import last_quarter_end

SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Owed:
    """A quarter, with the first and the last moment at which its close fell due."""

    quarter_end: date
    first: datetime
    last: datetime


class Timetable:
    """Moments are in UTC with no zone attached, as the warehouse keeps them."""

    def __init__(self, settings: ServeSettings) -> None:
        self._cron = settings.cron
        try:
            self._zone = ZoneInfo(settings.timezone)
        except (KeyError, ValueError, OSError) as error:
            raise SettingsError(
                f"serve.timezone: {settings.timezone!r} is not a zone. Write one such as "
                '"Europe/Dublin".'
            ) from error
        try:
            self.latest(datetime.now(UTC).replace(tzinfo=None))
        except ValueError as error:
            raise SettingsError(
                f"serve.cron: {settings.cron!r} is not a schedule that ever falls due. Write one "
                'such as "0 6 20 1,4,7,10 *".'
            ) from error

    def day_of(self, moment: datetime) -> date:
        return self._on_the_wall(moment).date()

    def latest(self, moment: datetime) -> datetime:
        """The last time that a close fell due, at or before this moment."""
        wall = self._on_the_wall(moment).replace(microsecond=0) + SECOND
        times = croniter(self._cron, wall)  # type: ignore[no-untyped-call]
        # A time that the clocks jump over falls after the jump.
        while (found := self._in_utc(times.get_prev(datetime))) > moment:  # type: ignore[no-untyped-call]
            continue
        return found

    def owed(self, after: datetime, now: datetime, first_month: int) -> list[Owed]:
        """The quarters for which a close fell due between two moments, oldest first."""
        return list(self._latest_first(after, now, first_month))[::-1]

    def _latest_first(self, after: datetime, until: datetime, first_month: int) -> Iterator[Owed]:
        while (last := self.latest(until)) > after:
            quarter_end = last_quarter_end(self.day_of(last), first_month)
            until = self._in_utc(datetime.combine(quarter_end, time(23, 59, 59)))
            times = croniter(self._cron, self._on_the_wall(max(after, until)))  # type: ignore[no-untyped-call]
            yield Owed(quarter_end, self._in_utc(times.get_next(datetime)), last)  # type: ignore[no-untyped-call]

    def _on_the_wall(self, moment: datetime) -> datetime:
        return moment.replace(tzinfo=UTC).astimezone(self._zone).replace(tzinfo=None)

    def _in_utc(self, wall: datetime) -> datetime:
        return wall.replace(tzinfo=self._zone).astimezone(UTC).replace(tzinfo=None)
