"""A triangle that lacks its headings, its column of origins, or both."""

from itertools import pairwise

import polars as pl

from runoff.readers.amounts import BLANK
from runoff.readers.dates import is_period, read_number, read_period
from runoff.readers.headers import Row, is_figure, is_label, is_regular
from runoff.readers.table import ROW, Input, Table

# Where the origins are made up. Real columns count from 0.
_ORIGIN = "-1"


def bare_table(rows: list[tuple[int, Row]], source: Input, sheet: str | None) -> list[Table]:
    """Rows of figures are taken for a triangle only if they form a staircase."""
    start = next((i for i, (_, row) in enumerate(rows) if _is_figures(row)), len(rows))
    titles = tuple(" ".join(row.values()) for _, row in rows[:start])
    above, rows = rows[start - 1][1] if start else {}, rows[start:]
    while rows and not any(map(is_figure, rows[-1][1].values())):
        source.remark(f"row {rows.pop()[0]} is left out: it has no amounts.")
    # A full row of text above the figures is headings that were not understood, not a title.
    if len(rows) < 2 or len(above) >= max(2, len(rows[0][1]) - 1):
        return []
    columns = sorted({column for _, row in rows for column in row}, key=int)
    body = pl.DataFrame(
        {ROW: [number for number, _ in rows]}
        | {column: [row.get(column) for _, row in rows] for column in columns},
        schema={ROW: pl.UInt32} | dict.fromkeys(columns, pl.String),
    )
    lengths = _lengths(body, columns)
    labels = list(rows[0][1].values())
    has_header = len(rows) > 2 and lengths[1] >= lengths[0] and is_regular(labels)
    if has_header:
        body, lengths = body.slice(1), lengths[1:]
    has_origins = _are_origins(body[columns[0]].to_list())
    across = columns[1:] if has_origins else columns
    if not _is_staircase(lengths) or (has_header and len(labels) != len(across)):
        return []
    if not has_header:
        labels = [str(lag) for lag in range(1, len(across) + 1)]
        source.remark("there are no headings, so the columns are taken as lags 1, 2, ...")
    if not has_origins:
        body = body.with_columns(pl.int_range(1, pl.len() + 1).cast(pl.String).alias(_ORIGIN))
        source.remark("there is no column of origins, so the rows are numbered from 1.")
    origin = columns[0] if has_origins else _ORIGIN
    headings = {origin: "origin"} | dict(zip(across, labels, strict=True))
    return [Table(source, headings, body, sheet, titles, tuple(across), origin)]


def _is_figures(row: Row) -> bool:
    texts = list(row.values())
    figures = sum(is_figure(text) or is_label(text) for text in texts)
    return figures > 1 and (is_figure(texts[0]) or is_label(texts[0]) or 2 * figures > len(texts))


def _lengths(body: pl.DataFrame, columns: list[str]) -> list[int]:
    """How far each row reaches, not counting the NA or zeros that may pad it."""
    reach = [
        pl.when(~pl.col(column).str.contains(f"{BLANK}|^(0|-|#N/A)$")).then(position)
        for position, column in enumerate(columns, 1)
    ]
    return body.select(pl.max_horizontal(reach).fill_null(0)).to_series().to_list()


def _is_staircase(lengths: list[int]) -> bool:
    steps = [earlier - later for earlier, later in pairwise(lengths)]
    down, up = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    return down > 3 * up and 2 * lengths[-1] <= max(lengths) + 1


def _are_origins(labels: list[str | None]) -> bool:
    texts = [label for label in labels if label is not None]
    if len(texts) < len(labels):
        return False
    if all(is_period(text) and not is_figure(text) for text in texts):
        return True
    numbers = [read_number(text) for text in texts]
    if numbers[0] in (0, 1):
        return numbers == [numbers[0] + step for step in range(len(texts))]
    return all(map(read_period, texts)) and is_regular(texts)
