"""A grid while its tables are looked for, and the regions that they take up."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from runoff.readers.table import ROW, Area, Grid, Input

# A row's filled cells, by column, from left to right.
Row = dict[int, str]


def filled_rows(cells: pl.DataFrame) -> dict[int, Row]:
    """The rows that are not blank, by their numbers."""
    columns = [int(name) for name in cells.columns if name != ROW]
    rows = {
        number: {column: text for column, text in zip(columns, texts, strict=True) if text}
        for number, *texts in cells.select(ROW, *map(str, columns)).iter_rows()
    }
    return {number: row for number, row in rows.items() if row}


@dataclass(eq=False)
class Region:
    """Where a table stands: its row of headings, its column of labels, and its rows.

    `columns` are those that hold its amounts. If it is wide, they are headed by the labels in
    `across`. `others` are its rows of figures that have no label, such as totals.
    """

    head: int
    side: int
    columns: list[int]
    across: Row = field(default_factory=dict)
    headings: Row = field(default_factory=dict)
    rows: dict[int, str] = field(default_factory=dict)
    others: list[int] = field(default_factory=list)
    beside: list[int] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    # What stands over the labels across, such as "Development year".
    caption: str = ""
    # Its first row. That is below `head` where it shares the headings of a table above.
    top: int = 0
    shares_side: bool = False
    is_unlabelled: bool = False
    remarks: list[str] = field(default_factory=list)

    @property
    def left(self) -> int:
        """With no labels, `side` is -1."""
        has_side = self.side >= 0 and not self.shares_side
        return min([*self.columns, *self.beside, *([self.side] if has_side else [])])

    @property
    def right(self) -> int:
        return max([*self.columns, *self.beside, self.side])

    @property
    def bottom(self) -> int:
        return max([self.top, *self.rows, *self.others])


class Sheet:
    """Each cell belongs to one table at most, and is claimed by the first that is found."""

    def __init__(self, grid: Grid, source: Input) -> None:
        self.grid, self.source, self.name = grid, source, grid.sheet
        self.rows = filled_rows(grid.cells)
        self.numbers = sorted(self.rows)
        self.regions: list[Region] = []
        self._free = dict(self.rows)
        self._spans: dict[int, list[tuple[int, int, Region]]] = {}

    def text(self, number: int, column: int) -> str:
        return self.rows.get(number, {}).get(column, "")

    def below(self, number: int, most: int | None = None) -> list[int]:
        start = bisect_right(self.numbers, number)
        return self.numbers[start : None if most is None else start + most]

    def owner(self, number: int, left: int, right: int) -> Region | None:
        """The table that has claimed any of these columns of a row."""
        spans = self._spans.get(number, ())
        return next((own for first, last, own in spans if first <= right and left <= last), None)

    def free(self, number: int, left: int = 0, right: int | None = None) -> Row:
        """A row's cells that no table has claimed."""
        row = self._free.get(number, {})
        last = next(reversed(row), 0)
        right = last if right is None else right
        if left <= next(iter(row), 0) and last <= right:
            return row.copy()
        return {column: text for column, text in row.items() if left <= column <= right}

    def stretches(self, number: int) -> list[Row]:
        """The free cells of a row, parted wherever a table stands between them."""
        ends = sorted(last for _, last, _ in self._spans.get(number, ()))
        bounds = zip([0, *ends], [*ends, None], strict=True)
        return [row for left, right in bounds if (row := self.free(number, left, right))]

    def edge(self, numbers: Iterable[int], column: int) -> int:
        """The first column after whatever is claimed to the left of this one."""
        spans = [span for number in numbers for span in self._spans.get(number, ())]
        return max((last + 1 for _, last, _ in spans if last < column), default=0)

    def add(self, region: Region) -> None:
        self.regions.append(region)
        self.claim(region, region.left, region.right)

    def claim(self, region: Region, left: int, right: int) -> None:
        for number in range(region.top, region.bottom + 1):
            self._spans.setdefault(number, []).append((left, right, region))
            if row := self._free.get(number):
                self._free[number] = {c: text for c, text in row.items() if not left <= c <= right}

    def area(self, region: Region) -> Area:
        return Area(self.name, region.top, region.left, max(region.rows), region.right)
