"""Results on their way to the warehouse."""

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from runoff.models.exhibits import Evidence
from runoff.reports.stored_evidence import evidence_to_json

Tables = dict[str, pl.DataFrame]

# A working table, which the portfolio reads and the warehouse does not keep.
INPUTS = "portfolio_inputs"


class Rows:
    """Collects rows by table. `keys`, such as the line and the method, go on each row added."""

    def __init__(self) -> None:
        self._frames: dict[str, list[pl.DataFrame]] = {}
        self._records: dict[str, list[dict[str, Any]]] = {}

    def add(self, table: str, row: Mapping[str, Any], **keys: str | None) -> None:
        self._records.setdefault(table, []).append({**keys, **row})

    def add_many(self, table: str, columns: Mapping[str, Any] | pl.DataFrame, **keys: str) -> None:
        frame = columns if isinstance(columns, pl.DataFrame) else pl.DataFrame(columns)
        if len(frame):
            labels = [pl.Series(key, [value] * len(frame)) for key, value in keys.items()]
            self._frames.setdefault(table, []).append(frame.hstack(labels))

    def add_evidence(self, line: str | None, section: str, evidence: Evidence) -> None:
        row = {"section": section, "evidence": evidence_to_json(evidence)}
        self.add("out_evidence", row, line=line)

    def tables(self) -> Tables:
        records = {
            n: pl.DataFrame(rows, infer_schema_length=None) for n, rows in self._records.items()
        }
        frames = ({name: frame} for name, own in self._frames.items() for frame in own)
        return merge([records, *frames])


def merge(parts: Iterable[Tables]) -> Tables:
    frames: dict[str, list[pl.DataFrame]] = {}
    for part in parts:
        for table, frame in part.items():
            frames.setdefault(table, []).append(frame)
    return {table: pl.concat(own, how="diagonal_relaxed") for table, own in frames.items()}
