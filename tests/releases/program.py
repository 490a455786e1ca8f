"""A user's program, written against release 0.1.0 and never changed to suit a later one.

It uses the Python interface, the commands, their JSON, the views and the workbook, in the current
folder, and returns all that it saw. `command(*arguments)` runs `runoff` and gives its status and
its output.
"""

import json
import shutil
from pathlib import Path

import duckdb
import fastexcel
import polars as pl

import runoff

HERE = Path(__file__).parent
LINES = ["Commercial auto", "Other liability"]


def year_ends(command):
    """Two real lines, one with every kind of judgement: closed, monitored, closed and approved."""
    insurer = pl.read_csv(Path(runoff.__file__).parent / "examples" / "insurer.csv")
    insurer.filter(pl.col("line").is_in(LINES)).write_csv("losses.csv")
    shutil.copy(HERE / "year_ends.toml", "settings.toml")
    return {"python": _python(), "commands": _commands(command), "stored": _stored()}


def quarters(command):
    """Simulated lines with a season, a storm and a tail, closed within a year."""
    data = HERE.parent / "data" / "quarters"
    settings = (data / "book.toml").read_text() + (data / "tail.toml").read_text()
    Path("quarters.toml").write_text(f"simulations = 100\n[backtest]\nyears = 1\n{settings}")
    files = [data / name for name in ("book.csv", "tail.csv", "seasonal.csv")]
    shared = ["--config", "quarters.toml", "--home", "quarters", "--no-reports"]
    command("close", *files, "--as-of", "2025-12-31", *shared)
    command("monitor", "--as-of", "2026-03-31", *shared)
    command("close", "--as-of", "2026-03-31", *shared)


def _python():
    lines = runoff.read("losses.csv", as_of="2007-12-31", cumulative=True)
    line = lines["Commercial auto"]
    estimate = runoff.fit(line, "mack_paid", seed=1, simulations=200, diagonals=5)
    closed = runoff.close(
        "losses.csv", config="settings.toml", home="runoff-data", as_of="2006", reports=False
    )
    try:
        runoff.fit(line, "no_such_method")
    except runoff.RunoffError as error:
        is_a_decline = isinstance(error, runoff.NotApplicableError)
    return {
        "line": {
            "name": line.name,
            "valuation": str(line.valuation),
            "origins": [str(origin) for origin in line.origins],
            "ages": line.ages.tolist(),
            "first_paid": line.triangles["paid"][0].tolist(),
        },
        "mack_paid": {
            **{n: getattr(estimate, n) for n in ("method", "reserve", "ultimate", "std_error")},
            "notes": list(estimate.notes),
            "warnings": list(estimate.warnings),
            "total": estimate.total().to_dicts(),
            "by_origin": _rows(estimate.by_origin()),
            "cash_flows": _rows(estimate.cash_flows()),
            "draws": estimate.draws().head(3).to_dicts(),
            "fit_all": runoff.fit_all(lines, "mack_paid", tail=1.02).to_dicts(),
        },
        "default": runoff.fit(line, simulations=200).total().to_dicts(),
        "close": {
            "run": closed.run,
            "valuation": str(closed.valuation),
            "report": closed.report,
            "lines": closed.lines,
            "table": _rows(closed.table("reserves").filter("selected")),
        },
        "is_a_decline": is_a_decline,
    }


def _commands(command):
    given = ["--config", "settings.toml"]
    asked = {
        "fit": ["fit", "losses.csv", *given, "--draws", "draws.parquet", "--seed", "2"],
        "monitor": ["monitor", *given, "--no-reports"],
        "close": ["close", *given, "--no-reports", "--simulations", "100"],
        "backtest": ["backtest", *given, "--no-reports"],
        "report": ["report", "3"],
        "approve": ["approve", "3", "--by", "Chief actuary", "--comment", "Year end"],
        "verify": ["verify", "close-2007-12-31-3"],
        "history": ["history", "--home", "runoff-data"],
    }
    seen = {}
    for name, arguments in asked.items():
        status, output = command(*arguments, "--json")
        seen[name] = {"is_done": status in (0, 3), "json": json.loads(output)}
    seen["read"] = command("read", "losses.csv", "--cumulative")[1].splitlines()[:3]
    seen["init"] = command("init", "losses.csv", "--config", "draft.toml")[0]
    seen["refusal"] = command("fit", "missing.csv")[0]
    seen["draws"] = pl.read_parquet("draws.parquet").columns
    return seen


def _stored():
    with duckdb.connect("runoff-data/warehouse.duckdb", read_only=True) as connection:
        views = connection.execute("SELECT view_name FROM duckdb_views() WHERE NOT internal")
        columns = {
            view: [
                f"{name} {kind}" for name, kind, *_ in connection.sql(f"DESCRIBE {view}").fetchall()
            ]
            for (view,) in views.fetchall()
        }
        reserves = connection.execute(
            "SELECT run, reserve FROM reserves WHERE selected AND line = 'Commercial auto'"
        ).fetchall()
    workbook = fastexcel.read_excel("runoff-data/reports/close-2007-12-31-3/close.xlsx")
    sheets = {
        name: [column.name for column in workbook.load_sheet(name).available_columns()]
        for name in workbook.sheet_names[3:]
    }
    return {
        "views": columns,
        "sheets": sheets,
        "first_sheets": workbook.sheet_names[:3],
        "mack_paid": dict(reserves),
    }


def _rows(frame):
    return frame.with_columns(pl.col(pl.Date).cast(pl.String)).to_dicts()
