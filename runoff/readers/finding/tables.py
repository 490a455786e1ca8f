"""A region of a sheet as a table: which way round it is, and the rows that are no origins."""

import re
from itertools import pairwise
from statistics import mean, median

import numpy as np
import polars as pl

from runoff.readers.amounts import read_figures
from runoff.readers.dates import is_period
from runoff.readers.finding.sheet import Region, Sheet
from runoff.readers.labels import (
    is_amount,
    is_dated,
    is_figure,
    is_text,
    position,
    role,
    usual_step,
)
from runoff.readers.names import BY_ORIGIN, is_summary, is_total, meaning_of, words
from runoff.readers.refusal import RefusalError
from runoff.readers.table import ROW, Area, Table, quote, quote_some


def tables_of(sheet: Sheet, region: Region) -> list[Table]:
    """The table, and where its origins run across, any rows of premium as tables of their own."""
    columns = sorted({region.side, *region.headings, *region.columns})
    body = _cut_out(sheet, region, columns)
    headings = region.headings | region.across
    used = [c for c in columns if headings.get(c) or body[str(c)].count()]
    table = Table(
        sheet.source,
        {str(column): headings.get(column, "") for column in used},
        body.select(ROW, *map(str, used)),
        sheet.name,
        tuple(region.titles),
        tuple(map(str, region.across)),
        str(region.side),
        area=sheet.area(region),
        markup=sheet.grid.markup,
        is_unlabelled=region.is_unlabelled,
        remarks=list(region.remarks),
    )
    table.is_turned = bool(region.across) and _is_turned(sheet, region)
    premium = []
    if table.is_turned:
        if role(region.caption, sheet.source.settings) == "origin":
            table.headings[str(region.side)] = region.caption
        premium = premium_across(sheet, region.across, region.others)
        table.payments_row = _payments_row(sheet, region)
    read = [each.area.top for each in premium if each.area]
    read += table.payments_row[:1] if table.payments_row else []
    _leave_out_others(sheet, region, table, [n for n in region.others if n not in read])
    return [table, *premium]


def _payments_row(sheet: Sheet, region: Region) -> tuple[int, dict[str, str]] | None:
    """The one row under the table that is named as cumulative payments, and has every origin's."""
    named = [(number, meaning_of(sheet.text(number, region.side))) for number in region.others]
    rows = [number for number, each in named if each.measure == "paid" and each.cumulative]
    if len(rows) != 1 or rows[0] < max(region.rows):
        return None
    texts = {str(column): sheet.text(rows[0], column) for column in region.across}
    is_full = all(is_figure(text) or text == "-" for text in texts.values())
    return (rows[0], texts) if is_full else None


def _cut_out(sheet: Sheet, region: Region, columns: list[int]) -> pl.DataFrame:
    rows = sheet.grid.cells.filter(pl.col(ROW).is_in(list(region.rows)))
    labels = pl.Series(str(region.side), list(region.rows.values()), pl.String)
    others = [str(column) for column in columns if column != region.side]
    texts = [
        pl.col(c).replace("", None) if c in rows.columns else pl.lit(None, pl.String).alias(c)
        for c in others
    ]
    return rows.select(pl.col(ROW).cast(pl.UInt32), labels, *texts)


def _body(numbers: list[int], columns: dict[str, list[str | None]]) -> pl.DataFrame:
    return pl.DataFrame(
        {ROW: numbers} | columns, {ROW: pl.UInt32} | dict.fromkeys(columns, pl.String)
    )


def premium_across(sheet: Sheet, origins: dict[int, str], numbers: list[int]) -> list[Table]:
    """Those of the rows under these origins that are named as premium or the like."""
    tables = []
    for number in numbers:
        names = [(c, text) for c, text in sheet.rows[number].items() if c < min(origins)]
        if not names or meaning_of(names[-1][1]).measure not in BY_ORIGIN:
            continue
        column, name = names[-1]
        amounts = [sheet.rows[number].get(each) for each in origins]
        body = _body([number] * len(origins), {"0": list(origins.values()), "1": amounts})
        area = Area(sheet.name, number, column, number, max(origins))
        tables.append(Table(sheet.source, {"0": "origin", "1": name}, body, sheet.name, area=area))
    return tables


