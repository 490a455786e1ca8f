"""The setting `judgement.large_losses_file`, and the record of the file that a run keeps.

Origins can be told from accident dates only beside the triangles, so the file is read by
`tasks/ingest/large_losses.py`. Its losses then stand in the settings as if they had been typed.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from runoff.config.section import Section
from runoff.errors import SettingsError
from runoff.models.wording import CodedWarning

KEY = "large_losses_file"


class LargeLossesFile(Section):
    """All but `file` are filled in when it is read.

    `notes` say what was inferred, `unused` which rows were left out, and `doubts` what looks wrong
    in this line's rows.
    """

    file: str = Field(min_length=1)
    sha256: str | None = None
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def doubt_warnings(record: LargeLossesFile | None) -> list[CodedWarning]:
    doubts = record.doubts if record else ()
    return [CodedWarning("large_losses_doubtful", text) for text in doubts]


def without_file(table: Mapping[str, Any]) -> dict[str, Any]:
    """A line's table, or the defaults, whose judgement has overrides alone."""
    judgement = table.get("judgement")
    if not isinstance(judgement, dict) or KEY not in judgement:
        return dict(table)
    rest = {key: value for key, value in table.items() if key != "judgement"}
    overrides = {kind: given for kind, given in judgement.items() if kind != KEY}
    return rest | {"judgement": overrides} if overrides else rest


def set_file_apart(table: dict[str, Any]) -> dict[str, Any]:
    """The file is written among the overrides, but is not one."""
    judgement = table.get("judgement")
    if not isinstance(judgement, dict):
        return table
    for key in judgement.keys() - {KEY}:
        if key.startswith("large_loss") and isinstance(judgement[key], str):
            raise ValueError(f"judgement.{key}: a file of large losses is named by {KEY}")
    if KEY not in judgement:
        return table
    given = judgement[KEY]
    if not given or not isinstance(given, str | dict):
        raise ValueError(f'judgement.{KEY} must be the path of one file, such as "large.csv"')
    return without_file(table) | {KEY: {"file": given} if isinstance(given, str) else given}


def check_typed_files(tables: Mapping[str, Mapping[str, Any]], source: str) -> None:
    """`tables` are by their place. A typed record would pass for a file that has been read."""
    for place, table in tables.items():
        judgement = table.get("judgement")
        given = judgement.get(KEY, "") if isinstance(judgement, dict) else ""
        if KEY in table or not isinstance(given, str):
            raise SettingsError(
                f'{source}: {place}: write {KEY} = "large.csv" under [{place}.judgement].'
            )
