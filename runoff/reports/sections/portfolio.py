"""What the sections on a total share: its rows, its opening notes, and tables of its parts."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.config.portfolio import PortfolioSettings
from runoff.models.arrays import Floats
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.registry import METHODS
from runoff.models.wording import count_of
from runoff.reports.numbers import Style
from runoff.reports.stored import Row

MOST_PARTS = 15


@dataclass(frozen=True)
class TotalRows:
    """A total's stored rows. `records` join each line's rows of `out_lines` and `out_totals`."""

    unit: str
    measure: str
    records: Sequence[Row]
    figures: Row
    outcomes: Mapping[str, Row]
    lines: pl.DataFrame
    years: pl.DataFrame
    subtotals: pl.DataFrame

    @property
    def names(self) -> list[str]:
        return self.lines["line"].to_list()

    @property
    def style(self) -> Style:
        return Style.for_size(self.figures["reserve"], self.unit)


def total_notes(
    total: TotalRows, dependence: str, booked: Floats, portfolio: PortfolioSettings
) -> Evidence:
    """`booked` is by line, and NaN for a line with no booked figure."""
    findings = [dependence] if len(total.names) > 1 else []
    rates = {each["unit"]: portfolio.rate(each["unit"]) for each in total.records}
    if converted := [f"{u} at {rate:,.10g}" for u, rate in rates.items() if u != total.unit]:
        findings.append(
            f"Amounts, earlier ones too, are converted into {total.unit} at fixed rates: "
            f"{'; '.join(converted)}."
        )
    if 0 < (unbooked := int(np.isnan(booked).sum())) < len(booked):
        findings.append(
            f"The booked total counts {count_of(unbooked, 'line')} with no booked figure at the "
            "estimate."
        )
    asked = portfolio.discount or portfolio.inflation or any(dict(portfolio.margins).values())
    if total.measure != "paid" and asked:
        findings.append("With no payments to time, IBNR has no discounting, margin or stress.")
    return Evidence(findings)


def track_records(selected: list[str | None]) -> Evidence:
    """`selected` has each reserved line's method, or None where the range is not the method's."""
    findings = []
    for name, count in Counter(selected).items():
        which = "every line" if count == len(selected) else f"{count:,} of {len(selected):,} lines"
        if name and (method := METHODS[name]).track_record:
            role = "gives the range of" if None in selected else "is selected for"
            findings.append(f"The {name} {role} {which}. {method.track_record}")
    return Evidence(findings)


def parts_table(
    title: str,
    parts: pl.DataFrame,
    columns: Mapping[str, Column],
    caption: str = "",
    *,
    largest: str | None = None,
    unadded: Collection[str] = (),
    whole: Mapping[str, Value] | None = None,
    folded: bool = False,
) -> Table:
    """The first column names the parts. Those beyond the `largest` few share a row.

    Amounts and counts are added up unless `unadded`. `whole` has the total's other figures.
    """
    columns = {name: column for name, column in columns.items() if name in parts}
    if largest:
        parts = parts.sort(pl.col(largest).abs(), descending=True, maintain_order=True)

    def summed(label: str, rows: pl.DataFrame, known: Mapping[str, Value]) -> list[Value]:
        return [label] + [
            float(rows[name].to_numpy().sum())
            if column.format in ("amount", "integer") and name not in unadded
            else known.get(name)
            for name, column in list(columns.items())[1:]
        ]

    shown = len(parts) if len(parts) <= MOST_PARTS + 5 else MOST_PARTS
    rows: list[list[Value]] = [list(row) for row in parts[:shown].select(*columns).rows()]
    if rest := len(parts) - shown:
        rows.append(summed(f"The other {rest:,}", parts[shown:], {}))
        caption += " The workbook has every row."
    rows.append(summed("Total", parts, whole or {}))
    return Table(title, [*columns.values()], rows, caption.strip(), has_total=True, folded=folded)
