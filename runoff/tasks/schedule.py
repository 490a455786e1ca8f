"""Whether the quarter for which a close has fallen due can be closed, and still needs to be."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from runoff.models.periods import last_month_ended, month_end, month_of
from runoff.models.wording import name_some
from runoff.sql import connection as warehouse
from runoff.sql.connection import Connection, query, scalar


@dataclass(frozen=True)
class Due:
    """With no `why_not`, the quarter can be closed now.

    It is not `is_expected` where every line is valued less often, and skips this quarter.
    """

    quarter_end: date
    why_not: str | None = None
    closed_by: str | None = None
    is_settled: bool = False
    is_expected: bool = True

    @property
    def refusal(self) -> str:
        return f"The quarter to {self.quarter_end} was not closed: {self.why_not}."


def last_quarter_end(today: date, first_month: int = 0) -> date:
    """The last quarter that ended before today, in years that start in a month (0 is January)."""
    ended = last_month_ended(today - timedelta(days=1))
    return month_end(ended - (ended + 1 - first_month) % 3)


def first_month_of_year(home: Path) -> int:
    """Of the financial year that the origins follow."""
    if not warehouse.exists(home):
        return 0
    with warehouse.reading(home) as connection:
        sql = "SELECT max(origin) FROM cells JOIN core_lines USING (line) WHERE origin_grain > 1"
        origin = scalar(connection, sql)
    return month_of(origin) % 12 if origin else 0


def quarter_due(home: Path, today: date, fell_due: datetime | None = None) -> Due:
    """For a close that fell due on this day, at a moment in UTC that is by default now.

    A close made on the data of that moment settles it, whatever is loaded later.
    """
    quarter_end = last_quarter_end(today, first_month_of_year(home))
    if not warehouse.exists(home):
        return Due(quarter_end, "no data are stored")
    asked = {"quarter_end": quarter_end, "fell_due": fell_due or warehouse.now()}
    with warehouse.reading(home) as connection:
        if run := scalar(connection, query("quarter_closed_by"), asked):
            return Due(quarter_end, f"it is closed already, by {run}", run, is_settled=True)
        sql = "SELECT arg_max(run, number) FROM out_runs WHERE kind = 'close' AND valuation >= ?"
        if run := scalar(connection, sql, [month_end(month_of(quarter_end) + 3)]):
            return Due(quarter_end, f"a later one is closed, by {run}", is_settled=True)
        return _by_its_data(connection, quarter_end, asked)


def _by_its_data(connection: Connection, quarter_end: date, asked: dict[str, date]) -> Due:
    last_closed = connection.execute(query("lines_awaited"), [quarter_end]).fetchall()
    awaited = [line for line, is_awaited in last_closed if is_awaited]
    latest = scalar(connection, query("latest_losses"), [quarter_end])
    if latest != quarter_end:
        why_not = f"it has no data yet. The latest before it are of {latest or 'no date'}"
        return Due(quarter_end, why_not, is_expected=bool(awaited) or not last_closed)
    # Late data may come a line at a time, and the first must not set off the only close.
    if awaited and not scalar(connection, query("quarter_came_in_time"), asked):
        return Due(
            quarter_end,
            f"it has no data yet for {name_some(awaited)}. To do without, run `runoff close`",
        )
    return Due(quarter_end)
