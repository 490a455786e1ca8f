"""Choosing the earlier runs that a monitor run reads."""

from datetime import date, timedelta
from functools import cache
from pathlib import Path

import polars as pl

from runoff.errors import WarehouseError
from runoff.models.monitoring.drift import MOST_PERIODS
from runoff.sql import connection as warehouse
from runoff.sql import runs
from runoff.sql.connection import Connection

USED_SCHEMA = pl.Schema(
    {"line": pl.String(), "role": pl.String(), "used_run": pl.String(), "valuation": pl.Date()}
)


def require_close(home: Path, valuation: date | None = None) -> None:
    """Refuse unless some close is valued by this date, or at all if no date is given."""
    if warehouse.exists(home):
        with warehouse.reading(home) as connection:
            if runs.previous_closes(connection, _after(valuation) if valuation else date.max):
                return
    when = f" at or before {valuation}" if valuation else ""
    raise WarehouseError(
        f"There is no close{when} in {home}, so no forecast to test against. Run `runoff close "
        "FILE` on the earlier data first (--as-of cuts a file at a date), or give --home."
    )


def choose_runs(connection: Connection, valuation: date) -> pl.DataFrame:
    """The rows of `out_runs_used`. A close at this very valuation is a baseline too."""
    valued = dict(runs.history(connection).select("run", "valuation").rows())
    closes_before = cache(lambda day: runs.previous_closes(connection, day))
    baselines, used = closes_before(_after(valuation)), []
    for line, run in baselines.items():
        used.append((line, "baseline", run, valued[run]))
        for _ in range(MOST_PERIODS - 1):
            if not (run := closes_before(valued[run]).get(line, "")):
                break
            used.append((line, "earlier_close", run, valued[run]))
    sql = warehouse.query("earlier_monitors")
    for line, baseline, run, day in connection.execute(sql, {"valuation": valuation}).fetchall():
        if baselines.get(line) == baseline:
            used.append((line, "earlier_monitor", run, day))
    return pl.DataFrame(used, USED_SCHEMA, orient="row").sort("line", "valuation")


def _after(day: date) -> date:
    return day + timedelta(days=1)
