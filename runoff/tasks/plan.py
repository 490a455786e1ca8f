"""The work that each kind of run does on its lines."""

from collections.abc import Callable, Sequence

import numpy as np

from runoff.config.settings import Settings
from runoff.tasks.backtest import backtest_lines_alone, failed_backtests, record_backtest
from runoff.tasks.failures import blamed_on
from runoff.tasks.job import Job
from runoff.tasks.judgement.net import reconcile
from runoff.tasks.portfolio.margin import margin_allocation
from runoff.tasks.portfolio.net_total import company_net
from runoff.tasks.portfolio.step import portfolio_results
from runoff.tasks.reserve.step import reserve_line
from runoff.tasks.rows import Results, Rows, Tables

LineStep = Callable[[Sequence[Job]], Tables]
KEPT_BYTES = 32 << 20


def close_lines(jobs: Sequence[Job]) -> Tables:
    """Each line is back-tested straight after its fit, so that today's fits serve both."""
    rows = Rows()
    _keep_freed_memory()
    for job in jobs:
        with blamed_on(job.data.name):
            fitted = reserve_line(rows, job)
            if not job.blocks:
                record_backtest(rows, job, fitted)
    return rows.tables()


def _keep_freed_memory() -> None:
    """Once it has freed a block, Linux's C library keeps twice as much in hand for reuse.

    It would otherwise give back each method's draws, and have the system clear them for the next.
    """
    np.empty(KEPT_BYTES // 2, dtype=np.uint8)


# By kind of run, then by task name: what to tell the user, and the step.
LINE_STEPS: dict[str, dict[str, tuple[str, LineStep]]] = {
    "close": {"fit-and-backtest": ("Fitting, simulating and back-testing", close_lines)},
    "backtest": {"backtest": ("Back-testing", backtest_lines_alone)},
}

# What then spans the lines, by task name. Each step sees the results so far, and adds to them.
BOOK_STEPS: dict[str, Callable[[Results, Settings], Tables]] = {
    "judge-backtests": failed_backtests,
    "reconcile": reconcile,
    "portfolio": portfolio_results,
    "company-net": company_net,
    "margin": margin_allocation,
}


def _in_turn(calls: Sequence[tuple[LineStep, list[Job]]], keep: Callable[[Tables], None]) -> None:
    for step, jobs in calls:
        keep(step(jobs))


def work_here(
    kind: str, jobs: list[Job], settings: Settings, spread: Callable[..., None] = _in_turn
) -> Results:
    """Every step of a run, with no flow. `spread` makes the calls, one for each step and line."""
    results, steps = Results(), LINE_STEPS[kind].values()
    spread([(step, [job]) for _, step in steps for job in jobs], keep=results.add)
    for book_step in BOOK_STEPS.values():
        results.add(book_step(results, settings))
    return results
