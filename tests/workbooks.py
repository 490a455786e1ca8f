"""Lines' workbooks from a stored close, and LibreOffice to recalculate them."""

import io
import shutil
import subprocess
import tempfile
from datetime import datetime
from functools import cache, cached_property
from pathlib import Path

import openpyxl
import polars as pl

from runoff.models.cells import cells_of
from runoff.models.periods import month_end, month_start
from runoff.models.season import occurred_shares
from runoff.reports.line_workbook.book import laid_out
from runoff.reports.line_workbook.papers import CELLS, Papers
from runoff.reports.line_workbook.sheet import ALERT_ROW
from runoff.reports.stored import arrange
from runoff.reports.stored_evidence import to_json
from runoff.sql import connection as warehouse
from runoff.sql import loads
from runoff.tasks.ingest.lines import with_terms
from runoff.tasks.job import Job
from runoff.tasks.publish.render import stored_run
from runoff.tasks.reserve.estimate import estimate, estimate_each
from runoff.tasks.reserve.figures import Figures, latest_or_unknown
from runoff.tasks.reserve.line_record import described, method_row, record_line
from runoff.tasks.reserve.workings import record_workings
from runoff.tasks.rows import Rows
from tests.judging import line_settings


def papers_of(home, run="latest"):
    tables = stored_run(home, run)
    with warehouse.reading(home) as connection:
        cells = loads.pinned_cells(connection, tables["out_runs"]["loads"][0].to_list())
    stored = arrange(tables | {CELLS: cells})
    return {line.record["line"]: Papers(stored, line) for line in stored.lines}


def reserve_of(line, own):
    settings = line_settings(own)
    whole = estimate(with_terms(line, settings), settings, settings.reported)
    return Figures(whole, settings.reported, 0, 0).forecast.reserve


def fitted_papers(line, own):
    """The rows that a close would store, without its simulations. None if there is no reserve."""
    settings, rows = line_settings(own), Rows()
    line = with_terms(line, settings)
    methods = list(dict.fromkeys([*settings.method_names(), settings.reported]))
    forecasts = estimate_each(line, settings, methods).forecasts
    if settings.reported not in forecasts:
        return None
    job = Job(line, line, {}, settings, 0, 0, 0, [], pl.DataFrame(), None)
    record_line(rows, described(job) | {"selected": settings.reported})
    for name, whole in forecasts.items():
        figures, keys = Figures(whole, name, 0, 0), {"line": line.name, "method": name}
        forecast = figures.forecast
        fitted = {"parameters": to_json(forecast.parameters), "notes": list(forecast.notes)}
        rows.add("out_methods", method_row(name, 0, job.options(name), None) | fitted, **keys)
        rows.add("out_totals", {"reserve": forecast.reserve, "ultimate": 1.0}, **keys)
        rows.add_many("out_origins", _by_origin(figures), **keys)
        if name == settings.reported:
            record_workings(rows, job, figures)
    for measure, cells in cells_of(line).items():
        dates = [*map(month_start, cells.origins)], [*map(month_end, cells.valuations)]
        columns = {"origin": dates[0], "valuation": dates[1], "amount": cells.amounts}
        rows.add_many(CELLS, columns, line=line.name, measure=measure, place="memory")
    rows.add("out_runs", {"run": "fit", "release": "this", "finished_at": datetime(2020, 1, 1)})
    stored = arrange(rows.tables())
    return Papers(stored, stored.lines[0])


def _by_origin(figures):
    line = figures.line
    columns = {
        "label": line.origin_labels,
        **{measure: latest_or_unknown(line, measure) for measure in ("paid", "incurred")},
        "reserve": figures.forecast.by_origin,
        "ultimate": figures.forecast.ultimates,
        "whole_period_ultimate": figures.whole.ultimates,
        "earned": line.earned,
        "occurred": occurred_shares(figures.fitted.line),
        "adjustment": figures.adjustments,
    }
    return pl.DataFrame(columns).fill_nan(None)


class Book:
    """A workbook, read as a person would: by a table's title, a row's label and a heading."""

    def __init__(self, content, formulas=False):
        self.content, self.formulas = content, formulas

    @cached_property
    def book(self):
        return openpyxl.load_workbook(io.BytesIO(self.content), data_only=not self.formulas)

    @classmethod
    def of(cls, papers):
        return cls(laid_out(papers)())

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
        starts = [str(row[0].value).startswith(title) for row in rows]
        top = starts.index(True, ALERT_ROW) + 1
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


@cache
def _profile():
    """LibreOffice takes seconds to make one, so each process keeps its own."""
    return tempfile.TemporaryDirectory()


def recalculated(books, folder):
    """By the same keys. openpyxl drops the kept values, which LibreOffice would otherwise use."""
    soffice = shutil.which("soffice")
    assert soffice, "These tests need LibreOffice: install libreoffice-calc-nogui."
    paths = {key: Path(folder, f"{number}.xlsx") for number, key in enumerate(books)}
    for key, book in books.items():
        (book if book.formulas else book.editable()).book.save(paths[key])
    done = Path(folder, "recalculated")
    profile = f"-env:UserInstallation={Path(_profile().name).as_uri()}"
    command = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", done]
    subprocess.run([*command, *paths.values()], check=True, capture_output=True, timeout=600)
    return {key: Book((done / path.name).read_bytes()) for key, path in paths.items()}
