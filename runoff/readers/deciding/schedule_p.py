"""The CAS Loss Reserve Database (NAIC Schedule P), as it is published.

Its incurred losses include bulk and IBNR reserves, and it holds the cells that were filed after
the year of its statement.
"""

import re
from dataclasses import dataclass
from datetime import date

import polars as pl

from runoff.readers import limits
from runoff.readers.table import Table

_MEASURES = {
    "cumpaidloss": "paid",
    "incurloss": "incurred",
    "incurredlosses": "incurred",
    "bulkloss": "bulk",
    "earnedpremnet": "premium",
}
# The files of single lines end each heading with the line's part of the schedule.
_PARTS = {
    "b": "ppauto",
    "c": "comauto",
    "d": "wkcomp",
    "f2": "medmal",
    "h1": "othliab",
    "r1": "prodliab",
}


@dataclass(frozen=True)
class ScheduleP:
    keys: tuple[str, ...]
    line: str
    amounts: dict[str, str]
    valued_at: date | None


def schedule_p(table: Table) -> ScheduleP | None:
    if table.across:
        return None
    parts = {c: heading.casefold().partition("_") for c, heading in table.headings.items()}
    columns = {stem: column for column, (stem, _, _) in parts.items()}
    amounts = {columns[stem]: measure for stem, measure in _MEASURES.items() if stem in columns}
    if not {"incurred", "bulk"} <= set(amounts.values()) or "accidentyear" not in columns:
        return None
    keys = tuple(columns[stem] for stem in ("grname", "grcode", "lob") if stem in columns)
    part = parts[columns["bulkloss"]][2]
    year = _statement_year(table, columns)
    table.input.remark(
        "this is the CAS Schedule P layout. Premium is net earned premium, and the lines are "
        f"valued at the end of {year} unless another date is given."
    )
    valued_at = date(year, 12, 31) if limits.FIRST_YEAR <= year <= limits.LAST_YEAR else None
    return ScheduleP(keys, "" if "lob" in columns else _PARTS.get(part, part), amounts, valued_at)


def _statement_year(table: Table, columns: dict[str, str]) -> int:
    for stem in columns:
        if match := re.fullmatch(r"postedreserves?(\d\d|\d{4})", stem):
            return int(match[1]) + (1900 if len(match[1]) == 2 else 0)
    years = table.body[columns["accidentyear"]].cast(pl.Int64, strict=False).drop_nulls()
    return max(years.unique(), default=0)
