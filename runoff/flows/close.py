"""The close, and the back-test on its own: ingest, validate, work on each line, publish."""

import gc
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

from runoff.flows.runner import Progress, Summary, prefect_started, run_flow
from runoff.models.wording import count_of
from runoff.tasks import plan
from runoff.tasks.ingest.book import Book
from runoff.tasks.ingest.load import Delivery
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.job import FEWEST_LINES_IN_A_BATCH, Job, batches, make_jobs
from runoff.tasks.plan import BOOK_STEPS, LINE_STEPS, LineStep
from runoff.tasks.publish.render import get_ready_to_render, render_run, report_helper
from runoff.tasks.publish.store import Request, store_run
from runoff.tasks.publish.summary import run_summary
from runoff.tasks.rows import Results, results_in
from runoff.tasks.workers import Others, Workers, give_back_memory, local_workers, tidily

if TYPE_CHECKING:
    from runoff.tasks.prefect_tasks import Steps

# About four 10 by 10 lines with three measures, at the usual 10,000 draws.
DRAWN_CELLS_WORTH_PROCESSES = 6_000_000
# With this many, the fits repay other processes however few the draws.
CELLS_WORTH_PROCESSES = 2_000


def run(sources: Sequence[Any], request: Request, progress: Progress) -> Summary:
    """Bad input is refused before Prefect starts or anything is stored."""
    delivery = prepare(sources, request, progress)
    request, settings = replace(request, settings=delivery.settings), delivery.settings
    compute, cells = settings.compute, len(delivery.combined.cells)
    is_large = (
        cells > CELLS_WORTH_PROCESSES or cells * settings.simulations > DRAWN_CELLS_WORTH_PROCESSES
    )
    with ExitStack() as started:
        started.enter_context(prefect_started(request.home, settings, progress))
        if compute.dask:
            from runoff.flows.cluster import dask_workers

            workers = started.enter_context(dask_workers(compute.dask, compute.processes))
        else:  # They load their libraries on the core that ingesting and validating leave free.
            most = -(-len(delivery.named_lines) // FEWEST_LINES_IN_A_BATCH)
            workers = started.enter_context(
                local_workers(compute.processes, is_large, plan.__name__, most=most)
            )
        return run_flow(request, partial(_steps, delivery, request, workers), progress)


def _steps(delivery: Delivery, request: Request, workers: Workers, steps: "Steps") -> Summary:
    from runoff.flows.outcome import publish_summary
    from runoff.tasks.validate.suite import validate

    settings = request.settings
    book = steps.run("ingest", ingest, delivery, request, steps.tell)
    steps.tell(f"Validating {count_of(len(book.scope.lines), 'line')} at {book.scope.valuation}")
    jobs = make_jobs(book, settings, steps.run("validate", validate, book.scope, settings))
    processes, helpers = settings.compute.processes, list[Others | None]()
    with ExitStack() as for_reports:
        with results_in(request.home) as results:
            _work_on_lines(request, jobs, workers, results, steps)
            workers.dismiss()
            if len(jobs) > FEWEST_LINES_IN_A_BATCH:
                gc.collect()  # Fits refer to themselves, and the run's peak is yet to come.
            give_back_memory()
            if request.reports:  # It starts on the core that the next steps leave free.
                helpers.append(for_reports.enter_context(report_helper(len(jobs), processes)))
            stored = _add_up_and_store(request, book, results, steps)
        del results
        give_back_memory()

        def report() -> None:
            """A second try starts a helper of its own."""
            render_run(request.home, stored, processes, helpers.pop() if helpers else None)

        if request.reports:
            steps.tell("Rendering the reports")
            steps.run("report", report)
    summary = steps.run("read-run", run_summary, request.home, stored)
    steps.run("summarize", publish_summary, summary, jobs)
    return summary


def _add_up_and_store(request: Request, book: Book, results: Results, steps: "Steps") -> str:
    for name, book_step in BOOK_STEPS.items():
        results.add(steps.run(name, book_step, results, request.settings))
    give_back_memory()
    return steps.run("store", lambda: store_run(request, book, results.parts(), steps.flow_run))


def _work_on_lines(
    request: Request, jobs: list[Job], workers: Workers, results: Results, steps: "Steps"
) -> None:
    def work(step: LineStep, batch: list[Job], position: int) -> None:
        results.add(workers.call(tidily, step, batch), position)

    positions = count()
    for name, (doing, step) in LINE_STEPS[request.kind].items():
        steps.tell(doing)
        by_lines = {
            tuple(job.data.name for job in batch): partial(work, step, batch, next(positions))
            for batch in batches(jobs)
        }
        with steps.side_by_side(name, by_lines, workers.count) as futures:
            if request.reports and workers.count > 1:
                get_ready_to_render()
            quarters = {len(futures) * quarter // 4 for quarter in (1, 2, 3, 4)}
            for done, future in enumerate(futures, start=1):
                future.result()
                if len(futures) > 4 and done in quarters:
                    steps.tell(f"  {done / len(futures):.0%}")
