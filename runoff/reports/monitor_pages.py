"""A monitor run's pages: an index that opens with the alerts, and a page per line."""

from dataclasses import replace
from typing import Any

from runoff.models.exhibits import Column, Table, Value
from runoff.reports.large_losses import line_news
from runoff.reports.numbers import Style
from runoff.reports.stored import Row, StoredLine, StoredRun

MOST_FINDINGS = 100
SEVERITIES = ("block", "warning", "note")
NEW_DATA, HISTORY = "On the new data", "On the history"


def line_context(run: StoredRun, line: StoredLine) -> dict[str, Any]:
    return _entry(line) | {"run": run, "checks": _checks(line)}


def index_context(run: StoredRun) -> dict[str, Any]:
    entries = [_entry(line) for line in run.lines]
    alerts = [(each["line"], alert) for each in entries for alert in each["alerts"]]
    alerts.sort(key=lambda pair: pair[1]["rank"])
    return {"run": run, "entries": _at_one_scale(entries), "alerts": alerts}


def _at_one_scale(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The lines share columns. The finest of their scales rounds no small line away."""
    scale = min((each["style"].scale for each in entries if each["totals"]), default=1)
    return [each | {"style": replace(each["style"], scale=scale)} for each in entries]


def _entry(line: StoredLine) -> dict[str, Any]:
    style = Style.for_size(line.record["previous_reserve"] or 0, line.record["unit"])
    return {
        "line": line,
        "style": style,
        "large_losses": line_news(line, style),
        "monitored": line.rows("out_monitored")[0],
        "totals": {row["quantity"]: row for row in line.rows("out_movements", origin=None)},
        "alerts": line.rows("out_alerts"),
    }


def _checks(line: StoredLine) -> list[Table]:
    """Findings on the new cells, and apart from them those that the close could already see."""
    closed = line.record["previous_valuation"]
    groups: dict[str, list[Row]] = {NEW_DATA: [], HISTORY: []}
    for row in line.rows("out_findings"):
        is_old = closed and row["valuation"] and row["valuation"] <= closed
        groups[HISTORY if is_old else NEW_DATA].append(row)
    return [_findings(title, rows) for title, rows in groups.items() if rows]


def _findings(title: str, findings: list[Row]) -> Table:
    worst_first = sorted(findings, key=lambda row: SEVERITIES.index(row["severity"]))
    rows: list[list[Value]] = [
        [row["severity"], row["cell"], row["message"]] for row in worst_first[:MOST_FINDINGS]
    ]
    columns = [Column(heading, "text") for heading in ("Severity", "Cell", "Finding")]
    caption = "The `findings` view lists them all." if len(findings) > len(rows) else ""
    return Table(f"{title} ({len(findings)})", columns, rows, caption, folded=title == HISTORY)
