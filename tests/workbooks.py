"""Lines' workbooks from a stored close, and LibreOffice to recalculate them."""

import io
import shutil
import subprocess
from pathlib import Path

import openpyxl

from runoff.reports.line_workbook.book import line_workbook
from runoff.reports.line_workbook.papers import CELLS, Papers
from runoff.reports.stored import arrange
from runoff.sql import connection as warehouse
from runoff.sql import loads
from runoff.tasks.publish.render import stored_run


def papers_of(home, run="latest"):
    tables = stored_run(home, run)
    with warehouse.reading(home) as connection:
        cells = loads.pinned_cells(connection, tables["out_runs"]["loads"][0].to_list())
    stored = arrange(tables | {CELLS: cells})
    return {line.record["line"]: Papers(stored, line) for line in stored.lines}


class Book:
    """A workbook, read as a person would: by a table's title, a row's label and a heading."""

    def __init__(self, content, formulas=False):
        self.content = content
        self.book = openpyxl.load_workbook(io.BytesIO(content), data_only=not formulas)

    @classmethod
    def of(cls, papers):
        return cls(line_workbook(papers))

    def editable(self):
        return Book(self.content, formulas=True)

    def named(self, name):
        ((sheet, cells),) = self.book.defined_names[name].destinations
        return self.book[sheet][cells.replace("$", "")]

    @property
    def reserve(self):
        return self.named("reserve").value

    def cell(self, sheet, title, label, heading):
        rows = list(self.book[sheet].iter_rows())
        top = next(at for at, row in enumerate(rows) if str(row[0].value).startswith(title)) + 1
        column = [each.value for each in rows[top]].index(heading)
        return next(row[column] for row in rows[top + 1 :] if row[0].value == label)

    def values(self):
        return {
            (sheet.title, cell.coordinate): cell.value
            for sheet in self.book
            for row in sheet.iter_rows()
            for cell in row
            if cell.value not in (None, "")
        }

    def text(self, sheet):
        cells = (cell for row in self.book[sheet].values for cell in row)
        return " ".join(each for each in cells if isinstance(each, str))


def recalculated(books, folder):
    """By the same keys. Saving with openpyxl drops the kept values, or LibreOffice would use them."""
    soffice = shutil.which("soffice")
    assert soffice, "These tests need LibreOffice: install libreoffice-calc-nogui."
    paths = {key: Path(folder, f"{number}.xlsx") for number, key in enumerate(books)}
    for key, book in books.items():
        (book.editable() if book.book.data_only else book).book.save(paths[key])
    done = Path(folder, "recalculated")
    profile = f"-env:UserInstallation={Path(folder, 'profile').as_uri()}"
    command = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", done]
    subprocess.run([*command, *paths.values()], check=True, capture_output=True, timeout=600)
    return {key: Book((done / path.name).read_bytes()) for key, path in paths.items()}
