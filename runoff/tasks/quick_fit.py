"""`runoff fit`: one method on each line of some files, with no warehouse."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config.settings import Settings
from runoff.errors import NotApplicableError, SettingsError
from runoff.models.line import Line
from runoff.models.method import fit_whole_periods
from runoff.models.registry import METHODS
from runoff.tasks.figures import Figures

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
        chosen = method or own.wanted
        entry: dict[str, Any] = {"line": name, "valuation": line.valuation.isoformat()}
        try:
            whole = fit_whole_periods(line, METHODS[chosen], own.options(chosen))
            figures = Figures(whole, chosen, settings.seed, settings.simulations)
            result = figures.headline()
            if with_draws:
                draws.append(draws_frame(figures))
        except NotApplicableError as reason:
            entry |= {"status": "blocked", "selected": None, "reasons": [f"{chosen}: {reason}"]}
            result = {"skipped": str(reason)}
        else:
            entry |= {"status": "ok", "selected": chosen, "notes": list(figures.forecast.notes)}
            entry["warnings"] = list(figures.forecast.warnings)
        entries.append(entry | {"methods": {chosen: result}})
    valuation = max(line.valuation for line in lines.values()).isoformat()
    return QuickFit({"valuation": valuation, "lines": entries}, pl.concat(draws))


def draws_frame(figures: Figures) -> pl.DataFrame:
    draws = figures.draws
    columns = {"line": figures.line.name, "reserve": draws.total}
    return pl.DataFrame(columns | {"paid_to_last_age": draws.to_last_age}, schema=DRAWS_SCHEMA)


def write_draws(draws: pl.DataFrame, path: Path) -> None:
    try:
        with path.open("wb") as file:
            draws.write_parquet(file)
    except OSError as error:
        raise SettingsError(f"{path}: cannot write the draws: {error.strerror}.") from error