def _is_turned(sheet: Sheet, region: Region) -> bool:
    """Whether the origins run across. The labels and the amounts' places decide, then the words."""
    settings = sheet.source.settings
    down, across = list(region.rows.values()), list(region.across.values())
    if is_dated(down[0]) and not is_dated(across[0]):
        return False
    cells = [
        (position(label) or 0, position(heading) or 0)
        for number, label in region.rows.items()
        for column, heading in region.across.items()
        if is_amount(sheet.text(number, column))
    ]
    side_role = role(region.headings.get(region.side, ""), settings)
    if is_dated(down[0]):
        # Nothing is valued before its origin.
        early, late = (any(sign * (side - top) > 0 for side, top in cells) for sign in (1, -1))
        is_crossed = sum(side > top for side, top in cells) > 2 and not late
        return is_crossed or (side_role == "development" and early and not late)
    if is_dated(across[0]):
        tops = [top for _, top in cells]
        narrows = bool(tops) and tops.count(max(tops)) < tops.count(min(tops))
        return narrows or not (side_role == "origin" or settings.first_origin)
    steps = [usual_step(position(label) or 0 for label in labels)[0] for labels in (down, across)]
    if side_role == "origin" or steps[1] > 1:
        return False
    is_said = side_role == "development" or role(region.caption, settings) == "origin"
    return steps[0] > 1 or (is_said and not _develops_across(sheet, region))


def _develops_across(sheet: Sheet, region: Region) -> bool:
    """A corner may name either axis. Amounts change more from age to age than between origins."""
    numbers, columns = list(region.rows)[:4], region.columns[:3]
    texts = pl.Series(
        [sheet.text(number, column) or None for number in numbers for column in columns],
        dtype=pl.String,
    )
    amounts = read_figures(texts, ".").to_numpy().reshape(len(numbers), len(columns))
    logs = np.log(np.where(amounts > 0, amounts, np.nan))
    down, across = (np.abs(np.diff(logs, axis=axis)) for axis in (0, 1))
    down, across = down[np.isfinite(down)], across[np.isfinite(across)]
    return min(down.size, across.size) > 2 and bool(mean(across) > 1.5 * mean(down))


def _leave_out_others(sheet: Sheet, region: Region, table: Table, numbers: list[int]) -> None:
    """Rows of totals and factors go, but not one that may be an origin with a bad label."""
    source, names, totals = sheet.source, [], []
    for number in numbers:
        row = {
            c: t
            for c, t in sheet.rows[number].items()
            if min(region.left, region.side) <= c <= region.right
        }
        label = row.get(region.side, "")
        texts = list(filter(is_text, row.values()))
        names.append(label or (texts[0] if texts else f"row {number}"))
        if is_total(label):
            totals.append((number, {str(column): text for column, text in row.items()}))
        is_known = source.ignores(names[-1]) or any(map(is_summary, texts))
        if not is_known and not table.problem and _may_be_origin(sheet, region, number, label):
            table.problem = RefusalError(
                f"{table.place(number)}: the row has amounts, but "
                f"{quote(label) if label else 'a blank'} is not an origin. Correct it.",
                {"ignore": [names[-1]]},
            )
    table.total = totals[0] if len(totals) == 1 and totals[0][0] > max(region.rows) else None
    if names:
        source.rows_read += len(names)
        source.rows_left_out += len(names)
        on_sheet = "" if sheet.name is None else f" of sheet {quote(sheet.name)}"
        listed = quote_some(list(dict.fromkeys(names)))
        table.remarks.append(f"rows{on_sheet} that are not origins left out: {listed}.")


def _may_be_origin(sheet: Sheet, region: Region, number: int, label: str) -> bool:
    def amounts(row: int) -> list[str]:
        return [text for column in region.columns if is_figure(text := sheet.text(row, column))]

    first, last = min(region.rows), max(region.rows)
    own = amounts(number)
    if not any(map(is_amount, own)) or _are_factors(own, amounts(first)):
        return False
    if number < last:
        is_named = meaning_of(label).mentions or meaning_of(label).derived
        return number > first or not is_named
    if number > last + 1:
        return bool(re.fullmatch(r"\W*\d{4}\W*\w?\W*", label)) and is_period(region.rows[last])
    if len(words(label)) > 2 and not re.search(r"\d", label):
        return False
    if re.search(r"\d{4}", label) and is_period(region.rows[last]):
        return True
    sizes = [len(amounts(row)) for row in region.rows]
    narrows = all(earlier > later for earlier, later in pairwise(sizes[-2:]))
    return narrows and len(own) < sizes[-1]


def _are_factors(texts: list[str], amounts: list[str]) -> bool:
    """Whether a row's figures are near 1, where the table's are far larger."""
    own, others = (
        read_figures(
            pl.Series(each, dtype=pl.String).str.replace(r"^(\d),(\d+)$", "$1.$2"), "."
        ).drop_nulls()
        for each in (texts, amounts)
    )
    if own.is_empty() or others.is_empty() or (own % 1 == 0).all():
        return False
    return bool(median(own) < 10 and median(others) > 50)
