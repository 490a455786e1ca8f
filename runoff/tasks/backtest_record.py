"""The rows that record back-tests, within a close or as a run of their own."""

from collections.abc import Sequence

from runoff.tasks.backtest import Backtest, backtest_line
from runoff.tasks.backtest_evidence import line_evidence
from runoff.tasks.data_record import record_data
from runoff.tasks.fit import options_of
from runoff.tasks.job import Job
from runoff.tasks.line_record import described, outcome
from runoff.tasks.rows import Rows, Tables
from runoff.tasks.simulate import method_row


def backtest_lines(jobs: Sequence[Job]) -> Tables:
    rows = Rows()
    for job in jobs:
        if not job.blocks:
            _record(rows, job)
    return rows.tables()


def backtest_lines_alone(jobs: Sequence[Job]) -> Tables:
    """With no close beside it, the run must describe its lines and methods itself."""
    rows = Rows()
    for job in jobs:
        record_data(rows, job)
        if job.blocks:
            rows.add("out_lines", described(job) | outcome(None, job.blocks))
            continue
        result = _record(rows, job)
        for position, (name, options) in enumerate(options_of(job.settings).items()):
            row = method_row(name, position, options, _why_untested(result, name))
            rows.add("out_methods", row, line=job.line.name)
        rows.add("out_lines", described(job) | outcome(job.settings.wanted, []))
    return rows.tables()


def _record(rows: Rows, job: Job) -> Backtest:
    result = backtest_line(job)
    for score in result.scores:
        rows.add("out_backtests", score, line=job.line.name)
    rows.add_evidence(job.line.name, "backtest", line_evidence(result, job.settings.wanted))
    return result


def _why_untested(result: Backtest, method: str) -> str | None:
    if any(score["method"] == method for score in result.scores):
        return None
    return next(
        iter(result.skipped.get(method, {}).values()), "there are no held-out cells to score"
    )
