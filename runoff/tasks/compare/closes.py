"""One of the two closes: what it stored, and what its lines were estimated from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from runoff.config.lines import LineSettings, LineTable, as_once_meant
from runoff.config.problems import validated
from runoff.config.settings import Settings, stored_settings
from runoff.errors import InputError, NotApplicableError, SettingsError, WarehouseError
from runoff.models.line import LOSS_MEASURES, reserve_basis
from runoff.readers.reading import Reading
from runoff.reports.stored import Row, StoredLine, arrange
from runoff.sql import connection as warehouse
from runoff.sql import loads, runs
from runoff.tasks.audit.reopen import book_of_run
from runoff.tasks.ingest.book import Book
from runoff.tasks.ingest.load import pinned_reading
from runoff.tasks.job import Job, make_jobs
from runoff.tasks.previous import Previous
from runoff.tasks.rows import Tables

TABLES = (
    *("out_runs", "out_lines", "out_methods", "out_totals", "out_origins", "out_bookings"),
    *("out_portfolio", "out_portfolio_lines", "out_roll_forward"),
)
# Why a line cannot be estimated again. A warehouse that cannot be read is no such reason.
DECLINED = (InputError, SettingsError, NotApplicableError)


@dataclass(frozen=True)
class Close:
    home: Path
    tables: Tables
    reading: Reading
    sources: list[Row]

    @cached_property
    def record(self) -> Row:
        return self.tables["out_runs"].row(0, named=True)

    @property
    def run(self) -> str:
        return str(self.record["run"])

    @cached_property
    def lines(self) -> dict[str, StoredLine]:
        return {line.record["line"]: line for line in arrange(self.tables).lines}

    @cached_property
    def _cells(self) -> dict[tuple[str, ...], pl.DataFrame]:
        return self.reading.cells.partition_by("line", as_dict=True)

    def reading_of(self, name: str) -> Reading:
        """The line's cells up to its valuation."""
        is_known = pl.col("valuation") <= self.lines[name].record["valuation"]
        return replace(self.reading, cells=self._cells[name,].filter(is_known))

    def line_table(self, name: str) -> Row:
        return as_once_meant(self.lines[name].settings)

    def settings(self, name: str) -> LineSettings:
        """As they were stored, with the defaults of their day."""
        try:
            return validated(LineTable, self.line_table(name), f"The settings of {self.run}")
        except SettingsError as error:
            raise NotApplicableError(str(error)) from error

    @cached_property
    def _run_settings(self) -> Settings:
        return stored_settings(self.record["settings"])

    def job(self, name: str) -> Job:
        if isinstance(self._jobs, str):
            raise NotApplicableError(self._jobs)
        return replace(self._jobs[name], settings=self.settings(name))

    @cached_property
    def _jobs(self) -> dict[str, Job] | str:
        """By line, or else the reason why this release cannot open the run."""
        try:
            book = self._book(None)
        except DECLINED as error:
            return f"{self.run} cannot be opened again: {error}"
        jobs = make_jobs(book, self._run_settings, {n: [] for n in book.scope.lines})
        return {job.data.name: job for job in jobs}

    def beside(self, earlier: "Close") -> Mapping[str, Previous]:
        """The lines of an earlier valuation, as a roll-forward to this close starts from them."""
        names = [
            name
            for name, line in earlier.lines.items()
            if line.total and name in self.lines and self._reaches_back_to(line.record)
        ]
        if not names or isinstance(self._jobs, str):
            return {}
        return self._book(dict.fromkeys(names, earlier.run)).previous

    def _reaches_back_to(self, then: Row) -> bool:
        name = then["line"]
        known = self.reading_of(name).cells.filter(
            pl.col("measure").is_in(LOSS_MEASURES), pl.col("valuation") <= then["valuation"]
        )
        return len(known) > 0 and then["valuation"] < self.lines[name].record["valuation"]

    def _book(self, compared_with: Mapping[str, str] | None) -> Book:
        with warehouse.reading(self.home) as connection:
            return book_of_run(connection, self.tables, self._run_settings, compared_with)

    def figures(self, name: str) -> Row | None:
        """What the close reported for a line; None if it has no such line."""
        if (line := self.lines.get(name)) is None:
            return None
        record, total = line.record, line.reported(line.total or {})
        return {
            "status": record["status"],
            "reasons": record["reasons"],
            "valuation": record["valuation"],
            "selected": record["selected"],
            "reinsurance": record["reinsurance"],
            "unit": record["unit"],
            "basis": reserve_basis(record["measure"]),
            "reserve": total.get("reserve"),
            "ultimate": total.get("ultimate"),
            "booked": next((row["booked"] for row in line.rows("out_bookings")), None),
            "range": "calibrated" if line.is_calibrated else "own",
            "p05": total.get("p05"),
            "p95": total.get("p95"),
        }


def read_close(home: Path, wanted: str) -> Close:
    with warehouse.reading(home) as connection:
        tables = runs.read_run(connection, runs.find_run(connection, wanted), TABLES)
        record = tables["out_runs"].row(0, named=True)
        if record["kind"] != "close":
            raise WarehouseError(
                f"{record['run']} is not a close, so it holds no reserve to compare. "
                "`runoff history` lists the closes."
            )
        sources = loads.load_rows(connection, "raw_sources", record["loads"])
        files = sources.select("load_id", "name", "sha256").to_dicts()
        return Close(home, tables, pinned_reading(connection, record["loads"]), files)
