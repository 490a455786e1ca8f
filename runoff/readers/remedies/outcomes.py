"""What a reading holds, in a few words: its lines, its measures and their latest totals."""

import polars as pl

from runoff.models.line import UNKNOWN_MONTHS
from runoff.models.periods import month_of, period_label
from runoff.readers.names import RATES
from runoff.readers.reading import Reading
from runoff.readers.table import count, quote_some


def outcome(reading: Reading) -> str:
    cells = reading.cells.filter(~pl.col("measure").is_in(list(UNKNOWN_MONTHS.values())))
    latest = cells.unique(["line", "measure", "origin"], keep="last", maintain_order=True)
    totals = [
        measure if measure in RATES else f"{measure} {total:,.2f}".removesuffix(".00")
        for measure, total in latest.group_by("measure")
        .agg(pl.sum("amount"))
        .sort("measure")
        .rows()
    ]
    lines = list(reading.layouts)
    grain = reading.layouts[lines[0]].origin_grain
    first, last = (period_label(month_of(pick(latest["origin"])), grain) for pick in (min, max))
    return (
        f"{count(len(lines), 'line')} ({quote_some(lines, 4)}) with origins {first} to {last}, and "
        f"at {max(latest['valuation'])} a latest diagonal of {', '.join(totals)}"
    )
