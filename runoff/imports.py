"""Spending less time on the libraries' imports."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

# Optional libraries that seem absent within `deferred`. Only the command adds to this, as a
# user's own program may want them.
UNWANTED: set[str] = set()


def sweep_seldom() -> None:
    """Imports leave a million lasting objects, which every full sweep for garbage goes through."""
    gc.set_threshold(50_000, 10, 100)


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
    hidden: dict[str, Any] = dict.fromkeys(UNWANTED - sys.modules.keys())
    sys.modules.update({each.__name__: each for each in stand_ins} | hidden)
    try:
        yield
    finally:
        for each in stand_ins:
            each.withdraw()
        for name in hidden:
            del sys.modules[name]
