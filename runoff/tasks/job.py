"""All that is needed to work on one line, with no access to the warehouse."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from runoff.config.lines import LineSettings
from runoff.config.settings import Settings
from runoff.models.judgement.large_losses import judged_line
from runoff.models.line import Line
from runoff.tasks.previous import Previous
from runoff.tasks.reserve.estimate import EarlierCloses, options_of
from runoff.tasks.validate.checks import Finding

if TYPE_CHECKING:
    from runoff.tasks.ingest.book import Book

FEWEST_LINES_IN_A_BATCH = 3
MOST_LINES_IN_A_BATCH = 10
# A batch takes at most one of so many shares of the lines that are left.
SHARES = 8


@dataclass(frozen=True)
class Job:
    """`data` is the line as the files have it at the valuation, and `uncut` has later cells too.

    With `figures_only`, the work that gives nothing but exhibits and warnings may be left out.
    """

    data: Line
    uncut: Line
    keys: Mapping[str, str]
    settings: LineSettings
    seed: int
    simulations: int
    backtest_years: int
    findings: Sequence[Finding]
    restatements: pl.DataFrame
    previous: Previous | None
    past_ultimates: pl.DataFrame | None = None
    year_end: int | None = None
    figures_only: bool = False

    @cached_property
    def line(self) -> Line:
        """As it is fitted: it carries the judgement, and its large losses are out."""
        return judged_line(self.data, self.settings.judgement)

    @cached_property
    def earlier(self) -> EarlierCloses:
        if self.previous is None:
            return EarlierCloses(ultimates=self.past_ultimates)
        complete = self.previous.origins.filter(earned=1).select("label", "ultimate")
        return EarlierCloses(self.previous.structures, self.past_ultimates, dict(complete.rows()))

    def options(self, method: str) -> Any:
        return options_of(self.data, self.settings, method, self.earlier)

    @property
    def blocks(self) -> list[str]:
        """The findings that stop the line."""
        return [f"{each} ({each.check_name})" for each in self.findings if each.severity == "block"]


def make_jobs(book: "Book", settings: Settings, findings: Mapping[str, list[Finding]]) -> list[Job]:
    restatements = book.restatements.partition_by("line", as_dict=True)
    return [
        Job(
            data=line,
            uncut=book.uncut[name],
            keys=book.layouts[name].keys,
            settings=settings.for_line(name),
            seed=settings.seed,
            simulations=settings.simulations,
            backtest_years=settings.backtest.years,
            findings=findings[name],
            restatements=restatements.get((name,), book.restatements.clear()),
            previous=book.previous.get(name),
            past_ultimates=book.past_ultimates.get(name),
            year_end=settings.input.year_end,
        )
        for name, line in book.scope.lines.items()
    ]


def batches(jobs: list[Job]) -> Iterator[list[Job]]:
    """Few enough for Prefect, which is slow to record a task, and small enough to bound memory.

    They shrink towards the end, so that no process is left working long after the others.
    """
    while jobs:
        size = min(max(FEWEST_LINES_IN_A_BATCH, len(jobs) // SHARES), MOST_LINES_IN_A_BATCH)
        yield jobs[:size]
        jobs = jobs[size:]
