"""Ingesting files: checking that they can be stored, storing them, and reading loads back."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config.settings import Settings
from runoff.errors import InputError, WarehouseError
from runoff.readers import read_sources
from runoff.readers.reading import CELL_SCHEMA, LineLayout, Reading, Remark
from runoff.readers.table import Spellings
from runoff.sql import connection as warehouse
from runoff.sql import loads
from runoff.sql.connection import Connection
from runoff.sql.files import store_file

CELL_KEY = ("line", "measure", "origin", "valuation")
LARGEST_AMOUNT = 1e24


@dataclass(frozen=True)
class Delivery:
    """New files as read, if any, and the data as they will stand once these are stored.

    The run goes on with `settings`, to which `prepare` adds the large losses from their files.
    """

    new: Reading | None
    combined: Reading
    settings: Settings

    @property
    def named_lines(self) -> list[str]:
        return sorted((self.new or self.combined).layouts)


def receive(sources: Sequence[Any], home: Path, settings: Settings, as_of: date | None) -> Delivery:
    """Read the files against what is stored. Nothing is written."""
    stored = None
    if warehouse.exists(home) or not sources:
        with warehouse.reading(home) as connection:
            pinned = loads.load_ids(connection)
            stored = pinned_reading(connection, pinned) if pinned else None
    if not sources:
        if stored is None:
            raise WarehouseError(f"The warehouse in {home} holds no data. Name a file to load.")
        return Delivery(None, stored, settings)
    new = read_sources(
        sources, settings.input, as_of=as_of, stored=stored, named_lines=settings.lines
    )
    if places := new.cells.filter(pl.col("amount").abs() >= LARGEST_AMOUNT)["place"].to_list():
        raise InputError(f"{places[0]}: the amount is too large to be real. Correct it.")
    spelt = Spellings(stored.layouts if stored else ()).of(settings.lines)
    if spelt:
        tables = {spelt.get(name, name): table for name, table in settings.lines.items()}
        settings = settings.with_tables(settings.defaults, tables)
    return Delivery(new, new if stored is None else _combined(stored, new), settings)


def store(connection: Connection, reading: Reading, settings: Settings) -> tuple[int, bool]:
    """Add a load unless the same one already stands. Returns its number, and whether it is new."""
    details = _details(reading)
    described = [reading.cells.select(*CELL_KEY, "amount"), details["core_lines"]]
    parts = [source.sha256 for source in reading.sources] + [each.write_csv() for each in described]
    fingerprint = hashlib.sha256("\0".join(parts).encode()).hexdigest()
    if load_id := loads.current_load(connection, fingerprint, reading.cells):
        return load_id, False
    for source in reading.sources:
        store_file(connection, source.name, source.content, source.sha256)
    given = settings.input.model_dump_json()
    return loads.add_load(connection, fingerprint, given, reading.cells, details), True


def pinned_reading(connection: Connection, pinned: Sequence[int]) -> Reading:
    """The cells and layouts that these loads give, the newest winning."""
    layouts: dict[str, LineLayout] = {}
    for row in loads.load_rows(connection, "core_lines", pinned).iter_rows(named=True):
        keys = json.loads(row["keys"])
        layout = LineLayout(row["origin_grain"], row["origin_basis"], keys, row["valued_at"])
        layouts[row["line"]] = _updated(layouts.get(row["line"]), layout)
    return Reading(loads.pinned_cells(connection, pinned).cast(CELL_SCHEMA), layouts)


def _combined(stored: Reading, new: Reading) -> Reading:
    cells = pl.concat([stored.cells, new.cells]).unique(CELL_KEY, keep="last").sort(CELL_KEY)
    layouts = {
        name: _updated(stored.layouts.get(name), layout) for name, layout in new.layouts.items()
    }
    return Reading(cells, {**stored.layouts, **layouts})


def _updated(old: LineLayout | None, new: LineLayout) -> LineLayout:
    """What a later file leaves unsaid, it does not take away."""
    if old is None:
        return new
    return replace(
        new, origin_basis=new.origin_basis or old.origin_basis, keys=new.keys or old.keys
    )


def _details(reading: Reading) -> dict[str, pl.DataFrame]:
    fields = ("name", "sha256", "rows_read", "rows_left_out")
    sources = [{name: getattr(source, name) for name in fields} for source in reading.sources]
    lines = [
        {"line": name, "keys": json.dumps(dict(layout.keys)), "valued_at": layout.valued_at}
        | {"origin_grain": layout.origin_grain, "origin_basis": layout.origin_basis}
        for name, layout in sorted(reading.layouts.items())
    ]
    remarks = [*reading.remarks, *_reconciliation(reading)]
    return {
        "raw_sources": _frame(sources).with_row_index("position"),
        "raw_remarks": _frame([asdict(each) for each in remarks]).with_row_index("position"),
        "core_lines": _frame(lines),
    }


def _reconciliation(reading: Reading) -> list[Remark]:
    """What to tie back to the file. The load is refused unless every one of these cells arrives."""
    totals = (
        reading.cells.group_by("line", "measure", "origin", maintain_order=True)
        .agg(pl.len(), pl.col("amount").sort_by("valuation").last())
        .group_by("line", "measure", maintain_order=True)
        .agg(pl.col("len").sum(), pl.col("amount").sum())
    )
    parts: dict[str, list[str]] = {}
    for line, measure, count, total in totals.rows():
        parts.setdefault(line, []).append(f"{measure} {total:,.2f} ({count:,} cells)")
    text = "Stored and reconciled cell by cell. Latest amounts add up to: {}."
    return [Remark(text.format("; ".join(sums)), line) for line, sums in parts.items()]


def _frame(rows: list[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None)
