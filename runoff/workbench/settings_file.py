"""`runoff.toml` as it was read, and replacing it whole or not at all."""

import codecs
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from runoff.errors import SettingsError

MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class ChangedMeanwhileError(SettingsError):
    """A file is no longer what the screen's figures were made from."""


@dataclass(frozen=True)
class SettingsFile:
    """`content` is None where there is no file yet."""

    path: Path
    content: bytes | None

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls(path, path.read_bytes())
        except FileNotFoundError:
            return cls(path, None)
        except OSError as error:
            raise SettingsError(f"{path}: cannot read the settings: {error.strerror}.") from error

    @property
    def _encoding(self) -> tuple[bytes, str]:
        """The byte order mark, which is kept, and the encoding that it stands for."""
        content = self.content or b""
        return next((each for each in MARKS.items() if content.startswith(each[0])), (b"", "utf-8"))

    @property
    def text(self) -> str:
        mark, encoding = self._encoding
        return (self.content or b"").removeprefix(mark).decode(encoding)

    @property
    def has_changed(self) -> bool:
        try:
            return self.read(self.path) != self
        except SettingsError:
            return True

    def replace_with(self, text: str) -> "SettingsFile":
        """The new text is written beside the file, and then moved over it."""
        mark, encoding = self._encoding
        content, target = mark + text.encode(encoding), self.path.resolve()
        # Only one program can make it, so it is also the lock against another workbench.
        aside = target.with_name(f".{target.name}.saving")
        try:
            aside.touch(exist_ok=False)
            try:
                self._move_in(content, aside, target)
            except BaseException:
                aside.unlink(missing_ok=True)
                raise
        except FileExistsError as error:
            raise SettingsError(
                f"{self.path} is being saved by another workbench. Try again, or if none is "
                f"running, delete {aside}."
            ) from error
        except OSError as error:
            raise SettingsError(
                f"{self.path} cannot be written, and is as it was: {error.strerror}."
            ) from error
        return SettingsFile(self.path, content)

    def _move_in(self, content: bytes, aside: Path, target: Path) -> None:
        if target.exists():
            if not os.access(target, os.W_OK):
                raise SettingsError(f"{self.path} is read-only, so nothing was saved.")
            shutil.copymode(target, aside)
        with aside.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if self.has_changed:
            raise ChangedMeanwhileError(f"{self.path} was edited meanwhile, so nothing was saved.")
        aside.replace(target)
