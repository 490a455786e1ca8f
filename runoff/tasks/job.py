"""All that is needed to work on one line, with no access to the warehouse."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from runoff.config.lines import LineSettings
from runoff.config.settings import Settings
from runoff.models.judgement.large_losses import judged_line
from runoff.models.line import Line
from runoff.tasks.ingest.book import Book, Previous
from runoff.tasks.reserve.past_ultimates import with_past_ultimates
from runoff.tasks.validate.checks import Finding

FEWEST_LINES_IN_A_BATCH = 3
MOST_LINES_IN_A_BATCH = 10
USUAL_BATCHES = 16


@dataclass(frozen=True)
class Job:
    """`line` is what is fitted: it carries the judgement, and its large losses are out."""

    line: Line
    uncut: Line
    keys: Mapping[str, str]
    settings: LineSettings
    seed: int
    simulations: int
    backtest_years: int
    findings: Sequence[Finding]
    restatements: pl.DataFrame
    previous: Previous | None
    as_given: Line | None = None

    @property
    def data(self) -> Line:
        """The line as the files have it."""
        return self.as_given or self.line

    @property
    def blocks(self) -> list[str]:
        """The findings that stop the line."""
        return [f"{each} ({each.check_name})" for each in self.findings if each.severity == "block"]


def make_jobs(book: Book, settings: Settings, findings: Mapping[str, list[Finding]]) -> list[Job]:
    restatements = book.restatements.partition_by("line", as_dict=True)
    own = {name: settings.for_line(name) for name in book.scope.lines}
    return [
        Job(
            line=_to_fit(line, book, own[name]),
            uncut=book.uncut[name],
            keys=book.layouts[name].keys,
            settings=own[name],
            seed=settings.seed,
            simulations=settings.simulations,
            backtest_years=settings.backtest.years,
            findings=findings[name],
            restatements=restatements.get((name,), book.restatements.clear()),
            previous=book.previous.get(name),
            as_given=line,
        )
        for name, line in book.scope.lines.items()
    ]


def _to_fit(line: Line, book: Book, settings: LineSettings) -> Line:
    judged = judged_line(line, settings.judgement)
    return with_past_ultimates(judged, book.past_ultimates.get(line.name), settings)


def batches(jobs: list[Job]) -> list[list[Job]]:
    """Few enough for Prefect, which is slow to record a task, and small enough to bound memory."""
    size = min(max(FEWEST_LINES_IN_A_BATCH, -(-len(jobs) // USUAL_BATCHES)), MOST_LINES_IN_A_BATCH)
    return [jobs[start : start + size] for start in range(0, len(jobs), size)]
