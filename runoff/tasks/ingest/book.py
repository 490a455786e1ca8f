"""The book: the lines that a run works on, with what the warehouse knows of their past."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from runoff.config.lines import LineSettings, LineTable, as_once_meant
from runoff.config.problems import validated
from runoff.config.settings import Settings
from runoff.errors import SettingsError
from runoff.models.judgement.overrides import Judgement
from runoff.models.line import Line
from runoff.models.method import marked
from runoff.models.registry import METHODS
from runoff.models.wording import CodedWarning, name_some
from runoff.readers.reading import LineLayout, Reading
from runoff.sql import loads, runs
from runoff.sql.connection import Connection, frame, query
from runoff.tasks.ingest.large_losses import unused_warnings, with_large_losses
from runoff.tasks.ingest.lines import (
    build_lines,
    check_line_names,
    line_at,
    stored_line,
    uncut_lines,
)
from runoff.tasks.ingest.load import pinned_reading
from runoff.tasks.ingest.patterns import with_patterns
from runoff.tasks.previous import Previous
from runoff.tasks.rows import Tables
from runoff.tasks.validate.judgement import check_gross_lines, refuse_misfits


@dataclass(frozen=True)
class Scope:
    valuation: date
    lines: Mapping[str, Line]
    warnings: tuple[CodedWarning, ...]


@dataclass(frozen=True)
class Book:
    loads: tuple[int, ...]
    scope: Scope
    layouts: Mapping[str, LineLayout]
    uncut: Mapping[str, Line]
    restatements: pl.DataFrame
    previous: Mapping[str, Previous]
    past_ultimates: Mapping[str, pl.DataFrame]


def choose_scope(
    reading: Reading,
    named: Collection[str],
    settings: Settings,
    as_of: date | None,
    is_close: bool = True,
) -> Scope:
    """The named lines, and any other stored line that is valued at the same date.

    Judgement that does not fit them is refused. Between closes it need not be up to date, as
    only its large losses are used.
    """
    scope = lines_in_scope(reading, named, settings, as_of)
    check_gross_lines(settings, reading.layouts)
    for name, line in scope.lines.items():
        judgement = settings.for_line(name).judgement
        refuse_misfits(line, judgement if is_close else Judgement(large_loss=judgement.large_loss))
    return scope


def lines_in_scope(
    reading: Reading, named: Collection[str], settings: Settings, as_of: date | None
) -> Scope:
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
        text = f"The latest valuation by {as_of} is {valuation}, so that one is used."
        warnings.append(CodedWarning("earlier_valuation", text))
    if empty := sorted(set(named) - lines.keys()):
        text = f"Left out, with no losses by the valuation: {name_some(empty)}."
        warnings.append(CodedWarning("line_without_losses", text))
    if others := sorted(lines.keys() - chosen.keys()):
        text = f"Left out, being stored but neither in these files nor valued at {valuation}"
        warnings.append(CodedWarning("stored_line_left_out", f"{text}: {name_some(others)}."))
    return Scope(valuation, chosen, (*warnings, *unused_warnings(settings, chosen)))


def read_large_losses(
    reading: Reading, named: Collection[str], settings: Settings, as_of: date | None
) -> Settings:
    """The settings with the large losses that their files give the lines in scope."""
    if not any(each.large_losses_file for each in settings.line_tables):
        return settings
    return with_large_losses(settings, lines_in_scope(reading, named, settings, as_of).lines)


def read_patterns(
    reading: Reading, named: Collection[str], settings: Settings, as_of: date | None
) -> Settings:
    """The settings with the outside patterns of the lines in scope in place."""
    if not settings.lacks_patterns:
        return settings
    return with_patterns(settings, lines_in_scope(reading, named, settings, as_of).lines)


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
    scope = lines_in_scope(reading, named, settings, as_of)
    if compared_with is None:
        compared_with = runs.previous_closes(connection, scope.valuation)
    restatements = loads.pinned_restatements(connection, pinned)
    return Book(
        loads=tuple(pinned),
        scope=scope,
        layouts=reading.layouts,
        uncut=uncut_lines(reading, settings),
        restatements=restatements.filter(pl.col("valuation") <= scope.valuation),
        previous=previous_results(connection, compared_with, reading),
        past_ultimates=past_ultimates(connection, compared_with),
    )


def past_ultimates(connection: Connection, previous: Mapping[str, str]) -> dict[str, pl.DataFrame]:
    """By line, the ultimates of its previous close, of the one before that, and so on."""
    if not previous:
        return {}
    parameters = {"lines": list(previous), "runs": list(previous.values())}
    rows = frame(connection, query("past_ultimates"), parameters)
    return {line: part for (line,), part in rows.partition_by("line", as_dict=True).items()}


def previous_results(
    connection: Connection, compared_with: Mapping[str, str], reading: Reading
) -> dict[str, Previous]:
    previous = {}
    for run in set(compared_with.values()):
        stored = runs.read_run(
            connection,
            run,
            [
                "out_runs",
                "out_lines",
                "out_origins",
                "out_methods",
                "out_ultimate_changes",
                "out_outlooks",
            ],
        )
        then = pinned_reading(connection, stored["out_runs"]["loads"][0].to_list())
        for row in stored["out_lines"].iter_rows(named=True):
            if compared_with.get(row["line"]) == run:
                previous[row["line"]] = _previous_line(stored, row, then, reading)
    return previous


def _previous_line(stored: Tables, row: dict[str, Any], then: Reading, now: Reading) -> Previous:
    """From a close's tables and the line's row in them, with the data as they were and are."""
    record, name = stored["out_runs"].row(0, named=True), row["line"]
    methods = stored["out_methods"].filter(line=name).drop_nulls("parameters")
    settings = _stored_settings(row["settings"])
    data = stored_line(then, name, row["valuation"], settings or LineSettings())
    changes = stored["out_ultimate_changes"].filter(line=name, span="year_to_date")

    def by_method(column: str) -> dict[str, Any]:
        return {method: json.loads(text) for method, text in methods["method", column].rows()}

    return Previous(
        run=record["run"],
        valuation=record["valuation"],
        last_load=max(record["loads"]),
        origins=stored["out_origins"].filter(line=name, method=row["selected"]),
        parameters=by_method("parameters"),
        method=row["selected"],
        versions=dict(methods["method", "version"].rows()),
        started_from={
            method: options.get(key)
            for method, options in by_method("options").items()
            if method in METHODS
            for key in marked(METHODS[method].options, "from_last_close")
        },
        settings=settings,
        data=data,
        restated=line_at(now, name, row["valuation"], data.terms),
        year_to_date=next(iter(changes.to_dicts()), None),
        outlook=stored["out_outlooks"].filter(line=name),
        development_grain=row["development_grain"],
    )


def _stored_settings(text: str) -> LineSettings | None:
    """Settings that cannot be read must not stop every later close: the roll-forward says so."""
    try:
        return validated(LineTable, as_once_meant(json.loads(text)), "")
    except SettingsError:
        return None
