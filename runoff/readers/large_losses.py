"""A claims department's list of large losses: a row for each claim and valuation.

The rows are read here as they stand. Their origins depend on each line's periods.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from runoff.config.input import InputSettings
from runoff.errors import InputError
from runoff.readers.amounts import choose_marks, decimal_mark, read_amounts
from runoff.readers.cells.rows import KEY_SEPARATOR
from runoff.readers.dates import Labels, Period, read_period, read_periods
from runoff.readers.large_loss_headings import (
    AMOUNTS,
    ORIGINS,
    Columns,
    choose_columns,
    classify,
)
from runoff.readers.names import is_total, words
from runoff.readers.opening import open_source
from runoff.readers.table import ROW, Grid, Input, Table, quote, quote_some

# What `[input]` says of the triangles' files that holds for any file from the same office.
SHARED_SETTINGS = {"date_order", "decimal", "encoding", "year_end", "files"}
MOST_TITLE_ROWS = 50
FEWEST_KNOWN_HEADINGS = 3


@dataclass(frozen=True)
class Dated:
    text: str
    period: Period


@dataclass(frozen=True)
class ClaimRow:
    """`origins` are by column, and `amounts` by role. `blanks` are the amounts not given."""

    number: int
    claim: str
    line: str | None
    valuation: Dated
    origins: Mapping[str, Dated]
    amounts: Mapping[str, float]
    blanks: frozenset[str]
    reason: str
    currency: str | None


@dataclass(frozen=True)
class LossList:
    table: Table
    columns: Columns
    rows: list[ClaimRow]
    sha256: str


def read_loss_list(path: Path, settings: InputSettings, bases: Collection[str]) -> LossList:
    """`bases` are those of the lines' origins. Dates that no line needs are not read."""
    shared = InputSettings(**{name: getattr(settings, name) for name in SHARED_SETTINGS})
    opened = open_source(path, shared)
    source = opened.input
    if source.name in settings.files and settings.files[source.name].cumulative is False:
        raise InputError(f"{source.name}: large losses must be cumulative. Give amounts to date.")
    table = _only_table(opened.grids, source)
    columns = choose_columns(table)
    table.body = _claim_rows(table, columns)
    wanted = {"origin", "accident", *bases}
    if not all(columns.keys() & {"origin", basis} for basis in bases):
        wanted.add("year")
    origins = [column for role in ORIGINS if role in wanted for column in columns.get(role, [])]
    return LossList(table, columns, _rows(table, columns, origins), opened.record().sha256)


def _only_table(grids: list[Grid], source: Input) -> Table:
    tables = [table for grid in grids if (table := _table(grid, source))]
    if not tables:
        raise InputError(
            f"{source.name} has no row of headings for large losses. Give CSV or Excel with "
            "columns such as Claim, Line, Accident date, Valuation, Paid and Incurred."
        )
    if len(tables) > 1:
        raise InputError(
            f"{source.name}: the sheets {quote_some([table.sheet for table in tables])} each look "
            "like a list of large losses. Put them on one, or choose one with sheets under "
            f"[input.files.{quote(source.name)}]."
        )
    if others := [grid.sheet for grid in grids if grid.sheet != tables[0].sheet]:
        source.remark(f"sheets with no list of large losses: {quote_some(others)}.")
    return tables[0]


def _table(grid: Grid, source: Input) -> Table | None:
    cells = pl.concat([grid.cells, *(grid.rest() if grid.rest else ())], how="diagonal")
    titles: list[str] = []
    for position, row in enumerate(cells.drop(ROW).head(MOST_TITLE_ROWS).to_dicts()):
        filled = {column: text for column, text in row.items() if text is not None}
        roles = {found[0] for text in filled.values() if (found := classify(text, source))}
        if len(roles) >= FEWEST_KNOWN_HEADINGS:
            return Table(source, filled, cells[position + 1 :], grid.sheet, tuple(titles))
        titles += filled.values()
    return None


def _claim_rows(table: Table, columns: Columns) -> pl.DataFrame:
    """Without blank rows, repeated headings, totals and footnotes."""
    kept, skipped = [], []
    figures = [column for role in AMOUNTS for column in columns.get(role, [])]
    for row in table.body.to_dicts():
        number = row.pop(ROW)
        filled = {column: text for column, text in row.items() if text is not None}
        if not filled or filled == table.headings:
            continue
        is_note = len(filled) == 1 and filled.keys().isdisjoint(figures)
        if is_note or _is_sum(filled, columns):
            skipped.append(f"{number} ({quote(next(iter(filled.values())))})")
        else:
            _check_row(table, columns, number, filled)
            kept.append(number)
    if skipped:
        table.input.remark(f"rows left out as totals or notes: {', '.join(skipped)}.")
    return table.body.filter(pl.col(ROW).is_in(kept))


