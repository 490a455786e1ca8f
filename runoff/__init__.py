"""Insurance loss reserving, from claims triangles to an auditable close."""

from typing import TYPE_CHECKING, Any

from runoff.errors import NotApplicableError, RunoffError
from runoff.version import RELEASE

if TYPE_CHECKING:
    from runoff.api import Close, Estimate, close, fit, fit_all, read
    from runoff.models.line import Line

__version__ = RELEASE
__all__ = [
    "Close",
    "Estimate",
    "Line",
    "NotApplicableError",
    "RunoffError",
    "close",
    "fit",
    "fit_all",
    "read",
]


def __getattr__(name: str) -> Any:
    """Import the numerical libraries on first use, so that `runoff --help` never does."""
    if name not in __all__:
        raise AttributeError(f"module 'runoff' has no attribute {name!r}")
    from runoff import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
