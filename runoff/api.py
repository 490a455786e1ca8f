"""The Python interface, which `runoff` exports."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config.dates import parse_as_of
from runoff.config.lines import method_options, require_method
from runoff.config.problems import validated
from runoff.config.settings import Settings, load_settings
from runoff.errors import SettingsError
from runoff.models.line import Line
from runoff.models.method import fit_whole_periods
from runoff.models.registry import DEFAULT_METHOD, METHODS
from runoff.tasks.ingest.lines import read_lines
from runoff.tasks.reserve.book_totals import fit_lines
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.without_warehouse import draws_frame

FilePath = str | os.PathLike[str]

# With logging left as it is, Python shows warnings on stderr, so no inference goes unseen.
logger = logging.getLogger("runoff")


class Estimate:
    """One method's forecast of one line. Amounts are in the data's units."""

    def __init__(self, figures: Figures) -> None:
        self._figures = figures

    def __repr__(self) -> str:
        return (
            f"Estimate({self._figures.line.name!r}, {self.method}, reserve {self.reserve:,.2f}, "
            f"standard error {self.std_error:,.2f}, {len(self.warnings)} warnings)"
        )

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
    def std_error(self) -> float:
        return self._figures.std_error

    @property
    def notes(self) -> tuple[str, ...]:
        """What the method assumed or left out."""
        return self._figures.forecast.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs a person's attention."""
        return self._figures.forecast.warnings

    def total(self) -> pl.DataFrame:
        """One row: amounts, standard error, percentiles and tail values at risk."""
        return pl.DataFrame([self._figures.total()]).fill_nan(None)

    def by_origin(self) -> pl.DataFrame:
        return pl.DataFrame(self._figures.by_origin()).fill_nan(None)

    def cash_flows(self) -> pl.DataFrame:
        """By future calendar period."""
        return pl.DataFrame(self._figures.by_period())

    def draws(self) -> pl.DataFrame:
        """A row per simulation, as `runoff fit --draws` writes."""
        return draws_frame(self._figures)


@dataclass(frozen=True)
class Close:
    """A stored close. `lines` is the list that `runoff close --json` prints."""

    run: str
    valuation: date
    report: Path | None
    lines: list[dict[str, Any]] = field(repr=False)
    home: Path = field(repr=False)

    def table(self, view: str = "reserves") -> pl.DataFrame:
        """This run's rows of one of the warehouse's views of results."""
        from runoff.tasks.publish.summary import run_view

        return run_view(self.home, self.run, view)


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
    return lines


def fit(
    line: Line,
    method: str = DEFAULT_METHOD,
    *,
    seed: int = 0,
    simulations: int = 10_000,
    **options: Any,
) -> Estimate:
    """Fit one method. `options` are the keys of its table in `runoff.toml`.

    Raises `NotApplicableError`, with the reason, where the method cannot be fitted to the line.
    """
    if not isinstance(line, Line):
        raise SettingsError(
            '`fit` takes one line, such as runoff.read("losses.csv")["Motor"]. '
            "For several, use `fit_all`."
        )
    require_method(method)
    settings = validated(Settings, {"seed": seed, "simulations": simulations}, "Arguments")
    whole = fit_whole_periods(line, METHODS[method], method_options(method, options))
    return Estimate(Figures(whole, method, settings.seed, settings.simulations))


def fit_all(
    lines: Mapping[str, Line] | Iterable[Line],
    method: str = DEFAULT_METHOD,
    *,
    seed: int = 0,
    simulations: int = 10_000,
    **options: Any,
) -> pl.DataFrame:
    """Fit one method to every line: a row each, with the totals and warnings that `fit` gives.

    Where the method cannot be fitted, the figures are null and `skipped` has the reason.
    """
    given = lines.values() if isinstance(lines, Mapping) else lines
    chosen: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(line, Line) for line in chosen):
        raise SettingsError('`fit_all` takes lines, such as runoff.read("losses.csv").')
    require_method(method)
    settings = validated(Settings, {"seed": seed, "simulations": simulations}, "Arguments")
    own = method_options(method, options)
    return fit_lines(chosen, METHODS[method], own, settings.seed, settings.simulations)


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
