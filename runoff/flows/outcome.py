"""What Prefect is told of a stored run: names, statuses and codes, and never an amount."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from prefect import get_client
from prefect.artifacts import create_table_artifact
from prefect.runtime import flow_run

from runoff.models.wording import count_of
from runoff.tasks.job import Job
from runoff.tasks.prefect_tasks import log

ARTIFACT = "runoff-summary"


@dataclass(frozen=True)
class Outcome:
    """`state` names the flow run's last state, which is of Prefect's completed kind."""

    state: str
    message: str


def outcome_of(summary: dict[str, Any]) -> Outcome:
    statuses = [line["status"] for line in summary["lines"]]
    counts = [f"{statuses.count(each)} {each}" for each in dict.fromkeys(statuses)]
    message = f"Stored {summary['run']}, {count_of(len(statuses), 'line')}: {', '.join(counts)}."
    if summary["report"]:
        message += f" Report: {summary['report']}"
    state = "Blocked" if "blocked" in statuses else "Alert" if "alert" in statuses else "Completed"
    return Outcome(state, message)


def publish_summary(summary: dict[str, Any], jobs: Sequence[Job]) -> None:
    """The artifact is a table and not Markdown, so that a line's name stays text."""
    checks = {
        job.data.name: Counter(each.check_name for each in job.findings if each.severity == "block")
        for job in jobs
    }
    rows = [
        {
            "line": line["line"],
            "status": line["status"],
            "why": _why(summary["kind"], line, checks.get(line["line"], {})),
            "selected": line["selected"] or "",
            "warnings": ", ".join(dict.fromkeys(line["warning_codes"])),
        }
        for line in summary["lines"]
    ]
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, summary["run"])
    create_table_artifact(rows, ARTIFACT, f"Each line in {summary['run']}")
    for row in rows:
        if row["why"]:
            verb = "is blocked" if row["status"] == "blocked" else "has alerts"
            log(f"The line {row['line']} {verb}. {row['why']}", logging.WARNING)
    log(outcome_of(summary).message)


def _why(kind: str, line: dict[str, Any], checks: dict[str, int]) -> str:
    if line["status"] == "alert":
        return f"Kinds: {', '.join(dict.fromkeys(each['kind'] for each in line['alerts']))}."
    if line["status"] != "blocked":
        return ""
    if checks:
        failed = [f"{name} ({count_of(count, 'finding')})" for name, count in checks.items()]
        return f"It fails the data checks: {', '.join(failed)}."
    if kind == "monitor":
        return "No test could be made against its last close."
    declined = [name for name, method in line["methods"].items() if "skipped" in method]
    return f"The selected method does not apply. These declined: {', '.join(declined)}."
