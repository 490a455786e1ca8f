"""Where the work on lines is done: in this process, or in others on this machine."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from queue import SimpleQueue
from typing import Any

from runoff.errors import SettingsError
from runoff.imports import never_swept, take_over_process
from runoff.version import RELEASE

# The processes already fill the cores, so each keeps its libraries to one thread.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
# Each process takes some 250 MB, so using more than this must be asked for.
MOST_PROCESSES_BY_DEFAULT = 8
IDLE_SECONDS = 120


def _here(step: Callable[..., Any], *arguments: Any) -> Any:
    return step(*arguments)


@dataclass(frozen=True)
class Workers:
    """`call(step, *arguments)` waits for the result. `count` calls can go on at once.

    `dismiss()` gives their memory back once no more calls are to come.
    """

    count: int = 1
    call: Callable[..., Any] = _here
    dismiss: Callable[[], object] = lambda: None


@dataclass(frozen=True)
class Others:
    """Other processes on this machine. `begin(step, *arguments)` does not wait."""

    count: int
    begin: Callable[..., Future[Any]]
    dismiss: Callable[[], object]

    def call(self, step: Callable[..., Any], *arguments: Any) -> Any:
        return self.begin(step, *arguments).result()


def same_release(release: str, step: Callable[..., Any], *arguments: Any) -> Any:
    """Run a step on another machine, whose runoff must be the one that the run will record."""
    if release != RELEASE:
        raise SettingsError(f"A Dask worker has runoff {RELEASE}. Install {release} on every one.")
    return step(*arguments)


@contextmanager
def local_workers(
    processes: int | None, worthwhile: bool, module: str, most: int | None = None
) -> Iterator[Workers]:
    """Unless a number is given, other processes are used only for work that repays their start.

    This process is one of the workers. The others start at once, and import the `module` that holds
    their work. `most` is the number of pieces that the work comes in.
    """
    count = processes or (min(cores(), MOST_PROCESSES_BY_DEFAULT) if worthwhile else 1)
    count = min(count, most or count)
    if count == 1:
        yield Workers()
        return
    from threadpoolctl import threadpool_limits

    with other_processes(count - 1, module) as others, threadpool_limits(1):
        yield _with_this_process(others)


def cores() -> int:
    import loky

    return int(loky.cpu_count())


def _with_this_process(others: Others) -> Workers:
    """It would otherwise only wait. It is the last to be given work, as it has other duties."""
    free: SimpleQueue[Callable[..., Any]] = SimpleQueue()
    for each in [*[others.call] * others.count, _here]:
        free.put(each)

    def call(step: Callable[..., Any], *arguments: Any) -> Any:
        worker = free.get()
        try:
            return worker(step, *arguments)
        finally:
            free.put(worker)

    return Workers(others.count + 1, call, others.dismiss)


def tidily(step: Callable[..., Any], *arguments: Any) -> Any:
    """A process would otherwise grow by a megabyte or two with each line."""
    result = step(*arguments)
    give_back_memory()
    return result


def give_back_memory() -> None:
    """Arrow, and Linux's C library, keep what has been freed for threads that have no more work."""
    if pyarrow := sys.modules.get("pyarrow"):
        pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def other_processes(count: int, module: str) -> Iterator[Others]:
    """They start at once, and import the `module` that holds their work."""
    import loky

    # Unlike the standard library's pool, this one does not run the user's script again.
    pool = loky.ProcessPoolExecutor(
        count,
        timeout=IDLE_SECONDS,
        initializer=_start,
        initargs=(os.getpid(), module),
        env=ONE_THREAD,
    )
    dismiss = partial(pool.shutdown, kill_workers=True)
    try:
        pool.submit(int)
        yield Others(count, pool.submit, dismiss)
    finally:
        dismiss()


def _start(parent: int, module: str) -> None:
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback.
    _end_with(parent)
    take_over_process()
    with never_swept():
        import_module(module)


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    # On Windows a launcher can stand between the two, and idleness ends an orphan instead.
    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
