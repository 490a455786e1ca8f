"""The book: the lines that a run works on, with what the warehouse knows of their past."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from runoff.config.settings import Settings
from runoff.errors import SettingsError
from runoff.models.line import Line, name_some
from runoff.readers.reading import LineLayout, Reading
from runoff.sql import loads, runs
from runoff.sql.connection import Connection
from runoff.tasks.ingest import pinned_reading
from runoff.tasks.lines import build_lines, check_line_names, uncut_lines


@dataclass(frozen=True)
class Scope:
    valuation: date
    lines: Mapping[str, Line]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Previous:
    """A line's selected result at the close that it is compared with."""

    run: str
    valuation: date
    last_load: int
    origins: pl.DataFrame
    parameters: Mapping[str, Any]  # by method


@dataclass(frozen=True)
class Book:
    loads: tuple[int, ...]
    scope: Scope
    layouts: Mapping[str, LineLayout]
    uncut: Mapping[str, Line]
    restatements: pl.DataFrame
    previous: Mapping[str, Previous]


def choose_scope(
    reading: Reading, named: Collection[str], settings: Settings, as_of: date | None
) -> Scope:
    """The named lines, and any other stored line that is valued at the same date."""
    check_line_names(settings, reading.layouts)
    lines = build_lines(reading, settings, as_of)
    if not lines.keys() & set(named):
        when = f" by {as_of}" if as_of else ""
        raise SettingsError(
            f"{name_some(list(named))}: there are no paid or incurred amounts{when}."
        )
    valuation = max(line.valuation for name, line in lines.items() if name in named)
    chosen = {n: line for n, line in lines.items() if n in named or line.valuation == valuation}
    warnings = []
    if as_of and as_of != valuation:
        warnings.append(f"The latest valuation by {as_of} is {valuation}, so that one is used.")
    if empty := sorted(set(named) - lines.keys()):
        warnings.append(f"Left out, with no losses by the valuation: {name_some(empty)}.")
    if others := sorted(lines.keys() - chosen.keys()):
        warnings.append(
            f"Left out, being stored but neither in these files nor valued at {valuation}: "
            f"{name_some(others)}."
        )
    return Scope(valuation, chosen, tuple(warnings))


def open_book(
    connection: Connection,
    named: Collection[str],
    settings: Settings,
    as_of: date | None,
    pinned: Sequence[int] | None = None,
    compared_with: Mapping[str, str] | None = None,
) -> Book:
    """The book as it stands now or, given a run's pins, as that run saw it."""
    pinned = loads.load_ids(connection) if pinned is None else pinned
    reading = pinned_reading(connection, pinned)
    scope = choose_scope(reading, named, settings, as_of)
    if compared_with is None:
        compared_with = runs.previous_closes(connection, scope.valuation)
    restatements = loads.pinned_restatements(connection, pinned)
    return Book(
        loads=tuple(pinned),
        scope=scope,
        layouts=reading.layouts,
        uncut=uncut_lines(reading, settings),
        restatements=restatements.filter(pl.col("valuation") <= scope.valuation),
        previous=_previous(connection, compared_with),
    )


def _previous(connection: Connection, compared_with: Mapping[str, str]) -> dict[str, Previous]:
    previous = {}
    for run in set(compared_with.values()):
        stored = runs.read_run(
            connection, run, ["out_runs", "out_lines", "out_origins", "out_methods"]
        )
        record = stored["out_runs"].row(0, named=True)
        for name, selected in stored["out_lines"].select("line", "selected").rows():
            if compared_with.get(name) == run:
                methods = stored["out_methods"].filter(line=name).drop_nulls("parameters")
                previous[name] = Previous(
                    run=run,
                    valuation=record["valuation"],
                    last_load=max(record["loads"]),
                    origins=stored["out_origins"].filter(line=name, method=selected),
                    parameters={
                        method: json.loads(text)
                        for method, text in methods.select("method", "parameters").rows()
                    },
                )
    return previous
