"""Large losses from their files into the settings, where they stand as if they had been typed.

A run stores these settings, so neither `verify` nor the next close needs the files.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from runoff.config.large_losses_file import KEY, LargeLossesFile
from runoff.config.settings import Settings
from runoff.errors import InputError, SettingsError
from runoff.models.judgement.overrides import Judgement, LargeLoss
from runoff.models.line import Line
from runoff.models.periods import month_of
from runoff.models.wording import CodedWarning
from runoff.readers.large_loss_headings import naming
from runoff.readers.large_losses import ClaimRow, LossList, read_loss_list
from runoff.readers.names import folded
from runoff.readers.table import quote
from runoff.spelling import nearest
from runoff.tasks.ingest.listed_losses import Listed, doubts, listed_losses, where
from runoff.tasks.validate.judgement import refuse_misfits


def with_large_losses(settings: Settings, lines: Mapping[str, Line]) -> Settings:
    """The settings with the losses that their files give these lines."""
    users: dict[str, list[Line]] = {}
    for name, line in lines.items():
        if (named := settings.for_line(name).large_losses_file) and not named.sha256:
            users.setdefault(named.file, []).append(line)
    if not users:
        return settings
    shared = settings.for_other_lines.large_losses_file
    defaults, tables = settings.defaults, dict(settings.lines)
    for path, its_lines in users.items():
        bases = {line.terms.origin_basis for line in its_lines}
        file = read_loss_list(settings.folder / path, settings.input, bases)
        is_shared = shared is not None and shared.file == path
        rows = _rows_by_line(file, [line.name for line in its_lines], is_shared)
        record = {"file": path, "sha256": file.sha256, "unused": [*_unused(file, rows)]}
        record["notes"] = [remark.text for remark in file.table.input.remarks]
        if is_shared:
            defaults = _with_judgement(defaults, {KEY: record})
        for line in its_lines:
            if rows[line.name] or line.name in tables:
                typed = settings.for_line(line.name).judgement.large_loss
                losses, found = _losses(file, rows[line.name], line, typed)
                kinds = {KEY: record | {"doubts": found}, "large_loss": [*map(asdict, losses)]}
                tables[line.name] = _with_judgement(tables.get(line.name, {}), kinds)
    return settings.with_tables(defaults, tables)


def _with_judgement(table: Mapping[str, Any], kinds: Mapping[str, Any]) -> dict[str, Any]:
    return {**table, "judgement": {**table.get("judgement", {}), **kinds}}


def _rows_by_line(file: LossList, names: list[str], is_shared: bool) -> dict[str, list[ClaimRow]]:
    if "line" not in file.columns:
        if is_shared or len(names) > 1:
            raise InputError(
                f"{file.table.where} serves several lines, so it needs a line column. Add one, "
                f"{naming(file.table, 'line')}, or name the file in one line's judgement alone."
            )
        return {names[0]: file.rows}
    by_name = {folded(name): name for name in names}
    rows: dict[str, list[ClaimRow]] = {name: [] for name in names}
    for row in file.rows:
        if name := row.line if row.line in rows else by_name.get(folded(row.line or "")):
            rows[name].append(row)
    return rows


def _unused(file: LossList, used: Mapping[str, list[ClaimRow]]) -> Iterator[str]:
    if not file.rows:
        yield f"{file.table.where} lists no large losses, so none is taken from it."
    taken = {row.number for rows in used.values() for row in rows}
    by_line: dict[str, list[ClaimRow]] = {}
    for row in file.rows:
        if row.number not in taken:
            by_line.setdefault(folded(row.line or ""), []).append(row)
    for rows in by_line.values():
        name = rows[0].line or ""
        meant = nearest(name, used)
        yield (
            f"{where(file, rows)}: not used, as {quote(name)} is not one of the lines here that "
            "take their large losses from this file."
            + (f" If {quote(meant)} is meant, correct the file." if meant else "")
        )


def _losses(
    file: LossList, rows: Sequence[ClaimRow], line: Line, typed: Sequence[LargeLoss]
) -> tuple[list[LargeLoss], list[str]]:
    """The typed losses and the listed ones, and the doubts about the latter."""
    listed, found = [], []
    names = {folded(loss.name) for loss in typed}
    for each in listed_losses(file, rows, line):
        start = f"{where(file, each.rows)}: {quote(each.loss.name)}"
        if folded(each.loss.name) in names:
            raise SettingsError(
                f"{start} is also in judgement.large_loss of {line.name}: keep one."
            )
        if each.origin < month_of(line.origins[0]):
            found.append(
                f"{start} is of {each.loss.origin}, before the first origin of {line.name}, "
                f"{line.origin_labels[0]}. It is left out, and nothing is held for it."
            )
        else:
            listed.append(each)
    for some in [*([each] for each in listed), listed]:
        _refuse_misfits(file, some, line)
    return [*typed, *(each.loss for each in listed)], [*found, *doubts(file, listed, line)]


def _refuse_misfits(file: LossList, listed: Sequence[Listed], line: Line) -> None:
    try:
        refuse_misfits(line, Judgement(large_loss=tuple(each.loss for each in listed)))
    except SettingsError as error:
        rows = [row for each in listed for row in each.rows]
        raise InputError(f"{where(file, rows)}: {error}") from error


def _records(settings: Settings, names: Iterable[str]) -> list[LargeLossesFile]:
    return [record for name in names if (record := settings.for_line(name).large_losses_file)]


def file_notes(settings: Settings, names: Iterable[str]) -> list[str]:
    """What was inferred in reading these lines' files."""
    return list(dict.fromkeys(text for each in _records(settings, names) for text in each.notes))


def unused_warnings(settings: Settings, names: Iterable[str]) -> list[CodedWarning]:
    texts = dict.fromkeys(text for each in _records(settings, names) for text in each.unused)
    return [CodedWarning("large_losses_unused", text) for text in texts]
