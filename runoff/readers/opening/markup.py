"""A sheet's formulas and percentages, which the library that gives its values does not give."""

import io
import re
import zipfile
from xml.etree import ElementTree

from runoff.readers import limits
from runoff.readers.table import Area, Input, Markup, quote

# A larger sheet is a listing, and is judged by its numbers alone.
LARGEST_SHEET = 16 * limits.MEGABYTE
_CELL = r"\$?[A-Z]{1,3}\$?\d{1,7}"
_REFERENCE = re.compile(
    rf"(?<![\w.\]])(?:(?:'((?:[^']|'')+)'|([\w.]+))!)?"
    rf"(?:({_CELL}(?::{_CELL})?)(?![\w(])|\$?([A-Z]{{1,3}}):\$?([A-Z]{{1,3}})\b)"
)
_BUILT_IN_PERCENTAGES = {"9", "10"}


def markup_of(content: bytes, sheet: str, source: Input) -> Markup:
    """Only xlsx has any. In other workbooks, derived tables are told by their arithmetic."""
    if not content.startswith(b"PK"):
        return Markup()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return Markup()
        try:
            member = archive.getinfo(_path_of(archive, sheet))
            if member.file_size > LARGEST_SHEET:
                return Markup()
            return _markup(archive.read(member), sheet, _percent_styles(archive))
        except (KeyError, ValueError, ElementTree.ParseError, zipfile.BadZipFile):
            source.remark(f"the formulas of sheet {quote(sheet)} cannot be read, only its values.")
            return Markup()


def _path_of(archive: zipfile.ZipFile, sheet: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    paths = {
        each.get("name"): targets[value]
        for each in book.iterfind("{*}sheets/{*}sheet")
        for key, value in each.items()
        if key.endswith("}id")
    }
    return paths[sheet][1:] if paths[sheet].startswith("/") else f"xl/{paths[sheet]}"


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENTAGES | {
        each.get("numFmtId", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", each.get("formatCode", ""))
    }
    cell_styles = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, each in cell_styles if each.get("numFmtId") in formats}


def _markup(xml: bytes, sheet: str, percent_styles: set[str]) -> Markup:
    if not percent_styles and not re.search(rb"[<:]f[ >]", xml):
        return Markup()
    formulas: dict[tuple[int, int], tuple[Area, ...]] = {}
    shared: dict[str | None, tuple[Area, ...]] = {}
    percentages = set()
    for cell in ElementTree.fromstring(xml).iterfind("{*}sheetData/{*}row/{*}c[@r]"):
        formula, is_percent = cell.find("{*}f"), cell.get("s") in percent_styles
        if formula is None and not is_percent:
            continue
        own = Area.parse(sheet, cell.attrib["r"])
        if is_percent:
            percentages.add((own.top, own.left))
        if formula is None:
            continue
        ranges = references(formula.text or "", sheet)
        if formula.get("t") == "shared":
            # A formula that was filled across is written once. Its first cell stands for the rest.
            ranges = shared.setdefault(formula.get("si"), ranges)
        # A sum of typed numbers, such as =120+35, is data.
        if ranges:
            is_array = formula.get("t") == "array"
            filled = Area.parse(sheet, formula.get("ref", "A1")) if is_array else own
            for row in range(filled.top, min(filled.bottom, filled.top + limits.PERIODS) + 1):
                columns = range(filled.left, min(filled.right, filled.left + limits.PERIODS) + 1)
                formulas |= {(row, column): ranges for column in columns}
    return Markup(formulas, frozenset(percentages))


def references(formula: str, sheet: str) -> tuple[Area, ...]:
    """
    >>> [str(each) for each in references("SUM('Paid claims'!B2:C2)*$H$9+LOG10(2)", "Work")]
    ["'Paid claims'!B2:C2", 'Work!H9:H9']
    """
    found = _REFERENCE.findall(re.sub(r'"[^"]*"', "", formula))
    return tuple(
        Area.parse(quoted.replace("''", "'") or plain or sheet, cells or f"{first}1:{last}9999999")
        for quoted, plain, cells, first, last in found
    )