def _is_sum(filled: dict[str, str], columns: Columns) -> bool:
    """A claim's name may begin or end with the word, but it then has a valuation."""
    claim = filled.get(columns["claim"][0], "")
    if set(words(claim)) <= {"total", "totals", "subtotal", "sub", "grand"}:
        return any(map(is_total, filled.values()))
    return is_total(claim) and columns["valuation"][0] not in filled


def _check_row(table: Table, columns: Columns, number: int, filled: dict[str, str]) -> None:
    if table.sheet is None and max(map(int, filled)) > max(map(int, table.headings)):
        raise InputError(
            f"{table.place(number)}: there are more fields than headings. Put quotes round any "
            "field that holds the delimiter."
        )
    for role in ("claim", "line", "valuation"):
        for column in (each for each in columns.get(role, []) if each not in filled):
            raise InputError(f"{table.place(number, column)} is blank. Give each row its {role}.")


def _rows(table: Table, columns: Columns, origins: list[str]) -> list[ClaimRow]:
    [claim], [valuation] = columns["claim"], columns["valuation"]
    dates, amounts = _dates(table, [valuation, *origins]), _amounts(table, columns)

    def texts(row: dict[str, str], role: str) -> list[str]:
        return [" ".join(row[column].split()) for column in columns.get(role, []) if row[column]]

    return [
        ClaimRow(
            number=row[ROW],
            claim=" ".join(row[claim].split()),
            line=KEY_SEPARATOR.join(texts(row, "line")) or None,
            valuation=dates[valuation][row[valuation]],
            origins={column: dates[column][row[column]] for column in origins if row[column]},
            amounts={role: each[n] for role, each in amounts.items() if each[n] is not None},
            blanks=frozenset(role for role, each in amounts.items() if each[n] is None),
            reason=" ".join(texts(row, "reason")),
            currency=next(iter(texts(row, "currency")), None),
        )
        for n, row in enumerate(table.body.to_dicts())
    ]


def _dates(table: Table, columns: list[str]) -> dict[str, dict[str, Dated]]:
    """By column and text. A column that cannot tell day from month follows one that can."""
    settings, found = table.input.settings, {}
    values = {c: table.body[c].drop_nulls().unique(maintain_order=True).to_list() for c in columns}
    proven = {column: _proven_order(texts) for column, texts in values.items()}
    orders = set(proven.values()) - {None}
    shared = next(iter(orders)) if len(orders) == 1 else None
    for column, texts in values.items():
        labels = Labels(texts, table.headings[column], partial(_place_of, table, column))
        order = settings.date_order or shared
        periods = read_periods(labels, order, settings.year_end) if texts else {}
        found[column] = {text: Dated(text, period) for text, period in periods.items()}
        is_open = any(read_period(text, "dmy") != read_period(text, "mdy") for text in texts)
        if is_open and not settings.date_order and not proven[column]:
            first = "day" if order == "dmy" else "month"
            name = table.column_name(column)
            table.input.remark(f"{name} is read {first} first, as the file's other dates are.")
    return found


def _proven_order(texts: list[str]) -> str | None:
    fitting = [order for order in ("dmy", "mdy") if all(read_period(t, order) for t in texts)]
    return fitting[0] if len(fitting) == 1 else None


def _place_of(table: Table, column: str, text: str) -> str:
    return table.place(table.body.filter(pl.col(column) == text)[ROW][0], column)


def _place_at(table: Table, column: str, position: int) -> str:
    return table.place(table.body[ROW][position], column)


def _amounts(table: Table, columns: Columns) -> dict[str, list[float]]:
    """By role, with None for a blank."""
    chosen = {role: columns[role][0] for role in AMOUNTS if role in columns}
    evidence = {column: decimal_mark([table.body[column]]) for column in chosen.values()}

    def doubtful_place(column: str) -> str:
        doubtful = table.body[column].str.contains(evidence[column][1] or "", literal=True)
        return _place_at(table, column, next(iter(doubtful.arg_true()), 0))

    marks, amounts = choose_marks(evidence, table.input, doubtful_place), {}
    for role, column in chosen.items():
        place = partial(_place_at, table, column)
        amounts[role] = read_amounts(table.body[column], marks[column], place).to_list()
        for position, amount in enumerate(amounts[role]):
            if amount is not None and math.isnan(amount):
                raise InputError(f"{place(position)} holds an error value. Correct it.")
    return amounts
