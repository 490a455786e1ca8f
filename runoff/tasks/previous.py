"""What a line's work needs of its last close. A process that has only this loads no reader."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from runoff.config.lines import LineSettings
from runoff.models.line import Line


@dataclass(frozen=True)
class Previous:
    """A line's selected result at the close that it is compared with, and what it came from.

    `data` is the line as that close saw it, and `restated` as it is now known at that valuation.
    `settings` is None if this release cannot read them. The mappings are by method.
    """

    run: str
    valuation: date
    last_load: int
    origins: pl.DataFrame
    parameters: Mapping[str, Any]
    method: str
    versions: Mapping[str, int]
    started_from: Mapping[str, Any]
    settings: LineSettings | None
    data: Line
    restated: Line
    year_to_date: Mapping[str, Any] | None = None
    outlook: pl.DataFrame | None = None
    development_grain: int = 12

    @property
    def structures(self) -> dict[str, Any]:
        return {m: fit["structure"] for m, fit in self.parameters.items() if "structure" in fit}
