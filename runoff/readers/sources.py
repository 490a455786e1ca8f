"""Several inputs to one reading."""

import hashlib
import io
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config.input import InputSettings
from runoff.errors import InputError
from runoff.readers.reading import CELL_SCHEMA, LineLayout, Reading, Source


def read_sources(
    sources: Sequence[Any],
    settings: InputSettings,
    *,
    as_of: date | None = None,
    stored: Reading | None = None,
) -> Reading:
    """Read plain long tables of cumulative amounts by year."""
    parts, records = [], []
    for source in sources:
        content: Path | bytes
        if isinstance(source, str | Path):
            content = Path(source)
            if not content.is_file():
                raise InputError(f"{source}: there is no such file.")
            name, data = content.name, content.read_bytes()
            frame = pl.read_csv(data, infer_schema_length=None)
        else:
            name, frame, buffer = "frame", pl.DataFrame(source), io.BytesIO()
            frame.write_parquet(buffer)
            content = data = buffer.getvalue()
        parts.append(_cells(frame, name))
        records.append(Source(name, content, hashlib.sha256(data).hexdigest(), frame.height, 0))
    cells = pl.concat(parts).sort("line", "measure", "origin", "valuation")
    layouts = {line: LineLayout(12) for line in cells["line"].unique(maintain_order=True)}
    return Reading(cells, layouts, (), tuple(records))


def _cells(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    if "line" not in frame.columns:
        frame = frame.with_columns(line=pl.lit(Path(name).stem))
    measures = [c for c in frame.columns if c not in ("line", "origin", "development")]
    months = pl.col("origin") * 12 + pl.col("development") - 1
    return (
        frame.with_row_index("row", 2)
        .with_columns(
            pl.col(measures).cast(pl.Float64),
            origin=pl.date("origin", 1, 1),
            valuation=pl.date(months // 12, months % 12 + 1, 1).dt.month_end(),
            place=pl.lit(f"{name}, row ") + pl.col("row").cast(pl.String),
        )
        .unpivot(
            measures,
            index=["line", "origin", "valuation", "place"],
            variable_name="measure",
            value_name="amount",
        )
        .drop_nulls("amount")
        .select(CELL_SCHEMA.names())
    )
