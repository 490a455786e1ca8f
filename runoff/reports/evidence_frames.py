"""Evidence as polars frames, for the warehouse and for Python."""

from collections.abc import Container, Mapping, Sequence
from itertools import count

import polars as pl

from runoff.models.exhibits import Column, Evidence, Table, Value


def evidence_frames(evidence: Evidence) -> dict[str, pl.DataFrame]:
    """Its tables by title, and then its records by view."""
    frames: dict[str, pl.DataFrame] = {}
    for exhibit in evidence.exhibits:
        if isinstance(exhibit, Table):
            frames[_unused(exhibit.title, frames)] = table_frame(exhibit)
    return frames | record_frames(evidence)


def table_frame(table: Table) -> pl.DataFrame:
    """Amounts are neither scaled nor rounded, a percentage is a fraction, and a blank is null."""
    columns: dict[str, pl.Series] = {}
    for place, column in enumerate(table.columns):
        values = [row[place] for row in table.rows]
        columns[_unused(column.heading or "Label", columns)] = _series(column, values)
    return pl.DataFrame(columns)


def _series(column: Column, values: Sequence[Value]) -> pl.Series:
    known = [None if each != each else each for each in values]  # NaN is unlike itself.
    if column.format == "text" or any(isinstance(each, str) for each in known):
        return pl.Series([None if each is None else str(each) for each in known], dtype=pl.String)
    numbers = pl.Series([None if each is None else float(each) for each in known], dtype=pl.Float64)
    is_whole = column.format == "integer" and (numbers % 1 == 0).all()
    return numbers.cast(pl.Int64) if is_whole else numbers


def _unused(name: str, taken: Container[str]) -> str:
    """
    >>> _unused("Weight", ["Weight", "Weight 2"])
    'Weight 3'
    """
    names = (name if number == 1 else f"{name} {number}" for number in count(1))
    return next(each for each in names if each not in taken)


def record_frames(evidence: Evidence) -> dict[str, pl.DataFrame]:
    """By view, with each row's `position`. Records of one view follow one another."""
    by_view: dict[str, list[Mapping[str, Value]]] = {}
    for records in evidence.records:
        by_view.setdefault(records.view, []).extend(records.rows)
    return {view: _record_frame(rows) for view, rows in by_view.items() if rows}


def _record_frame(rows: Sequence[Mapping[str, Value]]) -> pl.DataFrame:
    frame = pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)
    if "origin" in frame.columns:
        frame = frame.with_columns(pl.col("origin").str.to_date("%Y-%m-%d"))
    return frame.select(pl.int_range(pl.len()).alias("position"), pl.all())
