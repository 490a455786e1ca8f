"""Evidence as plain data. A method describes it, the warehouse keeps it, and a report draws it.

No part of a report knows a method by name, so whatever a method has to show takes these forms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

# amount: money, rounded to suit the line. factor: three decimals. number: three significant
# digits. percent: a fraction, shown times 100.
Format = Literal["text", "amount", "factor", "number", "integer", "percent"]
Mark = Literal["points", "line", "dashes", "bars"]
Value = str | float | int | None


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
class Evidence:
    """Findings in sentences, most important first, and the exhibits behind them."""

    findings: Sequence[str] = ()
    exhibits: Sequence[Exhibit] = ()
