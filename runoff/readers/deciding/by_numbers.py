"""Columns whose headings are not known, told by what stands in them."""

from collections.abc import Iterator

import polars as pl

from runoff.readers.amounts import read_figures
from runoff.readers.labels import is_dated, is_figure, is_filler, is_label, position
from runoff.readers.names import has_word, meaning_of, words
from runoff.readers.table import Table, as_text

# In fewer rows, a pattern may be chance.
FEWEST_ROWS = 10
SAMPLE_ROWS = 200


def sample(table: Table, column: str) -> list[str]:
    return as_text(table.body[column].head(SAMPLE_ROWS)).drop_nulls().to_list()


def label_columns(table: Table, columns: list[str], *, dated: bool = False) -> list[str]:
    """Those that hold periods, or unless `dated`, whole ages."""

    def holds_labels(texts: list[str]) -> bool:
        labels = [
            t
            for t in texts
            if (is_dated(t) if dated else is_label(t)) and not (position(t) or 0) % 1
        ]
        return len(labels) > 0.9 * len(texts)

    return [column for column in columns if holds_labels(sample(table, column))]


def amount_columns(table: Table, columns: list[str]) -> list[str]:
    """Those that hold figures, other than the numbers of the rows, a constant or a date."""
    found = []
    for column in columns:
        texts = [text for text in sample(table, column) if not is_filler(text)]
        counts = len(texts) > 2 and any(
            texts == [str(first + n) for n in range(len(texts))] for first in (0, 1)
        )
        is_constant = len(texts) > 2 and len(set(texts)) == 1
        are_years = all(len(text) == 4 and is_dated(text) for text in texts) and len(
            set(texts)
        ) < len(texts)
        if sum(map(is_figure, texts)) > 0.9 * len(texts) and not (
            counts or is_constant or are_years
        ):
            found.append(column)
    return found


def axes(
    table: Table, origins: list[str], others: list[str], keys: list[str]
) -> Iterator[tuple[str, str]]:
    """The pairs of columns that make a triangle: a row for each cell, and fewer for newer
    origins.
    """
    for origin in origins:
        for column in label_columns(table, [each for each in others if each != origin]):
            pairs = pl.DataFrame(
                {"origin": as_text(table.body[origin]), "age": as_text(table.body[column])}
            )
            if table.body.select(*keys, origin, column).is_duplicated().any():
                continue
            ages: dict[float, list[float]] = {}
            for label, age in pairs.drop_nulls().unique().rows():
                if (start := position(label)) is not None and (end := position(age)) is not None:
                    ages.setdefault(start, []).append(end)
            sizes = [len(ages[start]) for start in sorted(ages)]
            firsts = (
                {min(own) for own in ages.values()},
                {min(own) - at for at, own in ages.items()},
            )
            if (
                len(sizes) > 1
                and sizes == sorted(sizes, reverse=True)
                and sizes[0] > 1
                and 1 in map(len, firsts)
            ):
                yield origin, column


def reported_counts(table: Table, columns: dict[str, list[str]]) -> str | None:
    """The column of "Reported claims" that counts them, from each measure's possible columns.

    Its figures are whole, of the size of the closed or open counts, and too small to be incurred.
    """

    def figures(column: str) -> pl.Series:
        return read_figures(pl.Series(sample(table, column), dtype=pl.String), ".").drop_nulls()

    counts = [*columns.get("closed_count", []), *columns.get("open_count", [])]
    losses = [*columns.get("paid", []), *columns.get("incurred", [])]
    for column in columns.get("incurred", []) if counts and "reported_count" not in columns else ():
        heading, own = table.headings[column], figures(column)
        if (
            all(has_word(word, "reported", "claims", "cumulative") for word in words(heading))
            and (own % 1 == 0).all()
            and 0 < own.sum() <= 10 * max(figures(each).sum() for each in counts)
            and 2 * own.sum() < max(figures(each).sum() for each in losses)
        ):
            return column
    return None


def names_measures(table: Table, column: str) -> bool:
    """Whether a column's values are names of measures, as paid_loss and earned_premium are."""
    values = table.body[column]
    if values.dtype.is_numeric() or values.dtype.is_nested() or values.n_unique() > 40:
        return False
    meanings = [meaning_of(name) for name in as_text(values.unique()).drop_nulls()]
    return len({each.measure for each in meanings if each.rank < 100} - {None}) > 1
