"""A sheet as it is laid out: paragraphs and tables, one below another."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from runoff.reports.line_workbook.formulas import (
    Formula,
    Place,
    Plain,
    Term,
    is_number,
    joined,
    reference,
)
from runoff.reports.line_workbook.functions import SUM

# Where a cell's content comes from, which its colour shows.
Source = Literal["formula", "data", "judgement", "estimate", "stored"]
Role = Literal[Source, "heading", "label", "result", "total"]
Format = Literal[
    "amount", "factor", "percent", "number", "scientific", "integer", "words", "text", "aside"
]
Voice = Literal["title", "heading", "text", "link", "note", "alert"]
Content: TypeAlias = Formula | Sequence[Term | Plain]

ALERT_ROW = 2


class Cell(NamedTuple):
    content: Term | Plain
    format: Format
    role: Role


@dataclass
class Sheet:
    """`choices` are cells with a list to choose from, and `struck` ratios with their flags.

    `links` has the sheet that a paragraph describes, by its row.
    """

    name: str
    purpose: str
    cells: dict[tuple[int, int], Cell] = field(default_factory=dict)
    paragraphs: dict[int, tuple[str, Voice]] = field(default_factory=dict)
    choices: list[tuple[Formula, Formula]] = field(default_factory=list)
    struck: list[tuple[Place, Place]] = field(default_factory=list)
    links: dict[int, str] = field(default_factory=dict)
    next_row: int = ALERT_ROW + 1

    def say(self, text: str, voice: Voice = "text") -> None:
        self.paragraphs[self.next_row] = text, voice
        self.next_row += 1

    def remark(self, text: str) -> None:
        """Directly beneath the last table, with the usual gap after it."""
        self.paragraphs[self.next_row - 1] = text, "text"
        self.next_row += 1

    def alert(self, text: str) -> None:
        """Shown at the top, however much has been laid out since."""
        self.paragraphs[ALERT_ROW] = text, "alert"

    def put(self, row: int, column: int, content: Term | Plain, format: Format, role: Role) -> Term:
        self.cells[row, column] = Cell(content, format, role)
        value: Plain = float(content) if isinstance(content, int | float) else None
        if isinstance(content, Term):
            value = 0.0 if content.value is None else content.value
        elif isinstance(content, str):
            value = content
        return reference(Place(self.name, row, column), value)

    @contextmanager
    def columns(
        self, title: str, labels: Sequence[str], corner: str = "Origin"
    ) -> Iterator["Table"]:
        """A table with a row for each label, which is filled a column at a time."""
        table = self._begin(title, corner, len(labels), is_by_column=True)
        for position, label in enumerate(labels):
            self.put(table.top + 1 + position, 0, label, "text", "label")
        yield table
        self._end(table, len(labels) + table.has_total)

    @contextmanager
    def rows(
        self, title: str, headings: Sequence[str | float], corner: str = "Months"
    ) -> Iterator["Table"]:
        """A table with a column for each heading, which is filled a row at a time."""
        table = self._begin(title, corner, len(headings), is_by_column=False)
        for position, heading in enumerate(headings):
            format: Format = "words" if isinstance(heading, str) else "integer"
            self.put(table.top, 1 + position, heading, format, "heading")
        yield table
        self._end(table, table.count)

    def _begin(self, title: str, corner: str, size: int, is_by_column: bool) -> "Table":
        self.say(title, "heading")
        self.put(self.next_row, 0, corner, "text", "heading")
        return Table(self, self.next_row, size, is_by_column)

    def _end(self, table: "Table", height: int) -> None:
        self.next_row = table.top + 1 + height
        for column in range(table.count + 1 if table.has_total else 0):
            self.cells.setdefault((self.next_row - 1, column), Cell(None, "text", "total"))
        for note in table.notes:
            self.say(note, "note")
        self.next_row += 1


@dataclass
class Table:
    sheet: Sheet
    top: int
    size: int
    is_by_column: bool
    count: int = 0
    has_total: bool = False
    notes: list[str] = field(default_factory=list)
    labels: list[Term] = field(default_factory=list)

    def add(
        self,
        label: str,
        content: Content,
        format: Format = "amount",
        source: Role | Sequence[Role] = "formula",
        note: str = "",
    ) -> Formula:
        """The next column or row. Returns its cells, with blanks for any that it stops short of."""
        self.count += 1
        role: Role = "heading" if self.is_by_column else "result" if source == "result" else "label"
        fit: Format = "text" if not self.is_by_column else format if format == "aside" else "words"
        self.labels.append(self.sheet.put(*self._at(-1), label, fit, role))
        given = content.terms if isinstance(content, Formula) else content
        sources = [source] * len(given) if isinstance(source, str) else source
        cells = [
            self.sheet.put(*self._at(position), each, format, sources[position])
            for position, each in enumerate(given)
        ]
        rest = range(len(cells), self.size)
        cells += [reference(Place(self.sheet.name, *self._at(each)), None) for each in rest]
        if note:
            self.notes.append(f"{label}: {note}")
        return Formula(cells)

    def amounts(
        self,
        label: str,
        content: Content,
        source: Source | Sequence[Source] = "formula",
        note: str = "",
    ) -> Formula:
        """A column with its total, unless some of it is unknown."""
        cells = self.add(label, content, "amount", source, note)
        if all(map(is_number, cells.values)):
            self.total(SUM(cells.range))
        return cells

    def total(self, formula: Formula, format: Format = "amount") -> Formula:
        """Beneath the column that was added last."""
        self.has_total = True
        self.sheet.put(self.top + self.size + 1, 0, "Total", "text", "total")
        return Formula([self.sheet.put(*self._at(self.size), formula.terms[0], format, "total")])

    def one(
        self,
        label: str,
        content: Formula | Plain,
        format: Format = "factor",
        source: Role = "formula",
        note: str = "",
    ) -> Formula:
        """A row with a single figure."""
        given = content if isinstance(content, Formula) else [content]
        return self.add(label, given, format, source, note)[0]

    def _at(self, position: int) -> tuple[int, int]:
        if self.is_by_column:
            return self.top + 1 + position, self.count
        return self.top + self.count, 1 + position


@dataclass(frozen=True)
class Grid:
    """Cells with a row for each origin."""

    rows: Sequence[Formula]

    def column(self, position: int) -> Formula:
        return Formula([row.terms[position] for row in self.rows])

    def across(self) -> Formula:
        """Where the rows are neighbouring columns of a table: each origin's cells, as a range."""
        return joined(self.column(each).range for each in range(len(self.rows[0])))

    def pick(self, columns: Sequence[int]) -> Formula:
        """One cell of each row."""
        return Formula([row.terms[each] for row, each in zip(self.rows, columns, strict=True)])

    @property
    def place(self) -> Place:
        first, last = self.rows[0].terms[0].place, self.rows[-1].terms[-1].place
        assert first and last
        return first._replace(last=(last.row, last.column))


def add_grid(
    sheet: Sheet,
    title: str,
    labels: Sequence[str],
    headings: Sequence[str | float],
    rows: Sequence[Content],
    format: Format = "amount",
    source: Source = "formula",
    note: str = "",
    corner: str = "Origin",
) -> Grid:
    with sheet.rows(title, headings, corner) as table:
        table.notes += [note] if note else []
        return Grid([table.add(*each, format, source) for each in zip(labels, rows, strict=True)])
