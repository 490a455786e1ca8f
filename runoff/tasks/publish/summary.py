"""A stored run as the object that `--json` prints."""

from pathlib import Path
from typing import Any

import polars as pl

from runoff.errors import SettingsError
from runoff.models.line import reserve_basis
from runoff.reports.backtest_scores import summarize, yearly
from runoff.spelling import suggest
from runoff.sql import connection as warehouse
from runoff.sql import runs
from runoff.sql.connection import Connection
from runoff.sql.runs import read_run
from runoff.tasks.publish.store import index_path
from runoff.tasks.rows import Tables

# Release 0.1.0 stored its warnings as sentences alone.
UNCODED = "uncoded"
BOOKING_FIELDS = ("booked", "booked_percentile", "claims_handling", "net")
TABLES = ("out_runs", "out_lines", "out_methods", "out_totals", "out_backtests", "out_bookings")
MONITOR_TABLES = ("out_monitored", "out_movements", "out_alerts")
TOTAL = ("reinsurance", "unit", "basis")
BOUNDS = ("independent", "fully_dependent")
OF_BOUNDS = ("p05", "p95", "var_capital", "tvar_capital")


def run_summary(home: Path, wanted: str) -> dict[str, Any]:
    with warehouse.reading(home) as connection:
        run = runs.find_run(connection, wanted)
        tables = runs.read_run(
            connection,
            run,
            (*TABLES, *MONITOR_TABLES, "out_warnings", "out_seasons", "out_ultimate_changes"),
        )
        portfolio = portfolio_summary(connection, run)
        company_net = company_net_summary(connection, run)
    record, index = tables["out_runs"].row(0, named=True), index_path(home, run)
    methods = _methods(tables)
    by_source = tables["out_warnings"].group_by("source", "line")
    codes = {key: rows["code"].to_list() for key, rows in by_source}
    booked = {
        row["line"]: {key: row[key] for key in BOOKING_FIELDS if row[key] is not None}
        for row in tables["out_bookings"].iter_rows(named=True)
    }
    ranged = set(tables["out_totals"]["line"])
    summary = {
        "run": run,
        "kind": record["kind"],
        "valuation": record["valuation"].isoformat(),
        "report": str(index) if index.exists() else None,
        "warnings": record["warnings"],
        "warning_codes": codes.get(("run", None), [UNCODED] * len(record["warnings"])),
        "lines": [
            {key: row[key] for key in ("line", "status", "selected", "warnings")}
            | {"warning_codes": codes.get(("line", row["line"]), [UNCODED] * len(row["warnings"]))}
            | ({"reasons": row["reasons"]} if row["reasons"] else {})
            | ({"range": row["range"] or "own"} if row["line"] in ranged else {})
            | booked.get(row["line"], {})
            | _within_the_year(tables, row["line"])
            | {"methods": methods.get(row["line"], {})}
            for row in tables["out_lines"].iter_rows(named=True)
        ],
    }
    if record["kind"] == "monitor":
        return _with_monitoring(summary, tables)
    summary |= {"company_net": company_net} if company_net else {}
    return summary | ({"portfolio": portfolio} if record["kind"] == "close" else {})


def run_view(home: Path, run: str, view: str) -> pl.DataFrame:
    with warehouse.reading(home) as connection:
        if view not in (views := runs.result_views(connection)):
            raise SettingsError(f"There is no view {view!r} of results. {suggest(view, views)}")
        return runs.read_view(connection, view, run)


def run_history(home: Path) -> list[dict[str, Any]]:
    with warehouse.reading(home) as connection:
        history = runs.history(connection)
    finished = pl.col("finished_at").dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    return history.with_columns(finished, pl.col("valuation").cast(str)).to_dicts()


