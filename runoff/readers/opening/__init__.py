"""Step 1: a path or a frame to grids of text. A file's kind is told by its first bytes."""

import hashlib
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config.input import InputSettings
from runoff.errors import InputError
from runoff.readers import limits
from runoff.readers.opening import databases
from runoff.readers.opening.text_files import read_text
from runoff.readers.opening.workbooks import read_workbook
from runoff.readers.reading import Source
from runoff.readers.table import Grid, Input, Table

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Opened:
    """An input's content: grids of text, or one table of typed columns."""

    input: Input
    content: Path | bytes | pl.DataFrame
    grids: list[Grid]
    typed: Table | None = None

    def record(self) -> Source:
        given = self.content
        content = databases.parquet_bytes(given) if isinstance(given, pl.DataFrame) else given
        if isinstance(content, bytes):
            digest = hashlib.sha256(content)
        else:
            with content.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256")
        read, left_out = self.input.rows_read, self.input.rows_left_out
        return Source(self.input.name, content, digest.hexdigest(), read, left_out)


def open_source(given: Any, settings: InputSettings, frame_name: str = "frame") -> Opened:
    if not isinstance(given, str | Path):
        source = Input(frame_name, "frame", settings.for_file(frame_name))
        frame = databases.as_polars(given)
        table = databases.frame_table(frame, source)
        return Opened(source, frame, [], table)
    path = Path(given)
    name = file_name(path)
    source = Input(name, Path(name).stem, settings.for_file(name))
    start = _first_bytes(path)
    if start.startswith(_WORKBOOK_MARKS):
        return Opened(source, path, read_workbook(path, source))
    if start.startswith(b"PAR1"):
        return Opened(source, path, [], databases.parquet_table(path, source))
    if start[8:12] == b"DUCK" and b"\0" in start:
        content = databases.query_database(path, source)
        return Opened(source, content, [], databases.parquet_table(content, source))
    return Opened(source, path, [read_text(path, source)])


def file_name(path: Path) -> str:
    """The name as text that can be stored, even if its bytes are in an old encoding."""
    name = path.name.encode(errors="surrogateescape").decode(errors="replace")
    return unicodedata.normalize("NFC", name)


def _first_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Give the path of a file.")
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(20)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    if not size:
        raise InputError(f"{path.name} is empty. Export it again.")
    is_workbook = start.startswith(_WORKBOOK_MARKS)
    limit = limits.WORKBOOK_UNPACKED_BYTES if is_workbook else limits.FILE_BYTES
    if size > limit and start[8:12] != b"DUCK":
        raise InputError(
            f"{path.name} is {size // limits.MEGABYTE:,} MB; the limit is "
            f"{limit // limits.MEGABYTE:,} MB. Split it by line, or save it as Parquet."
        )
    return start
