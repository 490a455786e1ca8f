"""One method on a line, with no warehouse: `runoff fit`, and `fit` in Python."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config.lines import LineSettings
from runoff.config.settings import Settings
from runoff.errors import NotApplicableError, SettingsError
from runoff.models.judgement.effects import Effect
from runoff.models.line import Line
from runoff.models.wording import CodedWarning
from runoff.reports.numbers import Style
from runoff.tasks.judgement.booking import booked_figures
from runoff.tasks.judgement.effects import (
    JudgedReserve,
    idle_warnings,
    option_effects,
    override_effects,
)
from runoff.tasks.reserve.estimate import estimate
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.warnings import stale_warnings
from runoff.tasks.validate.judgement import refuse_misfits

DRAWS_SCHEMA = {"line": pl.String, "reserve": pl.Float64, "paid_to_last_age": pl.Float64}


@dataclass(frozen=True)
class Fitted:
    """A line's figures, what each of its overrides does to them, and what needs attention."""

    figures: Figures
    judged: JudgedReserve
    effects: list[Effect]
    warnings: tuple[CodedWarning, ...]


def fit_line(data: Line, settings: LineSettings, method: str | None, run: Settings) -> Fitted:
    """With no method, the one that the settings select. `run` has the seed and the draws."""
    method = method or settings.reported
    refuse_misfits(data, settings.judgement)
    whole = estimate(data, settings, method)
    figures = Figures(whole, method, run.seed, run.simulations)
    judged = JudgedReserve(data, settings, method, figures.forecast.reserve)
    effects = override_effects(judged)
    stale, idle = stale_warnings(whole.line), idle_warnings(judged, effects)
    return Fitted(figures, judged, effects, (*figures.forecast.warnings, *stale, *idle))


def fit_lines(
    lines: Mapping[str, Line], settings: Settings, method: str | None, with_draws: bool
) -> tuple[dict[str, Any], pl.DataFrame]:
    """The object that `runoff fit --json` prints, and the draws if they are wanted."""
    entries, draws = [], [pl.DataFrame(schema=DRAWS_SCHEMA)]
    for name, line in lines.items():
        entry: dict[str, Any] = {"line": name, "valuation": line.valuation.isoformat()}
        chosen = method or settings.for_line(name).reported
        try:
            fitted = fit_line(line, settings.for_line(name), chosen, settings)
            found = _described(fitted)
            if with_draws:
                draws.append(draws_frame(fitted.figures))
        except NotApplicableError as reason:
            found = {"status": "blocked", "selected": None, "reasons": [f"{chosen}: {reason}"]}
            found["methods"] = {chosen: {"skipped": str(reason)}}
        entries.append(entry | found)
    valuation = max(line.valuation for line in lines.values()).isoformat()
    return {"valuation": valuation, "lines": entries}, pl.concat(draws)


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
        "notes": [*figures.forecast.notes, *effects],
        "warnings": list(fitted.warnings),
        "warning_codes": [each.code for each in fitted.warnings],
    }
    if overrides:
        entry |= {"overrides": [asdict(each) for each in overrides], **booking.figures}
    return entry | {"methods": {figures.method: figures.headline()}}


def draws_frame(figures: Figures) -> pl.DataFrame:
    draws = figures.draws
    name = pl.Series([figures.line.name]).new_from_index(0, figures.simulations)
    columns = {"line": name, "reserve": draws.total}
    return pl.DataFrame(columns | {"paid_to_last_age": draws.to_last_age}, schema=DRAWS_SCHEMA)


def write_draws(draws: pl.DataFrame, path: Path) -> None:
    try:
        with path.open("wb") as file:
            draws.write_parquet(file)
    except OSError as error:
        raise SettingsError(f"{path}: cannot write the draws: {error.strerror}.") from error
