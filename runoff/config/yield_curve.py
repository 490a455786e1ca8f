"""A yield curve in the settings: read from its file once, and kept as its points."""

import csv
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationInfo, model_validator

from runoff.config.section import Section

# Beyond these, a rate is far likelier to be a percentage that has lost its sign.
LOWEST_RATE, HIGHEST_RATE = -0.1, 0.5


class YieldCurve(Section):
    """Annual effective spot rates by term. `file` records where they came from."""

    years: tuple[float, ...]
    rates: tuple[float, ...]
    file: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_file(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        folder = (info.context or {}).get("folder", Path())
        return {"file": value, **_read_points(folder / value)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        where = f"{self.file}: " if self.file else ""
        if not self.years or len(self.years) != len(self.rates):
            raise ValueError(f"{where}a curve needs one rate for each term, and at least one term")
        for earlier, later in pairwise((0.0, *self.years)):
            if later <= earlier:
                raise ValueError(
                    f"{where}terms must rise from above 0, but {later:g} follows {earlier:g}"
                )
        for years, rate in zip(self.years, self.rates, strict=True):
            if not LOWEST_RATE <= rate <= HIGHEST_RATE:
                raise ValueError(
                    f"{where}the rate at {years:g} years is {rate:.0%}. Write 3.5% as 0.035, or "
                    "in a file with its % sign"
                )
        return self


def _read_points(file: Path) -> dict[str, list[float]]:
    """Two columns, term and rate. A heading may say that they are months, or percentages."""
    rows = _rows(file)
    term_heading = rate_heading = ""
    if rows and not re.match(r"[\d.,-]", rows[0][1][0]):
        term_heading, rate_heading = (text.lower() for text in rows.pop(0)[1])
    if re.search("rate|yield|spot", term_heading) or "forward" in rate_heading:
        raise ValueError(f"{file}: the first column must be the term, and the second its spot rate")
    points: dict[str, list[float]] = {"years": [], "rates": []}
    for number, (term, rate) in rows:
        is_percent = "%" in rate + rate_heading or "percent" in rate_heading
        try:
            years, value = (float(t.replace(",", ".")) for t in (term, rate.removesuffix("%")))
        except ValueError:
            raise ValueError(
                f"{file}, line {number}: {term!r} and {rate!r} are not a term and a rate"
            ) from None
        points["years"].append(years / 12 if "month" in term_heading else years)
        points["rates"].append(value / 100 if is_percent else value)
    return points


def _rows(file: Path) -> list[tuple[int, list[str]]]:
    """The rows that are not blank, with their line numbers."""
    try:
        text = file.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise ValueError(f"cannot read {file}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise ValueError(f"{file} is not UTF-8 text. Save it as CSV UTF-8") from error
    delimiter = next((each for each in "\t;" if each in text), ",")
    rows = []
    for number, row in enumerate(csv.reader(text.splitlines(), delimiter=delimiter), 1):
        if cells := [cell.strip() for cell in row if cell.strip()]:
            if len(cells) != 2:
                raise ValueError(f"{file}, line {number}: give two columns, a term and a rate")
            rows.append((number, cells))
    return rows
