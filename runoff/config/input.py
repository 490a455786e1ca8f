"""The `[input]` table: what cannot be told from the files themselves."""

import codecs
import re
from datetime import date
from fnmatch import fnmatchcase
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from runoff.config.section import Section

Grain = Literal["month", "quarter", "half-year", "year"]


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | date) and not isinstance(value, bool) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
PeriodLabel = Annotated[str, BeforeValidator(_as_text)]


_RANGE = re.compile(
    r"(?s)(?:(.+)!)?\$?([A-Za-z]{1,3})\$?([1-9][0-9]{0,8}):\$?([A-Za-z]{1,3})\$?([1-9][0-9]{0,8})"
)


class Block(Section):
    """A table anywhere in a file, and what it holds."""

    cells: str
    measure: str | None = None
    line: Annotated[str, Field(min_length=1)] | None = None
    cumulative: bool | None = None

    @field_validator("cells")
    @classmethod
    def _is_range(cls, cells: str) -> str:
        if not _RANGE.fullmatch(cells.strip()):
            raise ValueError(f'"{cells}" is not a range. Write it as "Data!B3:L13", or "B3:L13"')
        return cells.strip()

    @field_validator("measure")
    @classmethod
    def _plain_measure(cls, name: str | None) -> str | None:
        return None if name is None else _plain(name)

    @property
    def sheet(self) -> str | None:
        name = self.cells.rpartition("!")[0]
        is_quoted = len(name) > 2 and name[0] == name[-1] == "'"
        return name[1:-1].replace("''", "'") if is_quoted else name or None


class FileSettings(Section):
    """How to read one file. docs/reference/inputs.md describes each setting."""

    cumulative: bool | None = None
    layout: Literal["triangle", "transactions"] | None = None
    line: Annotated[str, Field(min_length=1)] | None = None
    measure: str | None = None
    columns: dict[str, Names] = Field(default_factory=dict)
    ignore: Names = ()
    sheets: Names = ()
    blocks: tuple[Block, ...] = ()
    table: str | None = None
    query: str | None = None
    origin_grain: Grain | None = None
    development_grain: Grain | None = None
    year_end: Annotated[int, Field(ge=1, le=12)] | None = None
    development_unit: Grain | None = None
    first_lag: Literal[0, 1] | None = None
    first_origin: PeriodLabel | None = None
    valuation: PeriodLabel | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except LookupError:
            raise ValueError(f'"{name}" is not an encoding; try "cp1252" or "utf-16"') from None
        return codecs.lookup(name).name

    @field_validator("measure")
    @classmethod
    def _plain_measure(cls, name: str | None) -> str | None:
        return None if name is None else _plain(name)

    @field_validator("columns")
    @classmethod
    def _plain_roles(cls, columns: dict[str, Names]) -> dict[str, Names]:
        return {_plain(role): names for role, names in columns.items()}


def _plain(name: str) -> str:
    """Measures become column names and keys of other settings, so they are kept simple."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or name == "age":
        raise ValueError(
            f'"{name}" cannot name a measure. Use small letters, digits and _, with runoff\'s '
            'name on the left and the file\'s on the right, as in paid = "Net Paid"'
        )
    return name


class InputSettings(FileSettings):
    """The settings for every file, and under `files` those for some, by name or pattern."""

    files: dict[str, FileSettings] = Field(default_factory=dict)

    def for_file(self, name: str) -> FileSettings:
        """The settings that apply to a file. Of several tables that match, the later wins."""
        merged = {key: getattr(self, key) for key in FileSettings.model_fields}
        for pattern, table in self.files.items():
            if pattern == name or fnmatchcase(name.casefold(), pattern.casefold()):
                given = {
                    key: getattr(table, key) for key in table.model_dump(exclude_defaults=True)
                }
                merged |= given | {"columns": merged["columns"] | table.columns}
        return FileSettings.model_construct(**merged)
