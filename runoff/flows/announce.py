"""A monitor run's alerts as Prefect events and artifacts, for an automation to forward.

They hold the alerts' sentences and each line's status, and never the cells.
"""

from typing import Any

from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

ALERT_EVENT = "runoff.alert"
BLOCKED_EVENT = "runoff.line.blocked"
FINISHED_EVENT = "runoff.monitor.finished"


def announce(summary: dict[str, Any]) -> None:
    _emit_events(summary)
    _create_artifacts(summary)


def _emit_events(summary: dict[str, Any]) -> None:
    run = {key: summary[key] for key in ("run", "valuation", "report")}
    resource = {"prefect.resource.id": f"runoff.run.{run['run']}"}
    for alert in summary["alerts"]:
        labels = {"runoff.line": alert["line"], "runoff.kind": alert["kind"]}
        emit_event(ALERT_EVENT, resource | labels, payload=run | alert)
    blocked = [line["line"] for line in summary["lines"] if line["status"] == "blocked"]
    for name in blocked:
        emit_event(BLOCKED_EVENT, resource | {"runoff.line": name}, payload=run | {"line": name})
    counts = {"lines": len(summary["lines"]), "alerts": len(summary["alerts"])}
    needs_a_person = summary["alerts"] or blocked
    labels = {"runoff.status": "alert" if needs_a_person else "ok"}
    emit_event(FINISHED_EVENT, resource | labels, payload=run | counts | {"blocked": len(blocked)})


def _create_artifacts(summary: dict[str, Any]) -> None:
    """Tables and not Markdown, so that a line's name stays text."""
    lines = [
        {key: line[key] for key in ("line", "status", "outcome", "baseline")}
        for line in summary["lines"]
    ]
    create_table_artifact(lines, "runoff-lines", f"Each line's status in {summary['run']}")
    create_table_artifact(summary["alerts"], "runoff-alerts", f"The alerts of {summary['run']}")
