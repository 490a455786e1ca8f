"""A triangle that lacks its headings, its column of origins, or both."""

from itertools import pairwise

from runoff.readers.dates import is_period, read_number, read_period
from runoff.readers.finding.sheet import Region, Row, Sheet
from runoff.readers.labels import is_amount, is_figure, is_label, is_regular, is_text

NO_SIDE = -1


def find_unlabelled(sheet: Sheet) -> None:
    """Rows of figures are taken for a triangle only if they form a staircase."""
    passed: set[tuple[int, int]] = set()
    for number in sheet.numbers:
        for left, right in _runs(sheet.free(number)):
            if (number, left) in passed or not sheet.free(number, left, left):
                continue
            rows = _rows(sheet, number, left, right)
            if region := _as_triangle(sheet, rows):
                sheet.add(region)
            else:
                # A part of a rectangle is no staircase, whatever its shape.
                passed |= {(each, min(row)) for each, row in rows.items() if len(row) > 1}


def as_named(sheet: Sheet) -> Region | None:
    """All of a range that the settings name, whatever its shape."""
    rows = {n: row for n, row in sheet.rows.items() if any(map(is_figure, row.values()))}
    columns = {
        c for row in rows.values() for c, text in row.items() if is_figure(text) or is_label(text)
    }
    rows = {n: {c: text for c, text in row.items() if c in columns} for n, row in rows.items()}
    return _region(rows) if rows else None


def _is_cell(text: str) -> bool:
    return not is_text(text) or is_label(text)


def _runs(row: Row) -> list[tuple[int, int]]:
    """The first and last column of each run of figures."""
    runs: list[list[int]] = []
    for column, text in row.items():
        if _is_cell(text) and runs and runs[-1][-1] == column - 1:
            runs[-1].append(column)
        elif _is_cell(text):
            runs.append([column])
    figured = [run for run in runs if sum(is_figure(row[c]) or is_label(row[c]) for c in run) > 1]
    return [(run[0], run[-1]) for run in figured]


def _rows(sheet: Sheet, top: int, left: int, right: int) -> dict[int, Row]:
    following = [sheet.free(number) for number in sheet.below(top, 1)]
    if any(is_figure(row.get(left - 1, "")) for row in following) and sheet.text(top, left - 1):
        left -= 1  # The first cell has a slip in it, which must be refused and not passed over.
    rows: dict[int, Row] = {}
    for number in [top, *sheet.below(top)]:
        row = sheet.free(number, left, right + 1 if len(rows) == 1 else right)
        if not row:
            continue
        if left not in row or not any(map(_is_cell, row.values())):
            break
        right = max(right, *(column for column, text in row.items() if _is_cell(text)))
        if rows:
            before, is_parted = _reach(rows[max(rows)]), number - 1 not in rows
            is_finished = len(rows) > 2 and 2 * before <= _reach(rows[top])
            if (_reach(row) > before and is_finished) or (
                _reach(row) >= before and is_parted and len(rows) > 1
            ):
                break
        rows[number] = {column: text for column, text in row.items() if column <= right}
    return rows


def _reach(row: Row) -> int:
    """How far a row's amounts run before the first gap, not counting the zeros that may pad it."""
    left, reach = min(row), 0
    for column, text in row.items():
        if column - 1 not in row and column > left:
            break
        if is_amount(text) or is_text(text):
            reach = column - left + 1
    return reach


def _as_triangle(sheet: Sheet, rows: dict[int, Row]) -> Region | None:
    if len(rows) < 2:
        return None
    last = rows[max(rows)]
    # Totals beside the triangle fill their column to the last row.
    beside = [
        c for c, text in last.items() if c - 1 not in last and c > min(last) and is_amount(text)
    ]
    rows = {
        n: {c: t for c, t in row.items() if not beside or c < beside[0]} for n, row in rows.items()
    }
    region = _region(rows)
    if region is None:
        return None
    lengths = [_reach(rows[number]) for number in region.rows]
    steps = [earlier - later for earlier, later in pairwise(lengths)]
    down, up = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    labels = region.side != NO_SIDE
    if not (down > 3 * up and 2 * (lengths[-1] - labels) <= max(lengths) - labels + 1):
        return None
    # A full row of text above the figures is headings that were not understood, not a title.
    above = sheet.free(
        max((n for n in sheet.numbers if n < region.top), default=0), region.left, region.right
    )
    is_headed = region.head == region.top and sheet.source.delimiter != " "
    return (
        None
        if is_headed and region.top in region.rows and len(above) >= max(2, len(region.columns) - 1)
        else region
    )


def _region(rows: dict[int, Row]) -> Region | None:
    top, *below = rows
    labels = list(rows[top].values())
    has_head = (
        len(below) > 1 and _reach(rows[below[0]]) >= _reach(rows[top]) - 1 and is_regular(labels)
    )
    has_head = has_head and len(rows[below[0]]) >= len(labels)
    body = below if has_head else list(rows)
    columns = sorted({column for number in body for column in rows[number]})
    has_origins = _are_origins([rows[number].get(columns[0]) for number in body])
    side, columns = (columns[0], columns[1:]) if has_origins else (NO_SIDE, columns)
    region = Region(top, side, columns, top=top, is_unlabelled=True)
    if not has_head or len(labels) != len(columns):
        if has_head and len(labels) < len(columns):
            return None
        labels = [str(lag) for lag in range(1, len(columns) + 1)]
        region.remarks.append("there are no headings, so the columns are taken as lags 1, 2, ...")
    if not has_origins:
        region.remarks.append("there is no column of origins, so the rows are numbered from 1.")
    region.across, region.headings = dict(zip(columns, labels, strict=True)), {side: "origin"}
    region.rows = {n: rows[n].get(side, str(count)) for count, n in enumerate(body, 1)}
    return region if columns else None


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
