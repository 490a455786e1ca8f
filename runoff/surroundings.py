"""Telling trouble in the surroundings from bad input, and from a fault of ours.

It is judged by an error's causes, since libraries and our own readers wrap what the system said.
"""

import errno
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor

from runoff.errors import RunoffError, ServerError, SurroundingsError, WarehouseBusyError

# Windows' ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION, which Python gives as PermissionError.
OPEN_ELSEWHERE = (32, 33)
PASSING = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT)
# Answers that put the blame on what we asked.
OUR_MISTAKES = (400, 422)


def as_expected(error: BaseException) -> RunoffError | None:
    """The error as one message with a place and a remedy, or None if it is a fault of ours."""
    if isinstance(error, RunoffError):
        return error
    for cause in _causes(error):
        if _is_from_the_server(cause):
            status = getattr(getattr(cause, "response", None), "status_code", None)
            what = f"it answered with status {status}" if status else type(cause).__name__
            return ServerError(
                f"Prefect's server failed ({what}). See that it runs and that its disk has room, "
                "and try again."
            )
        if isinstance(cause, OSError):
            return SurroundingsError(_in_words(cause))
        if isinstance(cause, MemoryError | BrokenExecutor):
            what = "Memory ran out" if isinstance(cause, MemoryError) else "A worker was killed"
            return SurroundingsError(
                f"{what}. Free some memory, or lower compute.processes or simulations, and try "
                "again."
            )
    return None


def is_transient(error: BaseException) -> bool:
    """Whether the very same step may work if it is tried again soon."""
    return any(
        isinstance(cause, WarehouseBusyError | ServerError | ConnectionError | TimeoutError)
        or _is_from_the_server(cause)
        or (isinstance(cause, OSError) and (cause.errno in PASSING or is_open_elsewhere(cause)))
        for cause in _causes(error)
    )


def is_from_the_system(error: BaseException) -> bool:
    """Whether the system refused something.

    Parsers raise OSError for damaged content too: with no number, or for a seek to nowhere.
    """
    return any(
        isinstance(cause, OSError)
        and (cause.errno not in (None, errno.EINVAL) or bool(getattr(cause, "winerror", None)))
        for cause in _causes(error)
    )


def is_interruption(error: BaseException) -> bool:
    """Whether Ctrl-C or a signal caused it. DuckDB puts an error of its own in their place."""
    return any(
        isinstance(cause, KeyboardInterrupt)
        or (isinstance(cause, RuntimeError) and str(cause) == "Query interrupted")
        for cause in _causes(error)
    )


def is_open_elsewhere(error: OSError) -> bool:
    return getattr(error, "winerror", None) in OPEN_ELSEWHERE


def _in_words(error: OSError) -> str:
    place = error.filename2 or error.filename
    start = f"Cannot use {place}" if place else "The system refused"
    if is_open_elsewhere(error):
        remedy = "Close it in the other program"
    elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Make room"
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        remedy = "Give this account access to it"
    else:
        remedy = "Mend that"
    return f"{start}: {str(error.strerror or error).rstrip('.')}. {remedy}, and try again."


def _is_from_the_server(error: BaseException) -> bool:
    httpx = sys.modules.get("httpx")  # Only Prefect loads it, and quick commands must not.
    if httpx and isinstance(error, httpx.HTTPStatusError):
        return error.response.status_code not in OUR_MISTAKES
    return bool(httpx and isinstance(error, httpx.HTTPError))


def _causes(error: BaseException) -> Iterator[BaseException]:
    seen: list[BaseException] = []
    cause: BaseException | None = error
    while cause is not None and cause not in seen:
        yield cause
        seen.append(cause)
        cause = cause.__cause__
