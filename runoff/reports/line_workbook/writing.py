"""From sheets as laid out to the bytes of a workbook."""

import gc
import io
import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from runoff.reports.excel_sheet import QuickSheet
from runoff.reports.line_workbook.formulas import Place, Term, is_error
from runoff.reports.line_workbook.sheet import Cell, Format, Role, Sheet, Voice

# Widths are in digits. Heights, and the room on a sheet of A4 on its side, are in points.
LABEL_WIDTH, FIGURE_WIDTH = 35, 11
LINE_HEIGHT, TALLEST_ROW, DIGIT = 12.75, 409, 5.5
A4, PAGE_WIDTH, PAGE_HEIGHT = 9, 770, 500
# A page is shrunk no further than this to fit. Wider sheets take more pages.
SMALLEST_SCALE = 0.72
PARAGRAPH_COLUMNS = 9

FONT = {"font_name": "Arial", "font_size": 9}
PARTED = {"left": 2, "left_color": "#FFFFFF"}
ROLES: dict[Role, dict[str, Any]] = {
    "formula": {},
    "data": {"font_color": "#0000FF"},
    "judgement": {"font_color": "#0000FF", "bg_color": "#FFF9DB"},
    "estimate": {"font_color": "#0000FF", "bg_color": "#FBDDC3"},
    "stored": {"italic": True, "bg_color": "#E7E7E7"},
    "heading": {"bold": True, "bottom": 1, "bg_color": "#DDE5F0", "valign": "bottom"} | PARTED,
    "label": {"text_wrap": True},
    "result": {"bold": True},
    "total": {"bold": True, "top": 1},
}
VOICES: dict[Voice, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "heading": {"bold": True, "font_size": 11, "font_color": "#1F3864"},
    "text": {},
    "link": {"font_color": "#1F3864", "underline": 1},
    "note": {"font_color": "#555555"},
    "alert": {"bold": True, "font_color": "#B00020"},
}
FORMATS: dict[Format, dict[str, Any]] = {
    "factor": {"num_format": "0.0000", "align": "right"},
    "percent": {"num_format": "0.0%", "align": "right"},
    "number": {"num_format": "#,##0.0000", "align": "right"},
    "scientific": {"num_format": "0.000E+00", "align": "right"},
    "integer": {"num_format": "0", "align": "right"},
    "words": {"align": "right", "text_wrap": True},
    "text": {"align": "left"},
    "aside": {"align": "left", "indent": 1},
}


def write_workbook(
    sheets: Sequence[Sheet],
    names: Mapping[str, Place],
    title: str,
    created: datetime,
    decimals: int,
) -> bytes:
    """`created` is the run's own time, so that rendering again gives the same bytes."""
    gc.collect(1)  # The last line's workbook refers to itself, and would stay beside this one.
    content, options = io.BytesIO(), {"in_memory": True, "default_format_properties": FONT}
    with xlsxwriter.Workbook(content, options) as workbook:
        workbook.set_properties({"title": "Reserving workbook", "created": created})
        writer = _Writer(workbook, decimals)
        for sheet in sheets:
            writer.add(sheet, title)
        for name, place in names.items():
            workbook.define_name(name, "=" + place.text("$"))
    return content.getvalue()


