"""What a reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from runoff.models.line import OriginBasis

# One row per known amount. `origin` is the period's first day and `valuation` a month's last.
# `amount` is cumulative. `place` says where it was found, such as "losses.csv, row 12".
CELL_SCHEMA = pl.Schema(
    {
        "line": pl.String,
        "measure": pl.String,
        "origin": pl.Date,
        "valuation": pl.Date,
        "amount": pl.Float64,
        "place": pl.String,
    }
)


@dataclass(frozen=True)
class Source:
    """One input, for the audit trail. A frame or a query's result is held as Parquet bytes."""

    name: str
    content: Path | bytes
    sha256: str
    rows_read: int
    rows_left_out: int


@dataclass(frozen=True)
class LineLayout:
    """What the input says of a line.

    `keys` are its key columns and their values. `valued_at` is set where the input also holds
    cells from after the date that it stands for; it is then the valuation unless one is given.
    """

    origin_grain: int
    origin_basis: OriginBasis | None = None
    keys: Mapping[str, str] = field(default_factory=dict)
    valued_at: date | None = None


@dataclass(frozen=True)
class Remark:
    """Something inferred or left out, for one line or (None) for all."""

    text: str
    line: str | None = None


@dataclass(frozen=True)
class Reading:
    cells: pl.DataFrame
    layouts: Mapping[str, LineLayout]
    remarks: tuple[Remark, ...] = ()
    sources: tuple[Source, ...] = ()
