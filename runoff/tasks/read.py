"""Reading files for the commands that use no warehouse."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from runoff.config.settings import Settings
from runoff.models.line import Line
from runoff.models.wording import name_some
from runoff.readers import read_sources
from runoff.readers.reading import Reading, Remark
from runoff.spelling import nearest
from runoff.tasks.lines import build_lines, cells_until, check_line_names

FIRST_MEASURES = ("paid", "incurred", "premium")


def read_lines(
    sources: Sequence[Any], settings: Settings, as_of: date | None
) -> tuple[dict[str, Line], list[str]]:
    """The lines, and what was inferred or left out on the way."""
    reading = read_sources(sources, settings.input, as_of=as_of, to_store=False)
    # One runoff.toml may serve several files, so only a likely slip is refused here.
    others = settings.lines.keys() - reading.layouts.keys()
    unset = reading.layouts.keys() - settings.lines.keys()
    if any(nearest(name, unset) for name in others):
        check_line_names(settings, reading.layouts)
    unused = [
        Remark("Its settings are unused: it is not in these data.", n) for n in sorted(others)
    ]
    lines = build_lines(reading, settings, as_of)
    return lines, remark_texts([*reading.remarks, *unused, *absent_remarks(reading, lines)])


def read_table(
    sources: Sequence[Any], settings: Settings, as_of: date | None
) -> tuple[pl.DataFrame, list[str]]:
    """The cells with a column per measure, and what was inferred or left out."""
    reading = read_sources(sources, settings.input, as_of=as_of, to_store=False)
    cells = cells_until(reading, as_of)
    found = set(reading.cells["measure"].unique())
    measures = [m for m in FIRST_MEASURES if m in found] + sorted(found - set(FIRST_MEASURES))
    origin, valuation = pl.col("origin").dt, pl.col("valuation").dt
    age = 12 * (valuation.year() - origin.year()) + valuation.month() - origin.month() + 1
    table = cells.group_by("line", "origin", "valuation").agg(
        pl.col("amount").filter(pl.col("measure") == measure).first().alias(measure)
        for measure in measures
    )
    table = table.select("line", "origin", "valuation", age.alias("age"), *map(pl.col, measures))
    remarks = remark_texts(reading.remarks)
    if later := len(reading.cells) - len(cells):
        remarks.append(
            f"{later:,} amounts valued after {cells['valuation'].max()!s} are not shown."
        )
    return table.sort("line", "origin", "valuation"), remarks


def absent_remarks(reading: Reading, lines: dict[str, Line]) -> list[Remark]:
    text = "Left out: it has no paid or incurred amounts by the valuation."
    return [Remark(text, name) for name in sorted(reading.layouts.keys() - lines.keys())]


def remark_texts(remarks: Sequence[Remark]) -> list[str]:
    """Each remark once, led by the lines that it concerns."""
    lines: dict[str, list[str]] = {}
    for remark in remarks:
        lines.setdefault(remark.text, []).extend([remark.line] if remark.line else [])
    return [f"{name_some(names, 5)}: {text}" if names else text for text, names in lines.items()]
