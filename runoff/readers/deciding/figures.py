"""A table's amounts as origins by ages, whatever its layout, so that tables can be compared."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.readers import limits
from runoff.readers.amounts import decimal_mark, read_figures, without_percent
from runoff.readers.deciding.plan import Plan
from runoff.readers.labels import position, usual_step
from runoff.readers.names import BY_ORIGIN
from runoff.readers.table import ROW, as_text

# A larger table is taken for data, and is compared with no other.
MOST_CELLS = 200_000
# An amount's origin, its age or valuation, and its row and column in the table.
_Cell = tuple[float, float, int, str]


@dataclass(eq=False)
class Figures:
    """One triangle, from its oldest origin and first age. NaN is a blank, or a zero that
    ends a row.

    `rounding` is how far each value may be from what it stands for. `origins` is empty unless they
    are dates. `places` gives each cell's row and column in the table.
    """

    plan: Plan
    measure: str
    values: Floats
    rounding: Floats
    origins: list[float]
    places: dict[tuple[int, int], tuple[int, str]] = field(default_factory=dict)

    @cached_property
    def known(self) -> Floats:
        known: Floats = self.values[np.isfinite(self.values)]
        return known

    @cached_property
    def lengths(self) -> list[int]:
        reach = np.isfinite(self.values) * np.arange(1, self.values.shape[1] + 1)
        return [int(length) for length in reach.max(axis=1)]

    @cached_property
    def size(self) -> float:
        """The usual size of a row's largest value."""
        peaks = np.nan_to_num(np.abs(self.values)).max(axis=1)
        return float(np.median(peaks[peaks > 0])) if peaks.any() else 0.0

    @property
    def is_square(self) -> bool:
        """Whether the newest origin has about as many ages as any."""
        return len(self.lengths) > 2 and self.lengths[-1] >= max(3, 0.7 * max(self.lengths))

    @property
    def is_fractions(self) -> bool:
        return self.size < 10 and bool((self.known % 1).any())

    @cached_property
    def is_percentages(self) -> bool:
        table = self.plan.table
        shown = table.markup().percentages
        marked = sum((row, int(column)) in shown for row, column in self.places.values())
        written = sum(table.body[c].str.ends_with("%").sum() for c in table.across)
        return 2 * max(marked, written) > self.known.size > 0


def figures_of(plan: Plan) -> list[Figures]:
    """One for each line and measure of a table that has ages or valuations."""
    table = plan.table
    columns = [c for c, m in plan.amounts.items() if c in table.across or m not in BY_ORIGIN]
    columns = list(table.across) or columns
    if (
        not plan.is_dated
        or not columns
        or table.rest
        or table.body.height * len(columns) > MOST_CELLS
    ):
        return []
    texts = pl.concat([as_text(table.body[column]).alias("") for column in columns])
    groups: dict[tuple[object, ...], dict[_Cell, float]] = {}
    values = iter(read_figures(texts, likely_decimal(texts, plan)).to_list())
    rows = list(
        zip(
            table.body[ROW],
            _names(plan),
            _positions(plan, plan.origin),
            _positions(plan, plan.development),
            strict=True,
        )
    )
    for column in columns:
        for (row, names, down, development), value in zip(rows, values, strict=False):
            age = position(table.headings[column]) if table.across else development
            origin, age = (age, down) if table.is_turned else (down, age)
            if origin is not None and age is not None:
                key = (plan.amounts[column], names)
                groups.setdefault(key, {})[origin, age, row, column] = (
                    np.nan if value is None else value
                )
    return [each for key, cells in groups.items() if (each := _laid_out(plan, str(key[0]), cells))]


def likely_decimal(texts: pl.Series, plan: Plan) -> str:
    """Only for comparing tables. The amounts themselves are refused where the mark is in doubt."""
    source = plan.table.input
    proven = source.settings.decimal or decimal_mark([without_percent(texts)])[0]
    return proven or ("," if source.delimiter == ";" else ".")


def _names(plan: Plan) -> list[tuple[object, ...]]:
    columns = [*plan.keys, *filter(None, [plan.measure_column])]
    body = plan.table.body
    return body.select(pl.col(columns).forward_fill()).rows() if columns else [()] * body.height


def _positions(plan: Plan, columns: tuple[str, ...]) -> list[float | None]:
    """A year and a quarter in two columns come in the right order, which is all that is needed."""
    body = plan.table.body
    parts = [[text and position(text) for text in as_text(body[column])] for column in columns]
    if not parts:
        return [None] * body.height
    return [
        None if None in each else each[0] + sum(each[1:]) / 100 for each in zip(*parts, strict=True)
    ]


def _laid_out(plan: Plan, measure: str, cells: dict[_Cell, float]) -> Figures | None:
    # Positions of dates are months since the year 0.
    first_month = 12 * limits.FIRST_YEAR
    if plan.is_transactions:
        cells = _by_year(cells)
    origins, ages = sorted({cell[0] for cell in cells}), sorted({cell[1] for cell in cells})
    is_by_date = min(origins[0], ages[0]) >= first_month
    step, rank = usual_step(ages)[0] or 12, {age: index for index, age in enumerate(ages)}
    rows = {origin: index for index, origin in enumerate(origins)}
    start = min(ages[0] - origins[0], 0)
    found = {}
    for (origin, age, row, column), value in cells.items():
        lag = int(-((origin + start - age) // step)) if is_by_date else rank[age]
        if lag >= 0 and np.isfinite(value):
            found[rows[origin], lag] = value, (row, column)
    shape = len(origins), 1 + max((lag for _, lag in found), default=0)
    if not found or shape[0] * shape[1] > 10 * MOST_CELLS:
        return None
    values = np.full(shape, np.nan)
    values[tuple(np.array(list(found)).T)] = [value for value, _ in found.values()]
    has_later = np.maximum.accumulate(np.nan_to_num(np.abs(values))[:, ::-1], axis=1)[:, ::-1] > 0
    values[~has_later] = np.nan
    places = {cell: place for cell, (_, place) in found.items()}
    dates = origins if origins[0] >= first_month else []
    return Figures(plan, measure, values, _rounding(values), dates, places)


def _by_year(cells: dict[_Cell, float]) -> dict[_Cell, float]:
    sums: dict[_Cell, float] = {}
    for (origin, month, _, column), value in cells.items():
        key = origin // 12 * 12 + 11, month // 12 * 12 + 11, 0, column
        sums[key] = sums.get(key, 0.0) + float(np.nan_to_num(value))
    return sums


def _rounding(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    exact = (d for d in range(7) if np.allclose(known, known.round(d), rtol=1e-13, atol=1e-12))
    rounding: Floats = 0.5 * 10.0 ** -next(exact, 12) + 1e-9 * np.abs(values)
    return rounding


def rewrite(plan: Plan, texts: dict[tuple[int, str], str | None]) -> None:
    """Put other texts in some cells of a table, by their row and column."""
    body = plan.table.body
    plan.table.body = body.with_columns(
        pl.Series(
            column,
            [
                texts.get((row, column), text)
                for row, text in zip(body[ROW], body[column], strict=True)
            ],
            pl.String,
        )
        for column in {column for _, column in texts}
    )


def as_cell(amount: float) -> str:
    """A worked-out amount as a stored number's text, without the last digits of binary
    fractions.
    """
    return f"{amount:.12e}"
