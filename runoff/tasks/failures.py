"""What may be said of a failure outside this machine. An error's own text can quote claims."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from runoff.errors import (
    InputError,
    RunoffError,
    SettingsError,
    SurroundingsError,
    WarehouseError,
)
from runoff.surroundings import as_expected

PACKAGE = Path(__file__).parents[1]
# Notes travel with an error from another process, which its traceback does not.
LINE_NOTE, PLACE_NOTE = "In the line ", "Raised in "
KEPT_HERE = "Its text can quote claims, so it is only in the output of the command or the worker."


class StepError(Exception):
    """Stands in for `error` while it passes through Prefect, which records what it is told."""

    def __init__(self, stage: str | None, error: Exception) -> None:
        what = f"The stage {stage}" if stage else "The run"
        super().__init__(f"{what} failed. {in_safe_words(error)}")
        self.error = error

    def __reduce__(self) -> tuple[type[Exception], tuple[str]]:
        """Prefect saves a flow's exception in its result storage, which can be anywhere."""
        return RuntimeError, (str(self),)


@contextmanager
def blamed_on(line: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"{LINE_NOTE}{line}.")
        if place := _place(error):
            error.add_note(place)
        raise


def in_safe_words(error: Exception) -> str:
    notes = getattr(error, "__notes__", ())
    line = [each for each in notes if each.startswith(LINE_NOTE)]
    expected = as_expected(error)
    if isinstance(expected, WarehouseError | SurroundingsError):  # These name only places.
        return " ".join([*line, str(expected)])
    if isinstance(error, RunoffError):
        what = {InputError: "The data are refused", SettingsError: "A setting is wrong"}
        return " ".join([*line, f"{what.get(type(error), type(error).__name__)}.", KEPT_HERE])
    place = next((each for each in notes if each.startswith(PLACE_NOTE)), None) or _place(error)
    fault = f"A fault of runoff's: {type(error).__name__}."
    return " ".join(filter(None, [*line, fault, place, KEPT_HERE]))


def _place(error: Exception) -> str | None:
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if (path := Path(frame.filename)).is_relative_to(PACKAGE):
            file = path.relative_to(PACKAGE.parent).as_posix()
            return f"{PLACE_NOTE}{frame.name}, at {file}:{frame.lineno}."
    return None
