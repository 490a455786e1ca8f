"""Small files for the readers' tests, and their cells in a form that is easy to compare."""

import csv
import io
import re
import tomllib

import pytest
import xlsxwriter

from runoff.config.input import InputSettings
from runoff.errors import InputError
from runoff.readers import read_sources

PAID = {2020: [100, 150, 175], 2021: [110, 168], 2022: [120]}
LONG = """origin,development,paid
2020,12,100
2020,24,150
2020,36,175
2021,12,110
2021,24,168
2022,12,120
"""


def read(*sources, as_of=None, stored=None, **settings):
    return read_sources(sources, InputSettings(**settings), as_of=as_of, stored=stored)


def refusal(*sources, **options):
    with pytest.raises(InputError) as caught:
        read(*sources, **options)
    return str(caught.value)


def cells(reading, measure="paid", line=None):
    """Amounts by the origin's first month, as YYYY-MM, and the age in months."""
    chosen = reading.cells.filter(measure=measure, **({"line": line} if line else {}))
    found = {
        (f"{origin:%Y-%m}", 12 * (end.year - origin.year) + end.month - origin.month + 1): amount
        for origin, end, amount in chosen.select("origin", "valuation", "amount").rows()
    }
    assert len(found) == chosen.height
    return found


def yearly(rows, month=1):
    """The same form from rows of amounts at 12, 24, ... months, where None is unknown."""
    return {
        (f"{year}-{month:02d}", 12 * lag): amount
        for year, row in rows.items()
        for lag, amount in enumerate(row, 1)
        if amount is not None
    }


def remarks(reading):
    return "\n".join(remark.text for remark in reading.remarks)


def delimited(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def wide(rows, corner="AY", ages=(12, 24, 36)):
    return [[corner, *ages], *([origin, *row] for origin, row in rows.items())]


def write_workbook(path, sheets, hidden=()):
    with xlsxwriter.Workbook(path, {"default_date_format": "mmm-yy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for column, value in enumerate(row):
                    if isinstance(value, str) and value.startswith("#"):
                        sheet.write_formula(number, column, "=1/0", None, value)
                    elif value is not None:
                        sheet.write(number, column, value)
            if name in hidden:
                sheet.hide()
    return path


def offers(message):
    """The settings of each remedy in a message, as a user who typed them in would have them."""
    found = []
    for offer in re.findall(r"With (.*?), it would read ", message):
        parts = re.findall(r"(?:^| and )(.*?) under (\[input.*?\])(?= and |$)", offer)
        lines = [f"{table}\n" + re.sub(r" and (?=\w+ = )", "\n", keys) for keys, table in parts]
        found.append(tomllib.loads("\n".join(lines))["input"])
    return found
