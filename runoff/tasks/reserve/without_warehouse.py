"""Fitting with no warehouse: `runoff fit`, and `fit` and `fit_all` in Python."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from runoff.config.large_losses_file import doubt_warnings
from runoff.config.lines import LineSettings, Range
from runoff.config.settings import Settings
from runoff.errors import NotApplicableError, SettingsError
from runoff.models.judgement.effects import Effect
from runoff.models.judgement.overrides import NO_JUDGEMENT
from runoff.models.late_start import has_late_start
from runoff.models.line import Line
from runoff.models.method import Method, fit_stack
from runoff.models.registry import METHODS
from runoff.models.season import SeasonReview
from runoff.models.stack import Stack
from runoff.models.unknown_error import may_be_falsely_certain
from runoff.models.wording import CodedWarning
from runoff.reports.numbers import Style
from runoff.reports.sections.range import range_findings
from runoff.reports.sections.season import describe_season
from runoff.tasks.ingest.large_losses import unused_warnings
from runoff.tasks.judgement.booking import booked_figures, booking_warnings
from runoff.tasks.judgement.effects import (
    JudgedReserve,
    idle_warnings,
    option_effects,
    override_effects,
)
from runoff.tasks.judgement.levels import level_warnings
from runoff.tasks.judgement.picks import pick_warnings
from runoff.tasks.judgement.stale import moved_tail_warnings, stale_warnings, ultimate_warnings
from runoff.tasks.previous import Previous
from runoff.tasks.reserve.by_origin import origin_entries
from runoff.tasks.reserve.estimate import EarlierCloses, estimate
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.ranges import reported, width_of
from runoff.tasks.reserve.season import review_season, season_warnings
from runoff.tasks.reserve.warnings import (
    count_warnings,
    draw_warnings,
    practice_warnings,
    premium_warnings,
    sense_warnings,
    total_warnings,
)
from runoff.tasks.validate.judgement import refuse_misfits

DRAWS_SCHEMA = {"line": pl.String, "reserve": pl.Float64, "paid_to_last_age": pl.Float64}
SCHEMA = pl.Schema(
    {
        "line": pl.String,
        "reserve": pl.Float64,
        "ultimate": pl.Float64,
        "std_error": pl.Float64,
        "basis": pl.String,
        "warnings": pl.String,
        "skipped": pl.String,
    }
)

Row = tuple[Any, ...]


@dataclass(frozen=True)
class Fitted:
    """A line's figures, what each of its overrides does to them, and what needs attention."""

    figures: Figures
    judged: JudgedReserve
    effects: list[Effect]
    season: SeasonReview | None
    warnings: tuple[CodedWarning, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        season = [describe_season(self.season, self.figures.line)] if self.season else []
        is_told = self.figures.range == "calibrated" or self.figures.line.judgement.shocks
        width = range_findings(width_of(self.figures)) if is_told and self.figures.has_error else []
        return (*self.figures.forecast.notes, *season, *width)

    def with_range_checked(self) -> "Fitted":
        found = draw_warnings(self.figures, self.warnings)
        return replace(self, warnings=(*self.warnings, *found))


def fit_line(
    data: Line,
    settings: LineSettings,
    method: str | None,
    run: Settings,
    range: Range = "own",
) -> Fitted:
    """With no method, the one that the settings select. `run` has the seed and the draws."""
    method = method or settings.reported
    if data.terms.counted and settings.judgement.large_loss:
        raise NotApplicableError("large losses are amounts, and the line has claim counts alone")
    refuse_misfits(data, settings.judgement)
    whole = estimate(data, settings, method)
    figures = Figures(whole, method, run.seed, run.simulations)
    if range == "calibrated":
        figures = reported(figures, settings.changed(range=range))
    return examined(figures, data, settings, None, None)


def examined(
    figures: Figures,
    data: Line,
    settings: LineSettings,
    earlier: EarlierCloses | None,
    previous: Previous | None,
) -> Fitted:
    """For figures that are already fitted: each override's effect, and what needs attention."""
    whole = figures.fitted.whole
    judged = JudgedReserve(data, settings, figures.method, figures.forecast.reserve, earlier)
    effects = override_effects(judged)
    season = review_season(judged, whole.line)
    warnings = (
        *count_warnings(figures),
        *figures.forecast.all_warnings,
        *sense_warnings(figures, data),
        *premium_warnings(judged),
        *doubt_warnings(settings.large_losses_file),
        *stale_warnings(whole.line),
        *moved_tail_warnings(judged, previous),
        *level_warnings(judged, previous),
        *pick_warnings(judged),
        *ultimate_warnings(judged, figures),
        *season_warnings(season, judged, figures),
        *idle_warnings(judged, effects),
        *booking_warnings(figures),
    )
    return Fitted(figures, judged, effects, season, warnings)


def fit_lines(
    lines: Mapping[str, Line],
    settings: Settings,
    method: str | None,
    with_draws: bool,
    range: Range = "own",
) -> tuple[dict[str, Any], pl.DataFrame]:
    """The object that `runoff fit --json` prints, and the draws if they are wanted."""
    entries, draws = [], [pl.DataFrame(schema=DRAWS_SCHEMA)]
    for name, line in lines.items():
        entry: dict[str, Any] = {"line": name, "valuation": line.valuation.isoformat()}
        chosen = method or settings.for_line(name).reported
        try:
            fitted = fit_line(line, settings.for_line(name), chosen, settings, range)
            found = _described(fitted.with_range_checked() if with_draws else fitted)
            if with_draws:
                draws.append(draws_frame(fitted.figures))
        except NotApplicableError as reason:
            found = {"status": "blocked", "selected": None, "reasons": [f"{chosen}: {reason}"]}
            found["methods"] = {chosen: {"skipped": str(reason)}}
        entries.append(entry | found)
    valuation = max(line.valuation for line in lines.values()).isoformat()
    summary: dict[str, Any] = {"valuation": valuation, "lines": entries}
    if unused := unused_warnings(settings, lines):
        summary |= {"warnings": unused, "warning_codes": [each.code for each in unused]}
    return summary, pl.concat(draws)


def _described(fitted: Fitted) -> dict[str, Any]:
    figures, judged = fitted.figures, fitted.judged
    booking = booked_figures(figures, judged.settings.judgement)
    overrides = [*fitted.effects, *option_effects(judged), *booking.effects]
    words = Style.for_size(judged.reserve).in_words
    effects = [
        f"{e.description}: effect {words(e.effect)}." for e in overrides if e.effect is not None
    ]
    entry: dict[str, Any] = {
        "status": "ok",
        "selected": figures.method,
        "range": figures.range,
        "notes": [*fitted.notes, *effects],
        "warnings": list(fitted.warnings),
        "warning_codes": [each.code for each in fitted.warnings],
    }
    if counted := figures.line.terms.counted:
        entry["counted"] = counted
    if fitted.season:
        season = fitted.season.season
        entry["season"] = {"source": season.source, "shares": season.quarters.tolist()}
    if overrides:
        entry |= {"overrides": [asdict(each) for each in overrides], **booking.figures}
    methods = {figures.method: figures.headline()}
    return entry | {"methods": methods, "origins": origin_entries(figures)}


def draws_frame(figures: Figures) -> pl.DataFrame:
    draws = figures.draws
    name = pl.Series([figures.line.name]).new_from_index(0, figures.simulations)
    columns = {"line": name, "reserve": draws.total}
    return pl.DataFrame(
        columns | {"paid_to_last_age": draws.to_last_age}, schema=DRAWS_SCHEMA
    ).fill_nan(None)


def write_draws(draws: pl.DataFrame, path: Path) -> None:
    try:
        with path.open("wb") as file:
            draws.write_parquet(file)
    except OSError as error:
        raise SettingsError(f"{path}: cannot write the draws: {error.strerror}.") from error


def book_totals(
    lines: Sequence[Line], settings: Sequence[LineSettings], method: str | None, run: Settings
) -> pl.DataFrame:
    """`settings` are those of each line."""
    rows: dict[int, Row] = {}
    for numbers in _alike(lines, settings):
        shared = settings[numbers[0]]
        name = method or shared.reported
        members = [lines[number] for number in numbers]
        rows |= {
            numbers[n]: row for n, row in _together(members, METHODS[name], shared.options(name))
        }
    every = [
        rows.get(number) or _alone(line, settings[number], method, run)
        for number, line in enumerate(lines)
    ]
    return pl.DataFrame(every, SCHEMA, orient="row")


def _alone(line: Line, settings: LineSettings, method: str | None, run: Settings) -> Row:
    try:
        fitted = fit_line(line, settings, method, run)
        total = fitted.figures.headline()
        return _row(line, total["reserve"], total["ultimate"], total["std_error"], fitted.warnings)
    except NotApplicableError as reason:
        return line.name, None, None, None, None, None, str(reason)


def _row(
    line: Line, reserve: float, ultimate: float, std_error: float | None, warnings: Sequence[str]
) -> Row:
    return line.name, reserve, ultimate, std_error, line.basis, " ".join(warnings) or None, None


def _together(lines: Sequence[Line], method: Method, options: Any) -> Iterator[tuple[int, Row]]:
    """The rows of those that the method can take as one stack, by their places among the lines."""
    first = lines[0]
    # Unexpired risk is taken out, or warned of, a line at a time.
    if method.summary is None or (first.earned < 1).any() or first.terms.includes_unexpired_risk:
        return
    stack = Stack.like(
        first, {m: np.array([line.triangles[m] for line in lines]) for m in first.triangles}
    )
    to_date = stack.diagonal(first.measure)
    for members, summary in fit_stack(stack, method.summary, options):
        reserves = (summary.ultimates - to_date[members]).sum(axis=1)
        totals = np.c_[reserves, summary.ultimates.sum(axis=1), summary.std_errors]
        found = total_warnings(stack.only(members), summary.ultimates, summary.std_errors)
        for number, figures, own in zip(members.tolist(), totals, found, strict=True):
            reserve, ultimate, std_error = figures.tolist()
            # Whether an error of zero is unknown is decided a line at a time.
            size = np.abs(to_date[number]).sum() + abs(reserve)
            is_doubted = may_be_falsely_certain(lines[number], std_error, reserve, size)
            if np.isfinite(figures).all() and not is_doubted:
                warnings = [*summary.warnings, *own, *practice_warnings(lines[number])]
                yield number, _row(lines[number], reserve, ultimate, std_error, warnings)


def _alike(lines: Sequence[Line], settings: Sequence[LineSettings]) -> list[list[int]]:
    """Groups of lines with no judgement that share a grid and their settings."""
    groups: dict[Hashable, list[int]] = {}
    for number, line in enumerate(lines):
        is_plain = not (has_late_start(line) or line.terms.counted)
        if settings[number].judgement is NO_JUDGEMENT and is_plain:
            grid = line.origins, line.origin_grain, line.ages.tobytes(), line.development_grain
            key = *grid, line.valuation, line.terms, id(settings[number]), *line.triangles
            groups.setdefault(key, []).append(number)
    return [numbers for numbers in groups.values() if len(numbers) > 1]
