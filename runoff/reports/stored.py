"""A stored run, arranged for its pages."""

import hashlib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from runoff.models.exhibits import Evidence
from runoff.reports.numbers import Style
from runoff.reports.stored_evidence import evidence_from_json

Row = dict[str, Any]


@dataclass(frozen=True)
class StoredRows:
    """The rows of one line, or of the portfolio, by table."""

    tables: Mapping[str, pl.DataFrame]

    def rows(self, table: str, **where: Any) -> list[Row]:
        frame = self.tables.get(table)
        if frame is None:
            return []
        return [row for row in frame.to_dicts() if all(row[k] == v for k, v in where.items())]

    def evidence(self, section: str) -> Evidence | None:
        found = self.rows("out_evidence", section=section)
        return evidence_from_json(found[0]["evidence"]) if found else None


@dataclass(frozen=True)
class StoredLine(StoredRows):
    @cached_property
    def record(self) -> Row:
        return self.rows("out_lines")[0]

    @cached_property
    def methods(self) -> dict[str, Row]:
        return {row["method"]: row for row in self.rows("out_methods")}

    @cached_property
    def total(self) -> Row | None:
        """The selected method's figures, where the run has any."""
        return next(iter(self.selected("out_totals")), None)

    def selected(self, table: str) -> list[Row]:
        return self.rows(table, method=self.record["selected"])

    @property
    def reserve_name(self) -> str:
        return reserve_name(self.record["measure"])

    @cached_property
    def style(self) -> Style:
        sizes = [row["reserve"] or row["ultimate"] for row in self.rows("out_totals")]
        sizes = sizes or [row["actual"] for row in self.rows("out_backtests")]
        size = (self.total and self.total["reserve"]) or max(map(abs, sizes), default=100)
        return Style.for_size(size, self.record["unit"])

    @property
    def file_name(self) -> str:
        """Safe on any system whatever the name holds; the hash keeps similar names apart."""
        name = self.record["line"]
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        words = "-".join(re.findall("[a-z0-9]+", plain))[:60] or "line"
        return f"{words}-{hashlib.sha256(name.encode()).hexdigest()[:8]}.html"


@dataclass(frozen=True)
class StoredRun:
    record: Row
    portfolio: StoredRows
    lines: list[StoredLine]


def reserve_name(measure: str) -> str:
    return "Reserve" if measure == "paid" else "IBNR"


def arrange(tables: Mapping[str, pl.DataFrame]) -> StoredRun:
    """A row belongs to its line, or to the portfolio if it has none."""
    owned: dict[str | None, dict[str, pl.DataFrame]] = {None: {}}
    for table, frame in tables.items():
        has_lines = "line" in frame.columns
        parts = frame.partition_by("line", as_dict=True) if has_lines else {(None,): frame}
        for (name,), part in parts.items():
            owned.setdefault(name, {})[table] = part
    lines = [StoredLine(owned[name]) for name in tables["out_lines"]["line"].sort()]
    return StoredRun(tables["out_runs"].row(0, named=True), StoredRows(owned[None]), lines)
