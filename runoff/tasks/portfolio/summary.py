"""A stored run's totals, for the JSON output."""

from typing import Any

from runoff.sql.connection import Connection
from runoff.sql.runs import read_run

TOTAL = ("reinsurance", "unit", "basis")
BOUNDS = ("independent", "fully_dependent")


def portfolio_summary(connection: Connection, run: str) -> list[dict[str, Any]]:
    """One entry for each total: its row of the `portfolio` view, its bounds and any cover."""
    tables = ("out_portfolio", "out_portfolio_distributions", "out_covers")
    totals, outcomes, covers = (
        rows.drop("run") for rows in read_run(connection, run, tables).values()
    )
    entries = totals.to_dicts()
    for entry in entries:
        keys = {name: entry[name] for name in TOTAL}
        for bound in BOUNDS:
            own = outcomes.filter(outcome=bound, **keys)
            entry[bound] = own.select("p05", "p95", "var_capital", "tvar_capital").to_dicts()[0]
        entry["cover"] = next(iter(covers.filter(**keys).drop(TOTAL).to_dicts()), None)
    return entries
