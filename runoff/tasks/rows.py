"""Results on their way to the warehouse."""

import io
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import chain, groupby
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from runoff.errors import WarehouseError
from runoff.models.exhibits import Evidence
from runoff.models.wording import CodedWarning
from runoff.reports.evidence_frames import record_frames
from runoff.reports.stored_evidence import evidence_to_json

Tables = dict[str, pl.DataFrame]
_Part = dict[str, Any]
_COLUMNS = np.ndarray, list, tuple, pl.Series

# A working table, which the portfolio reads and the warehouse does not keep.
INPUTS = "portfolio_inputs"
BULKY = (
    INPUTS,
    "out_next_period",
    "out_evidence",
    "out_residuals",
    "out_cells",
    "out_gross_cells",
    "out_gross_regressions",
)


class Rows:
    """Collects rows by table. `keys`, such as the line and the method, go on each row added."""

    def __init__(self) -> None:
        self._frames: dict[str, list[_Part]] = {}
        self._records: dict[str, list[dict[str, Any]]] = {}

    def add(self, table: str, row: Mapping[str, Any], **keys: str | None) -> None:
        self._records.setdefault(table, []).append({**keys, **row})

    def add_many(
        self, table: str, columns: Mapping[str, Any] | pl.DataFrame, **keys: str | None
    ) -> None:
        """A column is an array, a list or a series, or else one value for every row."""
        given = columns.to_dict() if isinstance(columns, pl.DataFrame) else columns
        named = {**given, **keys}
        lengths = {name: len(each) for name, each in named.items() if isinstance(each, _COLUMNS)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns of {table} differ in length: {lengths}.")
        if count := max(lengths.values(), default=0):
            part = {
                name: each if name in lengths else [each] * count for name, each in named.items()
            }
            self._frames.setdefault(table, []).append(part)

    def add_warnings(
        self, source: str, warnings: Iterable[CodedWarning], line: str | None, **keys: str
    ) -> None:
        for each in warnings:
            row = {"source": source, "code": each.code, "message": str(each)}
            self.add("out_warnings", row, line=line, **keys)

    def add_findings(self, line: str | None, section: str, findings: Sequence[str]) -> None:
        self.add_evidence(line, section, Evidence(findings))

    def add_evidence(self, line: str | None, section: str, evidence: Evidence) -> None:
        row = {"section": section, "evidence": evidence_to_json(evidence)}
        self.add("out_evidence", row, line=line)
        kind, _, method = section.partition(":")
        keys = {"method": method} if kind == "method" else {}
        for view, records in record_frames(evidence).items():
            self.add_many(f"out_{view}", records, line=line, **keys)

    def tables(self) -> Tables:
        records = {
            n: pl.DataFrame(rows, infer_schema_length=None) for n, rows in self._records.items()
        }
        frames = (
            {name: _joined(list(alike))}
            for name, parts in self._frames.items()
            for _, alike in groupby(parts, _layout)
        )
        # In one piece, as each piece costs time in every step that passes the rows on.
        return {name: rows.rechunk() for name, rows in merge([records, *frames]).items()}


def _layout(part: _Part) -> list[tuple[str, object]]:
    return [(name, (type(values), getattr(values, "dtype", None))) for name, values in part.items()]


def _joined(parts: list[_Part]) -> pl.DataFrame:
    """Parts of one layout. Making a frame of each would take many times as long."""

    def column(pieces: list[Any]) -> Any:
        if isinstance(pieces[0], pl.Series):
            return pl.concat(pieces)
        return np.concatenate(pieces) if isinstance(pieces[0], np.ndarray) else [*chain(*pieces)]

    return pl.DataFrame({name: column([part[name] for part in parts]) for name in parts[0]})


def as_days(dates: Sequence[date]) -> NDArray[np.datetime64]:
    """Dates as an array, which becomes a column of dates."""
    return np.array(dates, dtype="datetime64[D]")


def merge(parts: Iterable[Tables]) -> Tables:
    frames: dict[str, list[pl.DataFrame]] = {}
    for part in parts:
        for table, frame in part.items():
            frames.setdefault(table, []).append(frame)
    return {table: pl.concat(pieces, how="diagonal_relaxed") for table, pieces in frames.items()}


@dataclass(frozen=True)
class _Place:
    start: int
    size: int


class Results:
    """`tables` has the rows that stay in memory. With no file, the bulky ones stay there too."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self._file, self._lock = file or io.BytesIO(), threading.Lock()
        self._kept: dict[int, Tables] = {}
        self._aside: dict[int, dict[str, _Place]] = {}
        self._by_line: dict[tuple[str, str], _Place] = {}
        self._last_read: dict[str, tuple[_Place, dict[Any, pl.DataFrame]]] = {}

    def add(self, tables: Tables, position: int | None = None) -> None:
        """Batches end in any order, so each gives its position. With none, the rows go last."""
        with self._lock:
            if "out_lines" not in tables and "out_warnings" in tables:
                self._warn_lines(tables["out_warnings"])
            position = max(self._kept, default=-1) + 1 if position is None else position
            self._kept[position] = {n: rows for n, rows in tables.items() if n not in BULKY}
            self._aside[position] = {n: self._write(n, tables[n]) for n in BULKY if n in tables}

    @property
    def tables(self) -> Tables:
        return merge(self._kept[position] for position in sorted(self._kept))

    def of_line(self, table: str, line: str) -> pl.DataFrame:
        """A line's rows of a bulky table that one step writes."""
        if (place := self._by_line.get((table, line))) is None:
            return pl.DataFrame()
        if table not in self._last_read or self._last_read[table][0] != place:
            self._last_read[table] = place, self._read(place).partition_by("line", as_dict=True)
        return self._last_read[table][1][line,]

    def parts(self) -> Iterator[Tables]:
        """Every row to be stored, a batch at a time, with each table's rows in order."""
        yield self.tables
        for position in sorted(self._aside):
            yield {
                n: self._read(place) for n, place in self._aside[position].items() if n != INPUTS
            }

    def _warn_lines(self, warnings: pl.DataFrame) -> None:
        """A later step's warnings on a line also join those in the line's own row."""
        later: dict[str, list[str]] = {}
        for line, message in warnings.filter(source="line").select("line", "message").rows():
            later.setdefault(line, []).append(message)
        for tables in self._kept.values():
            if later and (lines := tables.get("out_lines")) is not None:
                texts = [own + later.get(n, []) for n, own in lines["line", "warnings"].rows()]
                column = pl.Series("warnings", texts, dtype=pl.List(pl.String))
                tables["out_lines"] = lines.with_columns(column)

    def _write(self, table: str, rows: pl.DataFrame) -> _Place:
        content, start = rows.write_ipc_stream(None).getbuffer(), self._file.seek(0, io.SEEK_END)
        try:
            while self._file.tell() < start + len(content):
                self._file.write(content[self._file.tell() - start :])
        except OSError as error:
            raise _unwritable(error) from error
        place = _Place(start, len(content))
        self._by_line |= {(table, line): place for line in rows["line"].unique()}
        return place

    def _read(self, place: _Place) -> pl.DataFrame:
        self._file.seek(place.start)
        return pl.read_ipc_stream(self._file.read(place.size))


@contextmanager
def results_in(home: Path) -> Iterator[Results]:
    """The file has no name, so the system removes it however the run ends."""
    try:
        file = tempfile.TemporaryFile(buffering=0, dir=home)  # noqa: SIM115
    except OSError as error:
        raise _unwritable(error) from error
    with file:
        yield Results(file)


def _unwritable(error: OSError) -> WarehouseError:
    return WarehouseError(
        f"The run's results cannot be written beside the warehouse: {error.strerror}. "
        "Nothing of this run is stored. Make room, and run it again."
    )
