"""Monitoring: ingest, validate, test against the last close, publish, announce."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from runoff.flows.runner import Progress, Summary, run_flow
from runoff.models.wording import count_of
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.job import make_jobs
from runoff.tasks.monitor.baseline import read_closes
from runoff.tasks.monitor.step import monitor_results
from runoff.tasks.publish.render import render_run
from runoff.tasks.publish.store import Request, store_run
from runoff.tasks.publish.summary import run_summary

if TYPE_CHECKING:
    from runoff.tasks.prefect_tasks import Steps


def run(sources: Sequence[Any], request: Request, progress: Progress) -> Summary:
    """With no close to test against, nothing is started or stored."""
    delivery = prepare(sources, request, progress)
    request, settings = replace(request, settings=delivery.settings), delivery.settings

    def body(steps: "Steps") -> Summary:
        from runoff.flows.announce import announce
        from runoff.flows.outcome import publish_summary
        from runoff.tasks.validate.suite import validate

        loaded = steps.run("ingest", ingest, delivery, request, steps.tell)
        inputs = steps.run("read-closes", read_closes, loaded, delivery, request)
        scope = inputs.book.scope
        steps.tell(f"Validating {count_of(len(scope.lines), 'line')} at {scope.valuation}")
        jobs = make_jobs(inputs.book, settings, steps.run("validate", validate, scope, settings))
        steps.tell("Testing against the last close")
        tables = steps.run("test", monitor_results, inputs, jobs, settings.monitor)
        stored = steps.run("store", store_run, request, inputs.book, [tables], steps.flow_run)
        try:
            if request.reports:
                steps.tell("Rendering the reports")
                steps.run("report", render_run, request.home, stored, settings.compute.processes)
        finally:  # Alerts must go out even if their pages could not be written.
            summary = steps.run("read-run", run_summary, request.home, stored)
            steps.run("announce", announce, summary)
        steps.run("summarize", publish_summary, summary, jobs)
        return summary

    return run_flow(request, body, progress)
