"""Standard output and error that may be redirected, full, closed or in a narrow encoding."""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import IO, Any

from runoff.errors import SurroundingsError


class ReaderGoneError(SurroundingsError):
    """The program that read our output, such as `head`, has had enough. That needs no message."""


class _Output:
    """A stream whose failures say that they are its own. The system's do not name it."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @property
    def buffer(self) -> "_Output":
        return _Output(self._stream.buffer)

    def write(self, content: str | bytes) -> Any:
        # Libraries probe a stream with empty writes, and would swallow its one failure.
        return self._guarded(self._stream.write, content) if content else self._probe(content)

    def flush(self) -> None:
        self._guarded(self._stream.flush)

    def _probe(self, content: str | bytes) -> int:
        if isinstance(content, bytes) == isinstance(self._stream, io.TextIOBase):
            raise TypeError("This stream takes the other of text and bytes.")
        return 0

    def _guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except OSError as error:
            abandon(self._stream)
            # Windows gives EINVAL for a pipe that has no reader.
            if error.errno == errno.EPIPE or (
                sys.platform == "win32" and error.errno == errno.EINVAL
            ):
                raise ReaderGoneError from error
            raise SurroundingsError(
                f"Cannot write the output: {error.strerror}. Send it elsewhere, or make room. "
                "A run that was stored stands, and `runoff history` lists it."
            ) from error


@contextmanager
def guarded_output() -> Iterator[None]:
    """A letter that the output's encoding lacks is written as its escape, such as \\u0141."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # As under pythonw, or a Windows service.
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    output: Any = _Output(sys.stdout)
    with redirect_stdout(output):
        try:
            yield
        finally:
            output.flush()


def encodable(text: str) -> str:
    """The text as standard output will write it, for a table that must know its width."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def abandon(stream: IO[Any]) -> None:
    """Python would flush a failed stream again as it exits, and then exit with 120."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)
