"""The Python interface, which `runoff` exports."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import Any, get_args

import polars as pl

from runoff.config.dates import parse_as_of
from runoff.config.lines import LineSettings, Range, require_method
from runoff.config.problems import validated
from runoff.config.settings import DEFAULT_FILE, Settings, load_settings
from runoff.errors import SettingsError
from runoff.models.display import Display, Displayed
from runoff.models.line import Line
from runoff.reports.displays import lines_display, origins_display
from runoff.reports.evidence_frames import evidence_frames
from runoff.spelling import nearest
from runoff.tasks.ingest.large_losses import file_notes, unused_warnings, with_large_losses
from runoff.tasks.ingest.lines import read_lines, with_terms
from runoff.tasks.ingest.patterns import lending_lines, with_patterns
from runoff.tasks.reserve.by_origin import origin_entries
from runoff.tasks.reserve.without_warehouse import Fitted, book_totals, draws_frame, fit_line

FilePath = str | os.PathLike[str]

# With logging left as it is, Python shows warnings on stderr, so no inference goes unseen.
logger = logging.getLogger("runoff")


class Estimate(Displayed):
    """One method's forecast of one line. Amounts are in the data's units."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._figures = fitted, fitted.figures

    def __repr__(self) -> str:
        error = "unknown" if self.std_error is None else f"{self.std_error:,.2f}"
        return (
            f"Estimate({self._figures.line.name!r}, {self.method}, reserve {self.reserve:,.2f}, "
            f"standard error {error}, {len(self.warnings)} warnings)"
        )

    def _displays(self) -> list[Display]:
        figures = self._figures
        title = f"{figures.line.name}: {self.method} at {figures.line.valuation}"
        return [origins_display(title, origin_entries(figures), figures.headline(), self.warnings)]

    @property
    def method(self) -> str:
        return self._figures.method

    @property
    def reserve(self) -> float:
        """Ultimate less paid to date; IBNR for a line with incurred alone."""
        return self._figures.forecast.reserve

    @property
    def ultimate(self) -> float:
        return float(self._figures.forecast.ultimates.sum())

    @property
    def std_error(self) -> float | None:
        """None where the line has too little history for one, and none is given."""
        return self._figures.own.std_error if self._figures.has_error else None

    @property
    def calibrated_std_error(self) -> float | None:
        """None unless the range is the calibrated one."""
        return self._figures.std_error if self._figures.range == "calibrated" else None

    @property
    def notes(self) -> tuple[str, ...]:
        """What the method assumed or left out."""
        return self._fitted.notes

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What needs a person's attention."""
        return self._fitted.with_range_checked().warnings

    def total(self) -> pl.DataFrame:
        """One row: amounts, standard error, percentiles and tail values at risk."""
        return pl.DataFrame([self._figures.total()]).fill_nan(None)

    def by_origin(self) -> pl.DataFrame:
        return pl.DataFrame(self._figures.by_origin()).fill_nan(None)

    def cash_flows(self) -> pl.DataFrame:
        """By future calendar period."""
        return pl.DataFrame(self._figures.by_period()).fill_nan(None)

    def draws(self) -> pl.DataFrame:
        """A row per simulation, as `runoff fit --draws` writes."""
        return draws_frame(self._figures)

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables that a report shows of the method, by title, and the rows of its views."""
        evidence = self._figures.forecast.evidence
        return evidence_frames(evidence(self._figures.stream("evidence"))) if evidence else {}


@dataclass(frozen=True)
class Close(Displayed):
    """A stored close. `lines` is the list that `runoff close --json` prints."""

    run: str
    valuation: date
    report: Path | None
    lines: list[dict[str, Any]] = field(repr=False)
    home: Path = field(repr=False)

    def _displays(self) -> list[Display]:
        notes = [f"Report: {self.report}"] if self.report else []
        return [lines_display(f"{self.run}, at {self.valuation}", self.lines, notes)]

    def table(self, view: str = "reserves") -> pl.DataFrame:
        """This run's rows of one of the warehouse's views of results."""
        from runoff.tasks.publish.summary import run_view

        return run_view(self.home, self.run, view)

    def tables(self, line: str, method: str | None = None) -> dict[str, pl.DataFrame]:
        """By title, a line's tables of one method, of "gross_test" or of "backtest"."""
        from runoff.tasks.publish.evidence_tables import stored_tables

        return stored_tables(self.home, self.run, line, method)


def read(
    *sources: Any,
    config: FilePath | None = None,
    as_of: str | date | None = None,
    cumulative: bool | None = None,
) -> dict[str, Line]:
    """Read files, or polars or pandas frames, into lines by name.

    What was inferred or left out is logged as a warning to the logger `runoff`.
    """
    settings = load_settings(config, cumulative=cumulative)
    lines, remarks = read_lines(sources, settings, parse_as_of(as_of))
    for remark in remarks:
        logger.warning("%s", remark)
    named = [settings.for_line(name) for name in lines if name in settings.lines]
    if any(each.holds_judgement for each in [settings.for_other_lines, *named]):
        logger.warning(
            "%s holds judgement, which `fit` and `fit_all` follow only if they are given it too, "
            "as `config=`.",
            config or DEFAULT_FILE,
        )
    for line in lines.values():
        object.__setattr__(line, "read_with", lines)
    return dict(lines)


