"""Sharing a recomputation with a second process. More would take more memory than a close."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from runoff.tasks.workers import Others, Workers, cores, other_processes

FEWEST_LINES_TO_SHARE = 4
# Named and not imported, so that the helper loads it at the same time as this process.
WORK = "runoff.tasks.plan"

# A function, and then its arguments.
Call = tuple[Any, ...]


@contextmanager
def helper_for(run: str, lines: int) -> Iterator[Others | None]:
    """A second process, if there is a core for it and the run is large enough to repay it."""
    if lines < FEWEST_LINES_TO_SHARE or run.startswith("monitor-") or cores() < 2:
        yield None
        return
    with other_processes(1, WORK) as helper:
        yield helper


def share(
    calls: Sequence[Call],
    helper: Others | None,
    keep: Callable[[Any, int], object],
    first: Callable[[], object] = lambda: None,
) -> None:
    """Each process takes the next call when it is free. `keep` gets each result and its place.

    `first` is other work for this process, which it does while the helper makes a start.
    """
    waiting = deque(enumerate(calls))

    def work(workers: Workers | Others) -> None:
        while taken := _next(waiting):
            keep(workers.call(*taken[1]), taken[0])
        workers.dismiss()

    with ThreadPoolExecutor(1) as thread:
        helping = thread.submit(work, helper) if helper else None
        try:
            first()
            work(Workers())
        finally:
            waiting.clear()  # After a failure, the helper need not go on.
        if helping:
            helping.result()


def _next(waiting: deque[tuple[int, Call]]) -> tuple[int, Call] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
