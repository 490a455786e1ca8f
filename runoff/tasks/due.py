"""Which quarter a scheduled close is for, and whether there is anything to do."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from runoff.models.periods import last_month_ended, month_end, month_of
from runoff.sql import connection as warehouse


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
