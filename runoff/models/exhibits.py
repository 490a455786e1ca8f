"""Evidence as plain data. A method describes it, the warehouse keeps it, and a report draws it.

No part of a report knows a method by name, so whatever a method has to show takes these forms.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from runoff.models.line import Line

# amount: money, rounded to suit the line. factor: three decimals. number: three significant
# digits. percent: a fraction, shown times 100.
Format = Literal["text", "amount", "factor", "number", "integer", "percent"]
Mark = Literal["points", "line", "dashes", "bars"]
Value = str | float | int | None
# A table with more rows than this is folded.
MOST_ROWS_OPEN = 24
MOST_ORIGIN_ROWS = 20


@dataclass(frozen=True)
class Column:
    heading: str
    format: Format = "amount"


@dataclass(frozen=True)
class Table:
    """Rows under headings. None and NaN are shown blank.

    `marks` has the shape of `rows`, and flags a cell as "high", "low" or neither ("").
    A `folded` table is detail, which the page shows on request.
    """

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Value]]
    caption: str = ""
    marks: Sequence[Sequence[str]] = ()
    has_total: bool = False
    folded: bool = False


@dataclass(frozen=True)
class Series:
    """Points, bars or a line, with an optional range from `low` to `high` about each value."""

    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    mark: Mark = "line"
    low: Sequence[float] = ()
    high: Sequence[float] = ()


@dataclass(frozen=True)
class Chart:
    """Half a page wide. The title says what to look for. Text on the x axis keeps its order."""

    title: str
    x: Column
    y: Column
    series: Sequence[Series]
    caption: str = ""
    zero_line: bool = False


@dataclass(frozen=True)
class Listing:
    """Text to be copied exactly, such as settings."""

    title: str
    text: str
    caption: str = ""


Exhibit = Table | Chart | Listing


@dataclass(frozen=True)
class Records:
    """Rows for a documented view. An exhibit's headings may be reworded; these columns may not.

    The warehouse keeps them in the table `out_{view}`, which a migration must have made, with the
    line, the method and each row's position. An `origin` is an ISO date. No page draws them.
    """

    view: str
    rows: Sequence[Mapping[str, Value]]


@dataclass(frozen=True)
class Evidence:
    """Findings in sentences, most important first, and the exhibits and records behind them."""

    findings: Sequence[str] = ()
    exhibits: Sequence[Exhibit] = ()
    records: Sequence[Records] = ()


def labelled_rows(labels: Iterable[str], figures: Iterable[Iterable[Value]]) -> list[list[Value]]:
    return [[label, *row] for label, row in zip(labels, figures, strict=True)]


def labelled_runs(labels: Sequence[str], size: int) -> list[tuple[str, slice]]:
    """Rows that each stand for `size` neighbours, which keeps a long table short.

    >>> [label for label, _ in labelled_runs(["2001", "2002", "2003"], 2)]
    ['2001 to 2002', '2003']
    """
    runs = [slice(first, min(first + size, len(labels))) for first in range(0, len(labels), size)]
    return [(" to ".join(dict.fromkeys([labels[run][0], labels[run][-1]])), run) for run in runs]


def joined(*parts: Evidence) -> Evidence:
    """One after another, but for the charts: they are half a page wide, so they go together."""
    exhibits = [exhibit for part in parts for exhibit in part.exhibits]
    exhibits.sort(key=lambda exhibit: not isinstance(exhibit, Chart))
    findings = [finding for part in parts for finding in part.findings]
    return Evidence(findings, exhibits, [each for part in parts for each in part.records])


def origin_groups(line: Line) -> list[tuple[str, slice]]:
    """Labelled rows for a table by origin, the total last. Many origins are shown in runs."""
    labels, per_year = line.origin_labels, 12 // line.origin_grain
    years = -(-len(labels) // (per_year * MOST_ORIGIN_ROWS))
    size = 1 if len(labels) <= MOST_ORIGIN_ROWS else per_year * years
    return [*labelled_runs(labels, size), ("Total", slice(None))]