def fit(
    line: Line,
    method: str | None = None,
    *,
    config: FilePath | None = None,
    seed: int | None = None,
    simulations: int | None = None,
    range: Range = "own",
    **options: Any,
) -> Estimate:
    """Fit one method, by default the selected one. `options` are the keys of its table.

    Settings and judgement are followed only from a `config` that is named. With
    `range="calibrated"`, the draws are those that a close reports. Raises
    `NotApplicableError`, with the reason, where the method cannot be fitted to the line.
    """
    if not isinstance(line, Line):
        raise SettingsError(
            '`fit` takes one line, such as runoff.read("losses.csv")["Motor"]. '
            "For several, use `fit_all`."
        )
    if range not in get_args(Range):
        raise SettingsError(f'range must be "calibrated" or "own", not {range!r}.')
    run = _run_settings(config, seed, simulations)
    [line], [settings] = _with_settings([line], run, method, options)
    return Estimate(fit_line(line, settings, method, run, range))


def fit_all(
    lines: Mapping[str, Line] | Iterable[Line],
    method: str | None = None,
    *,
    config: FilePath | None = None,
    seed: int | None = None,
    simulations: int | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Fit one method to every line: a row each, with the totals and warnings that `fit` gives.

    Where the method cannot be fitted, the figures are null and `skipped` has the reason.
    """
    given = lines.values() if isinstance(lines, Mapping) else lines
    chosen: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(line, Line) for line in chosen):
        raise SettingsError('`fit_all` takes lines, such as runoff.read("losses.csv").')
    run = _run_settings(config, seed, simulations)
    return book_totals(*_with_settings(chosen, run, method, options), method, run)


def close(
    *sources: Any,
    config: FilePath | None = None,
    home: FilePath = "runoff-data",
    as_of: str | date | None = None,
    cumulative: bool | None = None,
    seed: int | None = None,
    simulations: int | None = None,
    reports: bool = True,
) -> Close:
    """Run a close, as `runoff close` does. A blocked line raises nothing: see its status."""
    from runoff.flows.launch import launch

    settings = load_settings(config, cumulative=cumulative, seed=seed, simulations=simulations)
    summary = launch("close", sources, Path(home), settings, as_of, reports, logger.info)
    blocked = [
        f"{each['line']}: {text}" for each in summary["lines"] for text in each.get("reasons", [])
    ]
    for warning in [*summary["warnings"], *blocked]:
        logger.warning("%s", warning)
    return Close(
        run=summary["run"],
        valuation=date.fromisoformat(summary["valuation"]),
        report=Path(summary["report"]) if summary["report"] else None,
        lines=summary["lines"],
        home=Path(home).resolve(),
    )


def _run_settings(config: FilePath | None, seed: int | None, simulations: int | None) -> Settings:
    if config is not None:
        return load_settings(config, seed=seed, simulations=simulations)
    if seed is None and simulations is None:
        return _default_settings()
    given = {"seed": seed, "simulations": simulations}
    return validated(Settings, {k: v for k, v in given.items() if v is not None}, "Arguments")


@cache
def _default_settings() -> Settings:
    """Checking them takes as long as a fit, so a loop over lines shares one."""
    return Settings()


def _with_listed_losses(run: Settings, lines: list[Line]) -> Settings:
    tables = {line.name: run.for_line(line.name) for line in lines}
    users = {
        e.name: with_terms(e, tables[e.name]) for e in lines if tables[e.name].large_losses_file
    }
    run = with_large_losses(run, users)
    for text in [*file_notes(run, users), *unused_warnings(run, users)]:
        logger.warning("%s", text)
    return run


def _with_sources(run: Settings, lines: list[Line]) -> Settings:
    """With what files and other lines give. A line that lends a pattern need not be fitted."""
    if not run.lacks_patterns:
        return _with_listed_losses(run, lines)
    given = {line.name: line for line in lines}
    books = {id(line.read_with): line.read_with or {} for line in lines}
    known = {name: line for book in (*books.values(), given) for name, line in book.items()}
    lenders = sorted(lending_lines(run, given) & known.keys() - given.keys())
    run = _with_listed_losses(run, [*lines, *(known[name] for name in lenders)])
    used = {name: with_terms(known[name], run.for_line(name)) for name in (*given, *lenders)}
    return with_patterns(run, known | used, given)


def _with_settings(
    lines: list[Line], run: Settings, method: str | None, options: dict[str, Any]
) -> tuple[list[Line], list[LineSettings]]:
    """The lines with the terms that the file sets, and each one's settings with the options."""
    if method is not None:
        require_method(method)

    def with_options(settings: LineSettings) -> LineSettings:
        return settings.with_arguments(method or settings.wanted, options)

    run = _with_sources(run, lines)
    names, shared = {line.name for line in lines}, with_options(run.for_other_lines)
    for name in sorted(run.lines.keys() - names):
        if meant := nearest(name, names - run.lines.keys()):
            logger.warning("The settings for %r are not used for the line %r.", name, meant)
    settings = [
        with_options(run.for_line(e.name)) if e.name in run.lines else shared for e in lines
    ]
    return list(map(with_terms, lines, settings)), settings
