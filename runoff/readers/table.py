"""What passes between the stages of reading: an input, its grids, and the tables in them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from runoff.config.input import Block, FileSettings
from runoff.errors import InputError
from runoff.models.wording import name_some
from runoff.readers.names import same_name
from runoff.readers.reading import Remark

# Grids and tables name their columns by position ("0", "1", ...), beside this row number.
ROW = "row"

Batches = Callable[[], Iterator[pl.DataFrame]]


@dataclass(frozen=True)
class Area:
    """A range of cells. Rows count from 1, and columns from 0."""

    sheet: str | None
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def parse(cls, sheet: str | None, cells: str) -> "Area":
        """From one cell or two corners, such as B3:$L$13."""
        corners = re.findall(r"([A-Z]+)\$?([0-9]+)", cells.upper())
        rows = [int(row) for _, row in corners]
        columns = [column_number(letters) for letters, _ in corners]
        return cls(sheet, min(rows), min(columns), max(rows), max(columns))

    def __str__(self) -> str:
        cells = f"{column_letters(self.left)}{self.top}:{column_letters(self.right)}{self.bottom}"
        if self.sheet is None:
            return cells
        is_plain = re.fullmatch(r"\w+", self.sheet)
        return (
            f"{self.sheet}!{cells}"
            if is_plain
            else "'{}'!{}".format(self.sheet.replace("'", "''"), cells)
        )

    def meets(self, other: "Area") -> bool:
        return (
            self.sheet == other.sheet
            and max(self.top, other.top) <= min(self.bottom, other.bottom)
            and max(self.left, other.left) <= min(self.right, other.right)
        )


@dataclass(frozen=True)
class Markup:
    """What a workbook knows of its cells beside their values, by row and column."""

    # The ranges that each formula refers to.
    formulas: Mapping[tuple[int, int], tuple[Area, ...]] = field(default_factory=dict)
    percentages: frozenset[tuple[int, int]] = frozenset()


@dataclass(frozen=True)
class Listed:
    """A table that was found, and what was made of it. `block` would read it as it was taken."""

    block: Block
    outcome: str
    is_read: bool


class Spellings:
    """Names that differ only in the width of their letters are one line, spelt as it first was."""

    def __init__(self, stored: Iterable[str] = (), in_settings: Iterable[str] = ()) -> None:
        self._stored = set(stored)
        self._first: dict[str, str] = {}
        self.of(self._stored)
        self.of(in_settings)

    def of(self, names: Iterable[str]) -> dict[str, str]:
        """The spelling to use for each of the names that has another."""
        plain = {name: unicodedata.normalize("NFKC", name) for name in names}
        for name in sorted(plain, key=lambda name: (name != plain[name], name)):
            self._first.setdefault(plain[name], name)
        spelt = {name: self._first[plain[name]] for name in plain.keys() - self._stored}
        return {name: first for name, first in spelt.items() if name != first}


@dataclass(eq=False)
class Input:
    """One file or frame while it is read: its settings, and what has been noted about it."""

    name: str
    stem: str
    settings: FileSettings
    remarks: list[Remark] = field(default_factory=list)
    rows_read: int = 0
    rows_left_out: int = 0
    delimiter: str | None = None
    listed: list[Listed] = field(default_factory=list)
    spellings: Spellings = field(default_factory=Spellings)

    def remark(self, text: str, line: str | None = None) -> None:
        self.remarks.append(Remark(f"{self.name}: {text}", line))

    def leave_out(self, rows: int, text: str) -> None:
        self.rows_left_out += rows
        self.remark(text)

    def ignores(self, name: str) -> bool:
        return any(same_name(name, ignored) for ignored in self.settings.ignore)


@dataclass(frozen=True)
class Grid:
    """A sheet or a text file as cells of trimmed text. `rest` streams what follows `cells`."""

    cells: pl.DataFrame
    sheet: str | None = None
    rest: Batches | None = None
    markup: Callable[[], Markup] = Markup


@dataclass(eq=False)
class Table:
    """Headings and the rows below them.

    `across` lists the columns of a wide table that are headed by an age or a valuation, and
    `origin` is the column that its rows were recognized by. `total` is its row of totals, if it
    has one, with that row's number. In a table that `is_turned`, the origins run across instead,
    and a `payments_row` under it may give each origin's payments to date.

    `problem` and `remarks` wait until the table is known to be read: what is amiss in a table of
    factors does not matter.
    """

    input: Input
    headings: dict[str, str]
    body: pl.DataFrame
    sheet: str | None = None
    titles: tuple[str, ...] = ()
    across: tuple[str, ...] = ()
    origin: str | None = None
    rest: Batches | None = None
    total: tuple[int, dict[str, str]] | None = None
    payments_row: tuple[int, dict[str, str]] | None = None
    area: Area | None = None
    block: Block | None = None
    markup: Callable[[], Markup] = Markup
    is_turned: bool = False
    is_unlabelled: bool = False
    problem: InputError | None = None
    remarks: list[str] = field(default_factory=list)

    @property
    def where(self) -> str:
        return where(self.input, self.sheet)

    def place(self, row: int, column: str | None = None) -> str:
        place = f"{self.where}, row {row}"
        return place if column is None else f"{place}, column {self.column_name(column)}"

    def column_name(self, column: str) -> str:
        heading = self.headings[column]
        return quote(heading) if heading else column_letters(column)

    def batches(self) -> Iterator[pl.DataFrame]:
        yield self.body
        if self.rest:
            yield from self.rest()


def where(source: Input, sheet: str | None) -> str:
    return source.name if sheet is None else f"{source.name}, sheet {quote(sheet)}"


def column_letters(column: str | int) -> str:
    """A column's name in a spreadsheet.

    >>> column_letters("0"), column_letters("27")
    ('A', 'AB')
    """
    high, low = divmod(int(column), 26)
    return (column_letters(high - 1) if high else "") + chr(ord("A") + low)


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def quote(text: object) -> str:
    """A user's text for a message: short, on one line, and with no control characters."""
    shown = "".join(each if each.isprintable() else " " for each in str(text)[:61])
    shown = re.sub(r"^(-?\d+\.\d+)e0$", r"\1", shown)  # The mark of `number_as_text`.
    return f'"{shown}"' if len(shown) <= 60 else f'"{shown[:57]}..."'


def quote_some(texts: Sequence[object], most: int = 12) -> str:
    return name_some([quote(text) for text in texts], most)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def trimmed(text: pl.Expr) -> pl.Expr:
    """Text without its outer spaces, and null where nothing is left."""
    text = text.str.strip_chars()
    return pl.when(text != "").then(text)


def number_as_text(number: pl.Expr) -> pl.Expr:
    """A stored number as text. A fraction gets an exponent, so 1.234 cannot pass for thousands."""
    text = number.cast(pl.String).str.strip_suffix(".0")
    return text.str.replace(r"^(-?\d+\.\d+)$", "${1}e0")


def as_text(column: pl.Series) -> pl.Series:
    """Any column as trimmed text."""
    value = pl.col(column.name)
    if column.dtype.is_float() or column.dtype.is_decimal():
        value = number_as_text(value.cast(pl.Float64).fill_nan(None))
    elif column.dtype == pl.Datetime:
        value = value.dt.date().cast(pl.String)
    elif column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Duration):
        texts = [None if each is None else str(each) for each in column.to_list()]
        return pl.Series(column.name, texts, dtype=pl.String)
    elif column.dtype.is_integer():
        return column.cast(pl.String)
    else:
        value = trimmed(value.cast(pl.String))
    return column.to_frame().select(value).to_series()
