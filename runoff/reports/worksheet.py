"""A measure's development as an actuary lays it out. It is stored whole, and a page draws it.

Rows by origin end at the latest diagonal, so they are ragged. None is unknown, or undefined.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter

from runoff.reports.stored_evidence import to_json

Numbers = tuple[float | None, ...]
# A worksheet is stored with the evidence, in this section and under this key.
WORKSHEET = "worksheet"


@dataclass(frozen=True)
class OriginRow:
    """`ratios`, `shades` and `excluded` are by step, so they are one shorter than `amounts`.

    A shade is 1 or 2 for a ratio above or far above its column, and -1 or -2 below it. An
    origin whose increments start late is not whole: its amounts are sums that no factor applies to.
    """

    label: str
    amounts: Numbers
    ratios: Numbers
    shades: tuple[int, ...]
    excluded: tuple[bool, ...]
    is_whole: bool = True


@dataclass(frozen=True)
class AverageRow:
    """`judgement` is the `judgement.average` table that selects these factors, less its reason."""

    name: str
    judgement: Mapping[str, Any]
    factors: Numbers


@dataclass(frozen=True)
class PatternRow:
    """An outside pattern at the line's own steps, and its share in each factor not picked."""

    weight: float
    factors: Numbers


@dataclass(frozen=True)
class TailRow:
    """`fitted` is the curve by the age at which a step starts, some years past the last age."""

    factor: float
    note: str
    curve: str | None = None
    fitted: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class LastSelection:
    """By the name of the step, as the last close may have had other ages."""

    factors: Mapping[str, float | None]
    tail: float | None


@dataclass(frozen=True)
class Choice:
    """An override that bears on the factors. `position` is its place among those of its kind."""

    kind: str
    position: int
    description: str
    reason: str


@dataclass(frozen=True)
class Worksheet:
    """`selected` and `sources` are by step. `to_ultimate` is by age, and includes the tail.

    A source is "volume" (the default), "average", "pattern" or "picked". Where there is no
    selection or no tail can be fitted, `problem` says why and what rests on it is None.
    `notes` say how the triangle differs from the user's own.
    """

    measure: str
    ages: tuple[int, ...]
    origins: tuple[OriginRow, ...]
    averages: tuple[AverageRow, ...]
    selected: Numbers
    sources: tuple[str, ...]
    to_ultimate: Numbers
    pattern: PatternRow | None = None
    tail: TailRow | None = None
    last_close: LastSelection | None = None
    choices: tuple[Choice, ...] = ()
    notes: tuple[str, ...] = ()
    problem: str | None = None
    selection_notes: tuple[str, ...] = ()

    @property
    def steps(self) -> list[str]:
        return [f"{start}-{end}" for start, end in pairwise(self.ages)]

    def factor_of(self, origin: OriginRow) -> float | None:
        """The factor to ultimate from the origin's latest age."""
        return self.to_ultimate[len(origin.amounts) - 1] if origin.is_whole else None

    def ultimate_of(self, origin: OriginRow) -> float | None:
        """The chain ladder's, for the whole origin period and without named large losses."""
        latest, factor = origin.amounts[-1], self.factor_of(origin)
        return None if latest is None or factor is None else latest * factor

    def blocks(self, most: int | None = None) -> list[range]:
        """The columns in runs of about equal length, each narrow enough for a sheet of paper."""
        columns = len(self.ages)
        count = -(-columns // most) if most else 1
        size = -(-columns // count)
        return [range(first, min(first + size, columns)) for first in range(0, columns, size)]


def worksheet_to_json(sheet: Worksheet) -> str:
    """With the keys of all evidence, so that whatever reads every section can read this one."""
    return to_json({"findings": [], "exhibits": [], WORKSHEET: sheet})


def worksheet_from_json(text: str) -> Worksheet:
    return _reader().validate_python(json.loads(text)[WORKSHEET])


@cache
def _reader() -> TypeAdapter[Worksheet]:
    return TypeAdapter(Worksheet)
