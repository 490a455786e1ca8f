"""A monitor run's rows: each line's outcome, and the alerts of all lines in order of amount."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from runoff.config.run import MonitorSettings
from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.models.wording import CodedWarning
from runoff.reports.numbers import format_date
from runoff.sql.connection import Connection
from runoff.tasks.job import Job, make_jobs
from runoff.tasks.judgement.new_losses import record_new_losses
from runoff.tasks.monitor import alerts as changes
from runoff.tasks.monitor.alerts import Alert, appeared, vanished
from runoff.tasks.monitor.baseline import MonitorInputs, StoredClose, monitor_inputs
from runoff.tasks.monitor.line_tests import record_tests
from runoff.tasks.reserve.line_record import described, record_data, record_line
from runoff.tasks.rows import Rows, Tables

# What still describes a line that is missing from the data.
KEPT_FROM_CLOSE = (
    *("line", "valuation", "measure", "origin_basis", "reinsurance", "unit", "origin_grain"),
    *("development_grain", "first_origin", "last_origin", "last_age", "keys", "settings"),
)


@dataclass(frozen=True)
class Outcome:
    name: str
    summary: str
    alerts: Sequence[Alert] = ()
    reasons: Sequence[str] = ()
    warnings: Sequence[CodedWarning] = ()
    columns: dict[str, Any] = field(default_factory=dict)


def monitor_results(
    inputs: MonitorInputs, jobs: Sequence[Job], settings: MonitorSettings
) -> Tables:
    rows = Rows()
    alerts: list[dict[str, Any]] = []
    rows.add_many("out_runs_used", inputs.used)
    by_name = {job.line.name: job for job in jobs}
    untested = {
        name: _untested(inputs, name, by_name.get(name)) for name in [*by_name, *inputs.vanished]
    }
    count = sum(outcome is None for outcome in untested.values())
    for name, outcome in sorted(untested.items()):
        job, closed = by_name.get(name), inputs.closed.get(name)
        if job:
            record_data(rows, job)
        outcome = outcome or _tested(rows, by_name[name], inputs.closed[name], settings, count)
        raised = [*outcome.alerts]
        if job and closed:
            raised += changes.record_changes(rows, job.line, closed)
            record_new_losses(rows, job.line, closed.previous)
        _record_line(rows, name, job, closed, outcome, has_alerts=bool(raised))
        alerts += [{"line": name} | asdict(alert) for alert in raised]
    ranked = sorted(alerts, key=lambda alert: -abs(alert["amount"]))
    rows.add_many("out_alerts", pl.DataFrame(ranked).with_row_index("rank", offset=1))
    return rows.tables()


def _untested(inputs: MonitorInputs, name: str, job: Job | None) -> Outcome | None:
    """The outcome for a line whose forecast cannot be tested; None for one whose can."""
    closed = inputs.closed.get(name)
    if job is None or name in inputs.vanished:
        alert = vanished(inputs.closed[name], inputs.book.scope.valuation)
        return Outcome("vanished", "It has no new diagonal, though other lines have.", [alert])
    alerts = [] if closed else [appeared(job.line)]
    if job.blocks:
        return Outcome("blocked", "A data check stopped its tests.", alerts, job.blocks)
    if closed is None:
        return Outcome("appeared", "No close holds a forecast for it.", alerts)
    if job.line.valuation <= closed.previous.valuation:
        when = format_date(closed.previous.valuation)
        return Outcome("no_new_diagonal", f"It has no new diagonal since the close at {when}.")
    return None


def _tested(
    rows: Rows, job: Job, closed: StoredClose, settings: MonitorSettings, lines: int
) -> Outcome:
    try:
        found = record_tests(rows, job, closed, settings, lines)
    except NotApplicableError as reason:
        why = f"It cannot be tested against {closed.previous.run}: {reason}."
        return Outcome("blocked", "No test could be made.", reasons=[why])
    columns = {"ultimate_change": found.ultimate_change}
    return Outcome("tested", found.summary, found.alerts, warnings=found.warnings, columns=columns)


def _record_line(
    rows: Rows,
    name: str,
    job: Job | None,
    closed: StoredClose | None,
    outcome: Outcome,
    has_alerts: bool,
) -> None:
    row = described(job) if job else {}
    if closed:
        row = {key: closed.record[key] for key in KEPT_FROM_CLOSE} | row | _compared_with(closed)
    status = "blocked" if outcome.reasons else "alert" if has_alerts else "ok"
    row |= {"status": status, "reasons": list(outcome.reasons)}
    record_line(rows, row | outcome.columns, outcome.warnings)
    result = {"outcome": outcome.name, "in_data": job is not None, "summary": outcome.summary}
    rows.add("out_monitored", result, line=name)


def _compared_with(closed: StoredClose) -> dict[str, Any]:
    return {
        "selected": closed.record["selected"],
        "previous_run": closed.previous.run,
        "previous_valuation": closed.previous.valuation,
        "previous_reserve": closed.reserve,
    }


def recompute(connection: Connection, stored: Tables, settings: Settings) -> Tables:
    """The run's tables, from the loads and the earlier runs that it names."""
    from runoff.tasks.validate.suite import validate

    record, used = stored["out_runs"].row(0, named=True), stored["out_runs_used"].drop("run")
    named = stored["out_monitored"].filter("in_data")["line"].to_list()
    inputs = monitor_inputs(connection, named, settings, record["as_of"], record["loads"], used)
    jobs = make_jobs(inputs.book, settings, validate(inputs.book.scope, settings, plainly=True))
    return monitor_results(inputs, jobs, settings.monitor)
