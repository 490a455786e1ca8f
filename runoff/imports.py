"""Spending less time and memory on the libraries."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

# Optional libraries that seem absent within `deferred`, in our own process.
UNWANTED = {"sqlalchemy"}  # Great Expectations is only ever given frames.
M_ARENA_MAX = -8  # As malloc.h numbers it.

_is_our_process = False


def take_over_process() -> None:
    """For the command and its workers. A user's own program keeps Python's usual ways.

    Imports leave a million lasting objects, which every full sweep for garbage goes through.
    """
    global _is_our_process
    _is_our_process = True
    gc.set_threshold(50_000, 10, 100)
    # The threads of numpy's and scipy's linear algebra would each spin for a tenth of a second.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Arrow's own pool keeps tens of megabytes that nothing else can use.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Linux's C library would give each thread a heap, and each heap keeps what it has freed.
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(M_ARENA_MAX, max((os.cpu_count() or 1) // 2, 1))
    # Pydantic would search every installed package for them. They only watch what is validated.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "true")


@contextmanager
def never_swept() -> Iterator[None]:
    """In our own process, no sweep for garbage looks at what these imports make, now or later."""
    if not _is_our_process:
        yield
        return
    loaded = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > loaded:
            gc.freeze()
        gc.enable()


class _StandIn(ModuleType):
    """It imports the module of its name when something in it is first asked for."""

    __file__ = None  # `inspect` asks every module for this.

    def __getattr__(self, name: str) -> Any:
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@contextmanager
def deferred(*names: str) -> Iterator[None]:
    """Imports of these modules within this get stand-ins. Later imports are as they always were."""
    stand_ins = [_StandIn(name) for name in names if name not in sys.modules]
    hidden: dict[str, Any] = dict.fromkeys(UNWANTED - sys.modules.keys() if _is_our_process else ())
    sys.modules.update({each.__name__: each for each in stand_ins} | hidden)
    try:
        yield
    finally:
        for each in stand_ins:
            each.withdraw()
        for name in hidden:
            del sys.modules[name]
