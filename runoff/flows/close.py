"""The close, and the back-test on its own: ingest, validate, work on each line, publish."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from runoff.flows.runner import Progress, run_flow
from runoff.reports.numbers import count_of
from runoff.tasks.job import batches, make_jobs
from runoff.tasks.plan import BOOK_STEPS, LINE_STEPS
from runoff.tasks.prepare import ingest, prepare
from runoff.tasks.publish import Request, store_run
from runoff.tasks.render import render_run
from runoff.tasks.rows import merge

if TYPE_CHECKING:
    from runoff.tasks.prefect_tasks import Steps


def run(sources: Sequence[Any], request: Request, progress: Progress) -> str:
    """Returns the run's name. Bad input is refused before Prefect starts or anything is stored."""
    delivery = prepare(sources, request, progress)
    settings = request.settings

    def body(steps: "Steps", flow_run: str) -> str:
        from runoff.tasks.validate import validate

        book = steps.run("ingest", ingest, delivery, request, progress)
        progress(f"Validating {count_of(len(book.scope.lines), 'line')} at {book.scope.valuation}")
        jobs = make_jobs(book, settings, steps.run("validate", validate, book.scope, settings))
        parts = []
        for name, (doing, step) in LINE_STEPS[request.kind].items():
            progress(doing)
            futures = [steps.submit(name, step, batch) for batch in batches(jobs)]
            parts += [future.result().value for future in futures]
        tables = merge(parts)
        for name, book_step in BOOK_STEPS.items():
            tables = merge([tables, steps.run(name, book_step, tables, settings)])
        stored = steps.run("store", store_run, request, book, tables, flow_run)
        if request.reports:
            progress("Rendering the reports")
            steps.run("report", render_run, request.home, stored)
        return stored

    return run_flow(request, body, progress)
