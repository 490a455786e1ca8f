"""`runoff fit`: one method on each line of some files, with no warehouse."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config.settings import Settings
from runoff.errors import NotApplicableError, SettingsError
from runoff.models.judgement.large_losses import judged_line
from runoff.models.line import Line
from runoff.models.method import fit_whole_periods
from runoff.models.registry import METHODS
from runoff.reports.numbers import Style
from runoff.tasks.judgement.booking import booked_figures
from runoff.tasks.judgement.effects import JudgedReserve, estimate_effects, idle_warnings
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.warnings import stale_warnings
from runoff.tasks.validate.judgement import refuse_misfits

DRAWS_SCHEMA = {"line": pl.String, "reserve": pl.Float64, "paid_to_last_age": pl.Float64}


@dataclass(frozen=True)
class QuickFit:
    summary: dict[str, Any]
    draws: pl.DataFrame


def fit_lines(
    lines: Mapping[str, Line], settings: Settings, method: str | None, with_draws: bool
) -> QuickFit:
    entries, draws = [], [pl.DataFrame(schema=DRAWS_SCHEMA)]
    for name, line in lines.items():
        own = settings.for_line(name)
        chosen = method or own.reported
        entry: dict[str, Any] = {"line": name, "valuation": line.valuation.isoformat()}
        refuse_misfits(line, own.judgement)
        judged = judged_line(line, own.judgement)
        try:
            whole = fit_whole_periods(judged, METHODS[chosen], own.options(chosen))
            figures = Figures(whole, chosen, settings.seed, settings.simulations)
            result = figures.headline()
            if with_draws:
                draws.append(draws_frame(figures))
        except NotApplicableError as reason:
            entry |= {"status": "blocked", "selected": None, "reasons": [f"{chosen}: {reason}"]}
            result = {"skipped": str(reason)}
        else:
            entry |= {"status": "ok", "selected": chosen, "notes": list(figures.forecast.notes)}
            entry["warnings"] = [*figures.forecast.warnings, *stale_warnings(judged)]
            _add_judgement(
                entry, JudgedReserve(line, own, chosen, figures.forecast.reserve), figures
            )
        entries.append(entry | {"methods": {chosen: result}})
    valuation = max(line.valuation for line in lines.values()).isoformat()
    return QuickFit({"valuation": valuation, "lines": entries}, pl.concat(draws))


def _add_judgement(entry: dict[str, Any], estimate: JudgedReserve, figures: Figures) -> None:
    effects, booking = (
        estimate_effects(estimate),
        booked_figures(figures, estimate.settings.judgement),
    )
    entry["warnings"] += idle_warnings(estimate, effects)
    if overrides := [*effects, *booking.effects]:
        entry |= {"overrides": [asdict(each) for each in overrides], **booking.figures}
    words = Style.for_size(estimate.reserve).in_words
    entry["notes"] += [
        f"{each.description}: effect {words(each.effect)}."
        for each in overrides
        if each.effect is not None
    ]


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
