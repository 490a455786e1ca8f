"""Outside patterns from files and other lines into the settings, as if they had been typed.

A run stores these settings, so neither `verify` nor the next close needs a pattern's source.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np

from runoff.config.settings import Settings
from runoff.errors import NotApplicableError, SettingsError
from runoff.models.development.selection import selected_pattern
from runoff.models.development.tail_timing import tail_shares
from runoff.models.development.tails import selected_tail
from runoff.models.judgement.large_losses import judged_line
from runoff.models.judgement.overrides import Judgement, OutsidePattern, selects
from runoff.models.line import Line
from runoff.models.periods import GRAIN_NAMES
from runoff.models.regular import regular_line
from runoff.readers.patterns import read_pattern_file
from runoff.spelling import suggest
from runoff.tasks.validate.judgement import refuse_misfits


def with_patterns(
    settings: Settings, lines: Mapping[str, Line], wanted: Collection[str] | None = None
) -> Settings:
    """The settings with every pattern of the `wanted` lines in place; by default, of them all."""
    sources, tables = _Sources(settings, lines), dict(settings.lines)
    for name in lines if wanted is None else wanted:
        if any(not each.to_ultimate for each in settings.for_line(name).judgement.pattern):
            table, patterns = tables.get(name, {}), sources.judgement_of(name).pattern
            kinds = {**table.get("judgement", {}), "pattern": [*map(asdict, patterns)]}
            tables[name] = {**table, "judgement": kinds}
    return settings.with_tables(settings.defaults, tables) if tables != settings.lines else settings


def lending_lines(settings: Settings, names: Collection[str]) -> set[str]:
    """The lines whose patterns these take, directly or through others."""
    found: set[str] = set()
    while names:
        patterns = [each for name in names for each in settings.for_line(name).judgement.pattern]
        names = {each.line for each in patterns if each.line} - found
        found |= names
    return found


class _Sources:
    def __init__(self, settings: Settings, lines: Mapping[str, Line]) -> None:
        self.settings, self.lines = settings, lines
        self.read = cache(lambda path: read_pattern_file(settings.folder / path, settings.input))

    def judgement_of(self, name: str, borrowers: tuple[str, ...] = ()) -> Judgement:
        """With its patterns in place. `borrowers` are the lines that are waiting for it."""
        if name in borrowers:
            raise SettingsError(
                f"{name}: judgement.pattern goes round in a circle: "
                f"{' takes from '.join([*borrowers[borrowers.index(name) :], name])}. Give one of "
                "them another pattern, or none with pattern = []."
            )
        judgement, patterns = self.settings.for_line(name).judgement, []
        for each in judgement.pattern:
            if each.to_ultimate:
                patterns.append(each)
                continue
            measures = [m for m in self.lines[name].loss_measures if selects(each, m)]
            found = (
                [*self._from_line(each, measures, (*borrowers, name))]
                if each.line
                else [*self._from_file(each, measures, name)]
            )
            if not found:
                raise SettingsError(
                    f"{name}: judgement.pattern: this line and {each.line or each.file} have no "
                    f"{each.measure or 'paid or incurred'} losses in common."
                )
            patterns += found
        return replace(judgement, pattern=tuple(patterns))

    def _from_file(
        self, given: OutsidePattern, measures: list[str], name: str
    ) -> Iterator[OutsidePattern]:
        file = self.read(given.file)
        columns = {m: column for m in measures if (column := file.column_for(m, given.column))}
        if len(set(columns.values())) < len(columns):
            raise SettingsError(
                f"{name}: judgement.pattern: the line has paid and incurred losses, so say with "
                f"measure which of them the factors in {given.file} are for."
            )
        for measure, column in columns.items():
            source = f"{given.file}, column {file.table.column_name(column)}"
            yield _in_place(given, measure, file.factors(column), source, sha256=file.sha256)

    def _from_line(
        self, given: OutsidePattern, measures: list[str], borrowers: tuple[str, ...]
    ) -> Iterator[OutsidePattern]:
        name, start = str(given.line), f"{borrowers[-1]}: judgement.pattern"
        if name not in self.lines:
            raise SettingsError(
                f"{start} names the line {name!r}, which is not among those read with it. "
                f"{suggest(name, self.lines)}"
            )
        data, judgement = self.lines[name], self.judgement_of(name, borrowers)
        refuse_misfits(data, judgement)
        source, grain = f"{name} at {data.valuation}", GRAIN_NAMES[data.origin_grain]
        for measure in (each for each in measures if each in data.triangles):
            try:
                factors = _to_ultimate(regular_line(judged_line(data, judgement))[0], measure)
            except NotApplicableError as reason:
                raise SettingsError(
                    f"{start}: {name} has no {measure} pattern to give: {reason}."
                ) from reason
            yield _in_place(given, measure, factors, source, origin_grain=grain)


def _in_place(
    given: OutsidePattern, measure: str, factors: dict[int, float], source: str, **known: Any
) -> OutsidePattern:
    source = f"{given.source}: {source}" if given.source else source
    placed: dict[str, Any] = {"measure": measure, "to_ultimate": factors, "source": source}
    return replace(given, file=None, column=None, line=None, **placed | known)


def _to_ultimate(line: Line, measure: str) -> dict[int, float]:
    """From the line's selected factors and its tail. An age that shows nothing has no factor."""
    tail = selected_tail(line, measure)
    shares = selected_pattern(line, measure).reached / (tail.factor if tail else 1.0)
    by_age = dict(zip(line.ages.tolist(), shares.tolist(), strict=True))
    if tail and tail.factor != 1:
        # The tail's own ages go with it, so that it is paid as the lending line's is.
        timing = tail_shares(line, measure, tail.factor - 1)[0]
        left = np.r_[np.cumsum(timing[::-1])[::-1][1:], 0.0]
        ages = line.ages[-1] + line.development_grain * np.arange(1, len(left) + 1)
        by_age |= zip(ages.tolist(), (1 - left * (1 - shares[-1])).tolist(), strict=True)
    return {age: 1 / share for age, share in by_age.items() if share > 0}
