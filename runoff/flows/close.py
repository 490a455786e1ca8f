"""The close, and the back-test on its own: ingest, validate, work on each line, publish."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

from runoff.flows.runner import Progress, prefect_started, run_flow
from runoff.models.wording import count_of
from runoff.tasks import plan
from runoff.tasks.ingest.load import Delivery
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.job import Job, batches, make_jobs
from runoff.tasks.plan import BOOK_STEPS, LINE_STEPS, LineStep
from runoff.tasks.publish.render import render_run
from runoff.tasks.publish.store import Request, store_run
from runoff.tasks.rows import Results, results_in
from runoff.tasks.workers import Workers, local_workers

if TYPE_CHECKING:
    from runoff.tasks.prefect_tasks import Steps

# About a dozen 10 by 10 lines with three measures.
CELLS_WORTH_PROCESSES = 2_000


def run(sources: Sequence[Any], request: Request, progress: Progress) -> str:
    """Returns the run's name. Bad input is refused before Prefect starts or anything is stored."""
    delivery = prepare(sources, request, progress)
    request, settings = replace(request, settings=delivery.settings), delivery.settings
    compute, is_large = settings.compute, len(delivery.combined.cells) > CELLS_WORTH_PROCESSES
    with ExitStack() as started:
        if not compute.dask:  # First, so that they load their libraries while Prefect starts.
            workers = started.enter_context(
                local_workers(compute.processes, is_large, plan.__name__)
            )
        started.enter_context(prefect_started(request.home, settings, request.reports, progress))
        if compute.dask:
            from runoff.flows.cluster import dask_workers

            workers = started.enter_context(dask_workers(compute.dask, compute.processes))
        body = partial(_steps, delivery, request, workers, progress)
        return run_flow(request, body, progress, at_once=workers.count)


def _steps(
    delivery: Delivery,
    request: Request,
    workers: Workers,
    progress: Progress,
    steps: "Steps",
    flow_run: str,
) -> str:
    from runoff.tasks.validate.suite import validate

    settings = request.settings
    book = steps.run("ingest", ingest, delivery, request, progress)
    progress(f"Validating {count_of(len(book.scope.lines), 'line')} at {book.scope.valuation}")
    jobs = make_jobs(book, settings, steps.run("validate", validate, book.scope, settings))
    with results_in(request.home) as results:
        _work_on_lines(request.kind, jobs, workers, results, progress, steps)
        workers.dismiss()
        for name, book_step in BOOK_STEPS.items():
            results.add(steps.run(name, book_step, results, settings))
        stored = steps.run("store", store_run, request, book, results.parts(), flow_run)
    if request.reports:
        progress("Rendering the reports")
        steps.run("report", render_run, request.home, stored, settings.compute.processes)
    return stored


def _work_on_lines(
    kind: str,
    jobs: list[Job],
    workers: Workers,
    results: Results,
    progress: Progress,
    steps: "Steps",
) -> None:
    def work(step: LineStep, batch: list[Job], position: int) -> None:
        results.add(workers.call(step, batch), position)

    positions = count()
    submitted = {
        doing: [steps.submit(name, work, step, batch, next(positions)) for batch in batches(jobs)]
        for name, (doing, step) in LINE_STEPS[kind].items()
    }
    for doing, futures in submitted.items():
        progress(doing)
        quarters = {len(futures) * quarter // 4 for quarter in (1, 2, 3, 4)}
        for done, future in enumerate(futures, start=1):
            future.result()
            if len(futures) > 4 and done in quarters:
                progress(f"  {done / len(futures):.0%}")
