"""Objects that show themselves as tables: as text in a terminal, and as HTML in a notebook."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from runoff.models.wording import amount_decimals, format_amount

# As in a data frame, the middle of a longer or a wider table is left out.
MOST_ROWS, MOST_COLUMNS = 60, 14
GAP = "…"


def printable(text: str) -> str:
    """Users' text must not be able to move the cursor or recolour the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def amount_texts(values: Iterable[float | None], size: float, missing: str = "") -> list[str]:
    """All with the decimals that suit an amount of this size."""
    decimals = amount_decimals(size)
    return [
        missing if value is None or math.isnan(value) else format_amount(value, decimals)
        for value in values
    ]


@dataclass(frozen=True)
class Display:
    """The first `text_columns` are set left, and the figures after them right."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    notes: Sequence[str] = ()

    @property
    def _shown(self) -> list[list[str]]:
        rows = _ends(self.rows, MOST_ROWS, [GAP] * len(self.headings))
        return [_ends(row, MOST_COLUMNS, GAP) for row in (self.headings, *rows)]

    def as_text(self) -> str:
        rows = [[printable(cell) for cell in row] for row in self._shown]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if position < self.text_columns else cell.rjust(width)
                for position, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in rows
        ]
        return "\n".join([printable(self.title), *lines, *map(printable, self.notes)])

    def as_html(self) -> str:
        def cells(tag: str, row: list[str]) -> str:
            sides = ["left"] * self.text_columns + ["right"] * len(row)
            return "".join(
                f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=False)
            )

        headings, *rows = self._shown
        body = "".join(f"<tr>{cells('td', row)}</tr>" for row in rows)
        return (
            f"<p><strong>{escape(self.title)}</strong></p><table><thead><tr>"
            f"{cells('th', headings)}</tr></thead><tbody>{body}</tbody></table>"
            + "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        )


def _ends(items: Sequence[Any], most: int, gap: Any) -> list[Any]:
    return [*items] if len(items) <= most else [*items[: most // 2], gap, *items[-most // 2 + 1 :]]


class Displayed(ABC):
    """`print` and notebooks show the tables. `repr` stays one line, for lists and messages."""

    @abstractmethod
    def _displays(self) -> Sequence[Display]: ...

    def __str__(self) -> str:
        return "\n\n".join(each.as_text() for each in self._displays())

    def _repr_html_(self) -> str:
        return f"<div>{''.join(each.as_html() for each in self._displays())}</div>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """For IPython in a terminal. Its stack holds more than this object within a list."""
        printer.text(repr(self) if len(printer.stack) > 1 else str(self))