class _Writer:
    def __init__(self, workbook: Any, decimals: int) -> None:
        self._workbook = workbook
        amount = {"num_format": "#,##0" + ("." + "0" * decimals if decimals else "")}
        formats = FORMATS | {"amount": amount | {"align": "right"}}
        self._styles = {
            (name, role): workbook.add_format({"valign": "vcenter"} | look | mark)
            for name, look in formats.items()
            for role, mark in ROLES.items()
        }
        self._voices = {
            voice: workbook.add_format(look | {"text_wrap": True, "valign": "top"})
            for voice, look in VOICES.items()
        }
        self._struck = workbook.add_format({"font_strikeout": True, "font_color": "#B00020"})
        self._differs = workbook.add_format({"bold": True, "font_color": "#B00020"})
        self._decimals = decimals

    def add(self, sheet: Sheet, title: str) -> None:
        page = self._workbook.add_worksheet(sheet.name, QuickSheet)
        width = self._figure_width(sheet)
        heights = dict.fromkeys(range(sheet.next_row), 1.0)
        for (row, column), cell in sheet.cells.items():
            self._write(page, row, column, cell)
            if cell.format == "words" or cell.role == "label":
                text = cell.content.value if isinstance(cell.content, Term) else cell.content
                lines = _lines(str(text or ""), width if column else LABEL_WIDTH)
                heights[row] = max(heights[row], lines)
        top: dict[int, tuple[str, Voice]] = {
            0: (f"{sheet.name}: {title}", "title"),
            1: (sheet.purpose, "text"),
        }
        for row, (text, voice) in (top | sheet.paragraphs).items():
            first, style = int(row in sheet.links), self._voices[voice]
            page.merge_range(row, first, row, PARAGRAPH_COLUMNS, "", style)
            page.write_string(row, first, text, style)
            if name := sheet.links.get(row):
                page.write_url(row, 0, f"internal:'{name}'!A1", self._voices["link"], name)
            scale = VOICES[voice].get("font_size", 9) / 9
            room = (LABEL_WIDTH * (1 - first) + PARAGRAPH_COLUMNS * width) / scale
            heights[row] = _lines(text, room) * scale
        points = [min(lines * LINE_HEIGHT, TALLEST_ROW) for lines in heights.values()]
        for row, height in enumerate(points):
            page.set_row(row, height)
        _set_up(page, sheet, width, points)
        self._add_rules(page, sheet)

    def _figure_width(self, sheet: Sheet) -> int:
        """Wide enough for the largest amount, which would otherwise show as ####."""
        contents = (c.content for c in sheet.cells.values() if c.format in ("amount", "number"))
        values = (each.value if isinstance(each, Term) else each for each in contents)
        largest = max((abs(v) for v in values if isinstance(v, float) and v == v), default=0)
        return max(FIGURE_WIDTH, len(f"{-largest:,.{self._decimals}f}") + 1)

    def _write(self, page: Any, row: int, column: int, cell: Cell) -> None:
        """Never `write`, which makes a formula or a link of text that looks like one."""
        content, style = cell.content, self._styles[cell.format, cell.role]
        if isinstance(content, Term):
            text = content.text.replace(f"'{page.name}'!", "")
            value = "#N/A" if is_error(content.value) else content.value
            value = 0 if value is None else value
            if content.is_array:
                page.write_array_formula(row, column, row, column, text, style, value)
            else:
                page.write_formula(row, column, text, style, value)
        elif isinstance(content, str):
            page.write_string(row, column, content, style)
        elif content is None:
            page.write_blank(row, column, None, style)
        else:
            page.write_number(row, column, content, style)

    def _add_rules(self, page: Any, sheet: Sheet) -> None:
        for cells, names in sheet.choices:
            target, source = (each.range.terms[0].place for each in (cells, names))
            assert target and source
            listed = "=" + source.text("$").partition("!")[2]
            page.data_validation(*_corners(target), {"validate": "list", "source": listed})
        for ratios, flags in sheet.struck:
            rule = f"={xl_rowcol_to_cell(flags.row, flags.column)}<>1"
            page.conditional_format(
                *_corners(ratios), {"type": "formula", "criteria": rule, "format": self._struck}
            )
        rule = '"Differs"'
        page.conditional_format(
            *(0, 1, sheet.next_row, PARAGRAPH_COLUMNS),
            {"type": "cell", "criteria": "==", "value": rule, "format": self._differs},
        )


def _corners(place: Place) -> tuple[int, int, int, int]:
    return place.row, place.column, *(place.last or (place.row, place.column))


def _set_up(page: Any, sheet: Sheet, width: int, heights: list[float]) -> None:
    columns = max([PARAGRAPH_COLUMNS, *(column for _, column in sheet.cells)])
    page.set_column(0, 0, LABEL_WIDTH)
    page.set_column(1, columns, width)
    page.hide_gridlines(2)
    page.set_landscape()
    page.set_paper(A4)
    page.set_margins(0.5, 0.5, 0.5, 0.7)
    page.set_footer("&L&A&RPage &P of &N")
    labels, figures = LABEL_WIDTH * DIGIT, columns * width * DIGIT
    across = math.ceil(figures / (PAGE_WIDTH / SMALLEST_SCALE - labels))
    page.fit_to_pages(across, 0)
    if across > 1:
        page.freeze_panes(0, 1)
        page.repeat_columns(0)
    scale = min(PAGE_WIDTH / (labels + math.ceil(columns / across) * width * DIGIT), 1)
    page.set_h_pagebreaks(_page_breaks(sheet, heights, PAGE_HEIGHT / scale))


def _page_breaks(sheet: Sheet, heights: list[float], room: float) -> list[int]:
    """Before each table that would otherwise be cut."""
    starts = [row for row, (_, voice) in sheet.paragraphs.items() if voice == "heading"]
    breaks: list[int] = []
    used = 0.0
    for start, end in pairwise([0, *starts[1:], len(heights)]):
        height = sum(heights[start:end])
        if used and used + height - LINE_HEIGHT > room:
            breaks, used = [*breaks, start], 0.0
        used += height
    return breaks


@lru_cache(maxsize=4096)
def _lines(text: str, room: float) -> int:
    """How many lines the text takes where a line has room for so many digits."""
    lines, used = 1, 0.0
    for word in re.split(r"\s+|(?<=[a-z]-)", text):
        if used and used + len(word) > room * 1.17:
            lines, used = lines + 1, 0.0
        used += len(word) + 1
    return lines + text.count("\n")
