"""A file of factors to ultimate: a column of ages in months, and a column for each pattern."""

import math
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from runoff.config.input import InputSettings
from runoff.errors import InputError
from runoff.readers.names import meaning_of, same_name, words
from runoff.readers.opening import open_source
from runoff.readers.table import ROW, Grid, Input, Table, quote, quote_some

AGE_WORDS = {"age", "ages", "month", "months", "maturity", "development", "dev"}
FACTOR_WORDS = {"factor", "factors", "ultimate", "cdf", "ldf"}


@dataclass(frozen=True)
class PatternFile:
    table: Table
    age_column: str
    sha256: str

    def column_for(self, measure: str, heading: str | None) -> str | None:
        """The one with this heading, else the measure's; if none names a measure, the only one."""
        others = {c: text for c, text in self.table.headings.items() if c != self.age_column}
        if heading is not None:
            found = [column for column, text in others.items() if same_name(text, heading)]
        else:
            named = {column: meaning_of(text).measure for column, text in others.items()}
            found = [column for column in others if named[column] == measure]
            found = found if any(named.values()) else list(others)
        if len(found) > 1 or (heading is not None and not found):
            raise InputError(
                f"{self.table.where}: name one column of factors with `column` in "
                f"judgement.pattern. The columns are {quote_some(list(others.values()))}."
            )
        return found[0] if found else None

    def factors(self, column: str) -> dict[int, float]:
        """By age. Blanks at the end are passed over, as one pattern may be shorter than another."""
        factors: dict[int, float] = {}
        blank = None
        for row, age_text, text in self.table.body.select(ROW, self.age_column, column).rows():
            if text is None:
                blank = blank or (age_text and self.table.place(row, column))
                continue
            if blank:
                raise InputError(
                    f"{blank}: the factor is blank. Give it, or take out the row to have it "
                    "interpolated."
                )
            place = self.table.place(row, self.age_column)
            age = _positive(age_text, place, "an age in months, such as 12")
            if age % 1 or age <= max(factors, default=0):
                raise InputError(f"{place}: ages must be whole months, each above the one before.")
            what = "a factor to ultimate, such as 1.25"
            factors[int(age)] = _positive(text, self.table.place(row, column), what)
        if not factors:
            raise InputError(f"{self.table.where}: {self.table.column_name(column)} is empty.")
        return factors


def read_pattern_file(path: Path, settings: InputSettings) -> PatternFile:
    opened = open_source(path, InputSettings(encoding=settings.encoding, files=settings.files))
    found = [each for grid in opened.grids if (each := _table(grid, opened.input))]
    if not found:
        raise InputError(
            f"{opened.input.name} has no row of headings for a pattern. Give CSV or Excel with a "
            "column Age, in months, and one of factors to ultimate."
        )
    if len(found) > 1:
        raise InputError(
            f"{opened.input.name}: several sheets look like a pattern. Choose one with sheets "
            f"under [input.files.{quote(opened.input.name)}]."
        )
    return PatternFile(*found[0], opened.record().sha256)


def _table(grid: Grid, source: Input) -> tuple[Table, str] | None:
    """With its column of ages. Rows above the headings are titles."""
    cells = pl.concat([grid.cells, *(grid.rest() if grid.rest else ())], how="diagonal")
    for position, row in enumerate(cells.drop(ROW).iter_rows(named=True)):
        filled = {column: text for column, text in row.items() if text is not None}
        ages = [column for column, text in filled.items() if _names_ages(text)]
        if ages and len(filled) > 1:
            return Table(source, filled, cells[position + 1 :], grid.sheet), ages[0]
    return None


def _names_ages(heading: str) -> bool:
    found = set(words(heading[:200]))
    return bool(found & AGE_WORDS) and found.isdisjoint({*FACTOR_WORDS, "year", "years"})


def _positive(text: str | None, place: str, what: str) -> float:
    """Factors have no thousands, so a point and a comma are both decimal marks."""
    try:
        number = float((text or "").replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{place}: {quote(text or '')} is not {what}.")
    return number
