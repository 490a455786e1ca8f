"""Tables of a total's parts that stay readable however many parts there are."""

from collections.abc import Collection, Mapping

import polars as pl

from runoff.models.exhibits import Column, Table, Value

MOST_PARTS = 15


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

    def summed(label: str, own: pl.DataFrame, known: Mapping[str, Value]) -> list[Value]:
        return [label] + [
            float(own[name].to_numpy().sum())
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
