"""The data, the settings and the last close, as a close would see them.

All is read at once, so the warehouse is not held afterwards.
"""

import os
import shlex
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from subprocess import list2cmdline

import polars as pl

from runoff.config.settings import DEFAULT_FILE, Settings, load_settings
from runoff.readers.reading import Reading
from runoff.sql import connection as warehouse
from runoff.sql import runs
from runoff.tasks.ingest.book import (
    Scope,
    lines_in_scope,
    past_ultimates,
    previous_results,
    read_large_losses,
)
from runoff.tasks.ingest.large_losses import file_notes
from runoff.tasks.ingest.lines import remark_texts
from runoff.tasks.ingest.load import receive
from runoff.tasks.ingest.patterns import lending_lines, with_patterns
from runoff.tasks.job import Job
from runoff.tasks.previous import Previous
from runoff.tasks.validate.judgement import check_gross_lines
from runoff.workbench.choices import KINDS, Choices, Draft, asking_for
from runoff.workbench.settings_file import SettingsFile

Stamp = tuple[int, int] | None


@dataclass(frozen=True)
class Sources:
    """The command's arguments, which mean what they do for `runoff close`."""

    files: tuple[Path, ...]
    home: Path
    config: Path | None = None
    as_of: date | None = None
    cumulative: bool | None = None
    seed: int | None = None
    simulations: int | None = None

    @property
    def close_command(self) -> str:
        """The close that gives the screen's figures."""
        words = ["runoff", "close", *map(str, self.files), "--home", str(self.home)]
        given = {"config": self.config, "as-of": self.as_of}
        for name, value in (given | {"seed": self.seed, "simulations": self.simulations}).items():
            words += [] if value is None else [f"--{name}", str(value)]
        if self.cumulative is not None:
            words.append("--cumulative" if self.cumulative else "--incremental")
        return list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def settings(self) -> Settings:
        return load_settings(
            self.config, cumulative=self.cumulative, seed=self.seed, simulations=self.simulations
        )


@dataclass(frozen=True, eq=False)
class Opened:
    """`written` are the file's settings, and `settings` have the listed large losses too."""

    file: SettingsFile
    written: Settings
    settings: Settings
    scope: Scope
    previous: Mapping[str, Previous]
    past_ultimates: Mapping[str, pl.DataFrame]
    notes: tuple[str, ...]
    stamps: Mapping[Path, Stamp]
    _saved: dict[str, Choices] = field(default_factory=dict, init=False)

    def saved(self, name: str) -> Choices:
        if name not in self._saved:
            self._saved[name] = Choices.of(self.written.for_line(name))
        return self._saved[name]

    @cached_property
    def lenders(self) -> dict[str, set[str]]:
        """By line, those whose factors it takes as a pattern. An edit can add none."""
        return {
            name: lending_lines(self.written, [name])
            for name in self.scope.lines
            if self.saved(name).judgement.pattern
        }

    def job(self, name: str, draft: Draft) -> Job:
        """The line as a close would work on it, were the draft saved."""
        tables = dict(self.settings.lines)
        for each, choices in draft.items():
            table, unlike = tables.get(each, {}), choices.kinds_unlike(self.saved(each))
            kinds = {kind: [*map(asdict, choices.rules(kind))] for kind in unlike}
            judgement = table.get("judgement", {}) | kinds
            tables[each] = table | {"selected": choices.selected, "judgement": judgement}
            if choices.asked:
                tables[each] = tables[each] | asking_for(self.written.for_line(each), choices.asked)
        run, data = (
            self.settings.with_tables(self.settings.defaults, tables),
            self.scope.lines[name],
        )
        return Job(
            data=data,
            uncut=data,
            keys={},
            settings=with_patterns(run, self.scope.lines, [name]).for_line(name),
            seed=run.seed,
            simulations=run.simulations,
            backtest_years=run.backtest.years,
            findings=(),
            restatements=pl.DataFrame(),
            previous=self.previous.get(name),
            past_ultimates=self.past_ultimates.get(name),
        )

    def after_saving(self, file: SettingsFile) -> "Opened":
        """With the lines' tables as the saved file has them, and the data as they were read."""
        lines = tomllib.loads(file.text).get("lines", {})
        written = self.written.with_tables(self.written.defaults, lines)
        tables = dict(lines)
        for name, table in self.settings.lines.items():
            listed = {k: e for k, e in table.get("judgement", {}).items() if k not in KINDS}
            saved = lines.get(name, {})
            tables[name] = saved | {"judgement": saved.get("judgement", {}) | listed}
        settings = self.settings.with_tables(self.settings.defaults, tables)
        return replace(self, file=file, written=written, settings=settings)

    def changed_files(self) -> list[Path]:
        changed = [path for path, stamp in self.stamps.items() if _stamp(path) != stamp]
        return [self.file.path] * self.file.has_changed + changed


def open_sources(sources: Sources) -> Opened:
    """Judgement that no longer fits the data is let through, as this is the place to mend it."""
    file = SettingsFile.read(sources.config or DEFAULT_FILE)
    written = sources.settings()
    stamps = {path: _stamp(path) for path in (*sources.files, *_named_files(written))}
    delivery = receive(sources.files, sources.home, written, sources.as_of)
    reading, named = delivery.combined, delivery.named_lines
    stamps[sources.home / warehouse.FILE_NAME] = _stamp(sources.home / warehouse.FILE_NAME)
    settings = read_large_losses(reading, named, written, sources.as_of)
    scope = lines_in_scope(reading, named, settings, sources.as_of)
    check_gross_lines(settings, reading.layouts)
    previous, past = _earlier_closes(sources.home, reading, scope.valuation)
    remarks = remark_texts(delivery.new.remarks if delivery.new else ())
    notes = (*remarks, *file_notes(settings, scope.lines))
    return Opened(file, written, settings, scope, previous, past, notes, stamps)


def _earlier_closes(
    home: Path, reading: Reading, valuation: date
) -> tuple[dict[str, Previous], dict[str, pl.DataFrame]]:
    if not warehouse.exists(home):
        return {}, {}
    with warehouse.reading(home) as connection:
        closes = runs.previous_closes(connection, valuation)
        return previous_results(connection, closes, reading), past_ultimates(connection, closes)


def _named_files(settings: Settings) -> set[Path]:
    tables = settings.line_tables
    names = [each.large_losses_file.file for each in tables if each.large_losses_file]
    names += [each.file for table in tables for each in table.judgement.pattern if each.file]
    return {settings.folder / name for name in names}


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