def _within_the_year(tables: Tables, line: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if len(changes := tables["out_ultimate_changes"].filter(line=line)):
        found["ultimate_changes"] = _by_span(changes.drop("run", "line").cast({"since": pl.String}))
    if len(season := tables["out_seasons"].filter(line=line)):
        found["season"] = {"source": season["source"][0], "shares": season["share"].to_list()}
    return found


def _by_span(changes: pl.DataFrame) -> dict[str, dict[str, Any]]:
    return dict(zip(changes["span"], changes.drop("span").to_dicts(), strict=True))


def _with_monitoring(summary: dict[str, Any], tables: Tables) -> dict[str, Any]:
    alerts = tables["out_alerts"].drop("run").to_dicts()
    baselines = dict(tables["out_lines"].select("line", "previous_run").rows())
    lines = {line["line"]: line for line in summary["lines"]}
    for name, outcome in tables["out_monitored"].select("line", "outcome").rows():
        lines[name] |= {"outcome": outcome, "baseline": baselines[name]}
        lines[name] |= {"methods": {}, "movements": {}, "alerts": []}
    totals = tables["out_movements"].filter(pl.col("origin").is_null()).drop("run", "origin")
    for row in totals.iter_rows(named=True):
        name, quantity = row.pop("line"), row.pop("quantity")
        lines[name]["movements"][quantity] = row
    for alert in alerts:
        lines[alert["line"]]["alerts"].append(alert)
    return summary | {"alerts": alerts}


def _methods(tables: Tables) -> dict[str, dict[str, dict[str, Any]]]:
    measures = dict(tables["out_lines"].select("line", "measure").rows())
    methods: dict[str, dict[str, dict[str, Any]]] = {}
    for line, name, skipped in tables["out_methods"].select("line", "method", "skipped").rows():
        methods.setdefault(line, {})[name] = {"skipped": skipped} if skipped else {}
    for row in tables["out_totals"].iter_rows(named=True):
        figures = {key: row[key] for key in ("reserve", "ultimate", "std_error")}
        if row["calibrated_std_error"] is not None:
            figures["calibrated_std_error"] = row["calibrated_std_error"]
        basis = reserve_basis(measures[row["line"]])
        methods[row["line"]][row["method"]] |= figures | {"basis": basis}
    for row in summarize(yearly(tables["out_backtests"]), "line", "method").iter_rows(named=True):
        entry = methods[row.pop("line")][row.pop("method")]
        if "skipped" not in entry:
            entry["backtest"] = row
    return methods


def portfolio_summary(connection: Connection, run: str) -> list[dict[str, Any]]:
    """One entry for each total: its row of the `portfolio` view, its bounds and any cover."""
    tables = (
        "out_portfolio",
        "out_portfolio_distributions",
        "out_covers",
        "out_portfolio_ultimate_changes",
    )
    totals, outcomes, covers, changes = (
        rows.drop("run") for rows in read_run(connection, run, tables).values()
    )
    entries = totals.to_dicts()
    for entry in entries:
        keys = {name: entry[name] for name in TOTAL}
        for bound in BOUNDS:
            row = outcomes.filter(outcome=bound, **keys)
            entry[bound] = next(iter(row.select(OF_BOUNDS).to_dicts()), dict.fromkeys(OF_BOUNDS))
        entry["ultimate_changes"] = _by_span(changes.filter(**keys).drop(TOTAL))
        entry["cover"] = next(iter(covers.filter(**keys).drop(TOTAL).to_dicts()), None)
    return entries


def company_net_summary(connection: Connection, run: str) -> list[dict[str, Any]]:
    """One entry for each row of the `company_net` view, with the lines of its bridge."""
    tables = read_run(connection, run, ("out_company_net", "out_company_net_lines"))
    totals, lines = (rows.drop("run") for rows in tables.values())
    entries = totals.to_dicts()
    for entry in entries:
        keys = {name: entry[name] for name in ("unit", "basis")}
        entry["lines"] = lines.filter(**keys).drop(*keys).to_dicts()
    return entries
