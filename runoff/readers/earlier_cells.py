"""The cells that a file can lean on: those stored, and those of files read before it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from runoff.models.arrays import Mask
from runoff.readers.reading import Reading

KEY = ["line", "measure", "origin", "valuation"]
SERIES = KEY[:3]
# While cells are worked on, origins and valuations are months, as in `periods`.
SCHEMA = pl.Schema(
    {
        "line": pl.String,
        "measure": pl.String,
        "origin": pl.Int32,
        "valuation": pl.Int32,
        "amount": pl.Float64,
        "place": pl.String,
        "grain": pl.Int32,
    }
)
NO_CELLS = pl.DataFrame(schema=SCHEMA)


def _month(name: str) -> pl.Expr:
    return (pl.col(name).dt.year() * 12 + pl.col(name).dt.month() - 1).cast(pl.Int32)


def begins_run(cells: pl.DataFrame, columns: Sequence[str]) -> Mask:
    """Whether each row is the first, or differs from the one before it in any of the columns."""
    begins: Mask = np.arange(len(cells)) == 0
    for column in map(cells.get_column, columns):
        own, before = column.slice(1), column.slice(0, max(len(cells) - 1, 0))
        begins[1:] |= (own.ne_missing(before) if column.null_count() else own != before).to_numpy()
    return begins


def first_of_runs(cells: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    return cells[np.flatnonzero(begins_run(cells, columns))]


class Known:
    def __init__(self, stored: Reading | None) -> None:
        self.stored = NO_CELLS
        self.grains: dict[str, int] = {}
        if stored is not None and stored.cells.height:
            self.grains = {line: layout.origin_grain for line, layout in stored.layouts.items()}
            grain = pl.col("line").replace_strict(self.grains, default=12, return_dtype=pl.Int32)
            self.stored = stored.cells.with_columns(
                _month("origin"), _month("valuation"), place=pl.lit(""), grain=grain
            ).select(SCHEMA.names())
        self.loaded: list[pl.DataFrame] = []

    @property
    def is_empty(self) -> bool:
        return self.stored.is_empty() and not self.loaded

    def add(self, cells: pl.DataFrame) -> None:
        self.loaded.append(cells)

    def of(self, lines: pl.Series) -> pl.DataFrame:
        """The dated cells of some lines, sorted. A newer cell hides an older one."""
        wanted = pl.col("line").is_in(lines.unique().to_list()) & pl.col("valuation").is_not_null()
        cells = pl.concat([each.filter(wanted) for each in (self.stored, *self.loaded)])
        return cells.unique(KEY, keep="last").sort(KEY)

    def grain_of(self, lines: pl.Series) -> int | None:
        grains = {self.grains.get(line) for line in lines.unique()} - {None} if self.grains else ()
        return next(iter(grains)) if len(grains) == 1 else None

    def amount(self, line: str, measure: str, origin: int, valuation: int) -> float | None:
        found = self.of(pl.Series([line])).filter(
            measure=measure, origin=origin, valuation=valuation
        )
        return float(found["amount"][0]) if found.height else None
