"""Where the work on lines is done: in this process, or in others on this machine."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

from runoff.errors import SettingsError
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


def same_release(release: str, step: Callable[..., Any], *arguments: Any) -> Any:
    """Run a step on another machine, whose runoff must be the one that the run will record."""
    if release != RELEASE:
        raise SettingsError(f"A Dask worker has runoff {RELEASE}. Install {release} on every one.")
    return step(*arguments)


@contextmanager
def local_workers(processes: int | None, worthwhile: bool, module: str) -> Iterator[Workers]:
    """Unless a number is given, other processes are used only for work that repays their start.

    They start at once, and import the `module` that holds their work.
    """
    import loky

    count = processes or (min(loky.cpu_count(), MOST_PROCESSES_BY_DEFAULT) if worthwhile else 1)
    if count == 1:
        yield Workers()
        return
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
        yield Workers(count, lambda step, *given: pool.submit(step, *given).result(), dismiss)
    finally:
        dismiss()


def _start(parent: int, module: str) -> None:
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback.
    _end_with(parent)
    gc.disable()  # Imports make lasting objects, which no sweep need look at, now or later.
    import_module(module)
    gc.freeze()
    gc.enable()


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    # On Windows a launcher can stand between the two, and idleness ends an orphan instead.
    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
