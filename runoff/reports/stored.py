"""A stored run, arranged for its pages."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from runoff.models.exhibits import Evidence, Table
from runoff.reports.numbers import Style
from runoff.reports.stored_evidence import evidence_from_json
from runoff.reports.worksheet import WORKSHEET, Worksheet, worksheet_from_json

Row = dict[str, Any]
CALIBRATED = "calibrated_"
# The section of evidence that has a row for each origin, and the headings of its columns.
ORIGIN_FACTS, PREMIUM, LAST_ULTIMATE = "origin_facts", "Premium", "Last close's ultimate"


@dataclass(frozen=True)
class StoredRows:
    """The rows of one line, or of the portfolio, by table."""

    tables: Mapping[str, pl.DataFrame]

    def rows(self, table: str, **where: Any) -> list[Row]:
        frame = self.tables.get(table)
        if frame is None:
            return []
        if table not in self._rows:
            self._rows[table] = frame.to_dicts()
        return [dict(r) for r in self._rows[table] if all(r[k] == v for k, v in where.items())]

    @cached_property
    def _rows(self) -> dict[str, list[Row]]:
        """A page asks for the same table dozens of times."""
        return {}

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
    def is_calibrated(self) -> bool:
        return self.total is not None and self.total.get(f"{CALIBRATED}p05") is not None

    def reported(self, row: Row) -> Row:
        """A row of figures with the range that the close reports in the plain columns."""
        if row.get(f"{CALIBRATED}p05") is None:
            return row
        return row | {n.removeprefix(CALIBRATED): row[n] for n in row if n.startswith(CALIBRATED)}

    @cached_property
    def settings(self) -> Row:
        settings: Row = json.loads(self.record["settings"])
        return settings

    @cached_property
    def worksheets(self) -> list[Worksheet]:
        """Release 0.1.0 stored none."""
        stored = (row for row in self.rows("out_evidence") if row["section"].startswith(WORKSHEET))
        found = [worksheet_from_json(row["evidence"]) for row in stored]
        return sorted(found, key=lambda sheet: sheet.measure != "paid")

    @cached_property
    def premiums(self) -> dict[str, float | None]:
        """By origin, on the exposure that the ultimate covers. Empty for a line with none."""
        if self.evidence(ORIGIN_FACTS):
            return self.by_origin(ORIGIN_FACTS, PREMIUM)
        # Release 0.1.0 kept premium only as given, which for a running origin may be unearned.
        running = {row["label"] for row in self.selected("out_origins") if row["earned"] < 1}
        given = self.by_origin("triangles", PREMIUM)
        return {label: None if label in running else each for label, each in given.items()}

    def loss_ratio(self, rows: Sequence[Row]) -> float | None:
        """Of these rows of `out_origins` together; None if one with losses has no premium."""
        premiums = [self.premiums.get(row["label"]) or 0.0 for row in rows]
        lacking = (p <= 0 and row["ultimate"] for p, row in zip(premiums, rows, strict=True))
        if any(lacking) or sum(premiums) <= 0:
            return None
        return float(sum(row["ultimate"] for row in rows) / sum(premiums))

    def by_origin(self, section: str, heading: str) -> dict[str, Any]:
        """A column of the section's first table, by the label of its rows."""
        table = next(iter((self.evidence(section) or Evidence()).exhibits), None)
        if not isinstance(table, Table):
            return {}
        places = [place for place, each in enumerate(table.columns) if each.heading == heading]
        return {str(row[0]): row[place] for place in places for row in table.rows}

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
    def stem(self) -> str:
        """Safe on any system whatever the name holds.

        The hash keeps similar names apart. As it comes last, no line's page can take the name of
        the index, of the close's workbook or of another line's detail page.
        """
        name = self.record["line"]
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        words = "-".join(re.findall("[a-z0-9]+", plain))[:60] or "line"
        return f"{words}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"

    @property
    def file_name(self) -> str:
        return f"{self.stem}.html"

    @property
    def detail_name(self) -> str:
        return f"{self.stem}-detail.html"

    @property
    def workbook_name(self) -> str:
        return f"{self.stem}.xlsx"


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
