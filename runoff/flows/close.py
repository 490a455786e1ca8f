"""The close, and the back-test on its own: ingest, validate, work on each line, publish."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any

from runoff.config.compute import ComputeSettings
from runoff.flows.runner import Progress, prefect_started, run_flow
from runoff.reports.numbers import count_of
from runoff.tasks.ingest import Delivery
from runoff.tasks.job import batches, make_jobs
from runoff.tasks.plan import BOOK_STEPS, LINE_STEPS
from runoff.tasks.prepare import ingest, prepare
from runoff.tasks.publish import Request, store_run
from runoff.tasks.render import render_run
from runoff.tasks.rows import Tables, merge
from runoff.tasks.workers import Workers, local_workers

if TYPE_CHECKING:
    from runoff.tasks.prefect_tasks import Steps

# About a dozen 10 by 10 lines with three measures.
CELLS_WORTH_PROCESSES = 2_000


def run(sources: Sequence[Any], request: Request, progress: Progress) -> str:
    """Returns the run's name. Bad input is refused before Prefect starts or anything is stored."""
    delivery, settings = prepare(sources, request, progress), request.settings
    with (
        prefect_started(request.home, settings, request.reports, progress),
        _workers(settings.compute, len(delivery.combined.cells)) as workers,
    ):
        body = partial(_steps, delivery, request, workers, progress)
        return run_flow(request, body, progress, at_once=workers.count)


def _workers(compute: ComputeSettings, cells: int) -> AbstractContextManager[Workers]:
    if compute.dask:
        from runoff.flows.cluster import dask_workers

        return dask_workers(compute.dask, compute.processes)
    return local_workers(compute.processes, worthwhile=cells > CELLS_WORTH_PROCESSES)


def _steps(
    delivery: Delivery,
    request: Request,
    workers: Workers,
    progress: Progress,
    steps: "Steps",
    flow_run: str,
) -> str:
    from runoff.tasks.validate import validate

    settings = request.settings
    book = steps.run("ingest", ingest, delivery, request, progress)
    progress(f"Validating {count_of(len(book.scope.lines), 'line')} at {book.scope.valuation}")
    jobs = make_jobs(book, settings, steps.run("validate", validate, book.scope, settings))
    submitted = {
        doing: [steps.submit(name, workers.call, step, batch) for batch in batches(jobs)]
        for name, (doing, step) in LINE_STEPS[request.kind].items()
    }
    tables = merge(_results(submitted, progress))
    for name, book_step in BOOK_STEPS.items():
        tables = merge([tables, steps.run(name, book_step, tables, settings)])
    stored = steps.run("store", store_run, request, book, tables, flow_run)
    if request.reports:
        progress("Rendering the reports")
        steps.run("report", render_run, request.home, stored, settings.compute.processes)
    return stored


def _results(submitted: dict[str, list[Any]], progress: Progress) -> Iterator[Tables]:
    for doing, futures in submitted.items():
        progress(doing)
        for done, future in enumerate(futures, start=1):
            yield future.result().value
            if len(futures) > 4 and done % 4 == 0:
                progress(f"  {done / len(futures):.0%}")
