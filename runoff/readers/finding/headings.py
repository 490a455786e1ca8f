"""Rows that head a table: ages or dates across a wide one, or the names of a long one's columns."""

import re
from dataclasses import dataclass
from itertools import groupby, pairwise

from runoff.config.input import FileSettings
from runoff.readers.finding.sheet import Row
from runoff.readers.labels import is_dated, is_figure, is_label, is_regular, mapped, position, role
from runoff.readers.names import is_summary, meaning_of, unit_in

_INTERVAL = re.compile(r"(\d{1,3}) ?(?:-+>?|–|→|:|/|to|a|à|bis) ?(\d{1,3})(?: ?[^\W\d]+)?")
_NUMBERED = re.compile(r"(\D*?)(\d{1,4})(?:st|nd|rd|th)?(\D*)")


@dataclass(frozen=True)
class Axis:
    """Labels across a row. `title` is what their wording says of the figures under them."""

    labels: Row
    title: str = ""

    @property
    def first(self) -> int:
        return min(self.labels)

    @property
    def last(self) -> int:
        return max(self.labels)


def axes_in(row: Row, settings: FileSettings) -> list[Axis]:
    """Labels that step evenly, and any labels that follow a heading for the origins."""
    worded = [*_intervals(row), *_numbered(row)]
    taken = {column for axis in worded for column in axis.labels}
    found, start = list(worded), -1
    for run in _runs({c: text for c, text in row.items() if c not in taken}, settings):
        before = [text for column, text in row.items() if start < column < min(run)]
        if any(role(text, settings) == "origin" for text in before) or (
            is_regular(list(run.values()))
            and not any(map(is_summary, before[-1:]))
            and not _is_among_amounts(run, row)
        ):
            found.append(Axis(run))
            start = max(run)
    return sorted(found, key=lambda axis: axis.first)


def _is_among_amounts(run: Row, row: Row) -> bool:
    """As a numbered origin and a reserve of 0 are, in a row of results."""
    between = [text for c, text in row.items() if min(run) < c < max(run) and c not in run]
    return len(run) == 2 and any(map(is_figure, between))


def _runs(row: Row, settings: FileSettings) -> list[Row]:
    runs: list[Row] = [{}]
    for column, text in row.items():
        if is_label(text):
            if not _carries_on(runs[-1], column, text):
                runs.append({})
            runs[-1][column] = text
        elif runs[-1] and role(text, settings) == "origin":
            runs.append({})
    return [_without_stray(run) for run in runs if run]


def _without_stray(run: Row) -> Row:
    """A figure of the next table may stand on this row, apart from the labels and out of step."""
    if len(run) < 4:
        return run
    first, second, third, *_ = run
    one, two, three = (position(run[column]) or 0 for column in (first, second, third))
    is_stray = second - first > third - second + 1 and two - one != three - two
    return {column: text for column, text in run.items() if column != first or not is_stray}


def _carries_on(run: Row, column: int, label: str) -> bool:
    """Labels that start again, or that jump across a gap, head another table."""
    if not run:
        return True
    columns, labels = list(run), list(run.values())
    first, last, new = (position(each) or 0 for each in (labels[0], labels[-1], label))
    if is_dated(label) != is_dated(labels[0]) or (len(run) > 1 and label == labels[0]):
        return False
    if column == columns[-1] + 1 or len(run) == 1:
        return True
    step = (last - first) / (len(run) - 1)
    return step != 0 and 0 < (new - last) / step <= column - columns[-1] + 0.5


def _intervals(row: Row) -> list[Axis]:
    """Headings such as 12-24. From 0 they may head increments; otherwise they head link ratios."""
    runs: list[dict[int, tuple[int, int]]] = []
    for column, text in row.items():
        if match := _INTERVAL.fullmatch(text):
            low, high = sorted(map(int, match.groups()))
            before = runs[-1].get(column - 1) if runs else None
            if before is None or low - before[1] not in (0, 1):
                runs.append({})
            runs[-1][column] = low, high
    axes = []
    for run in runs:
        labels = {column: str(high) for column, (_, high) in run.items()}
        low, high = run[min(run)]
        # Financial years are written so too, as 19/20.
        if len(run) > 1 and not all(is_label(row[column]) for column in run):
            is_first = low == 0 or (low == 1 and high > 2)
            axes.append(Axis(labels, "" if is_first else f"link ratios {row[min(run)]}"))
    return axes


def _numbered(row: Row) -> list[Axis]:
    """Headings that differ only in a number, such as Paid_1, Paid_2 and Paid_3."""
    matches = {
        column: match
        for column, text in row.items()
        if not is_figure(text) and (match := _NUMBERED.fullmatch(text)) and not is_label(text)
    }
    axes = []
    for (before, after), own in groupby(matches, lambda c: (matches[c][1], matches[c][3])):
        labels = {column: str(int(matches[column][2])) for column in own}
        is_adjacent = all(later == earlier + 1 for earlier, later in pairwise(labels))
        if len(labels) > 2 and is_adjacent and is_regular(list(labels.values())):
            wording = f"{before} {after}".strip()
            if unit_in(wording) == 1 and not is_dated(labels[min(labels)]):
                labels = {column: f"{label} months" for column, label in labels.items()}
            axes.append(Axis(labels, wording))
    return axes


def origin_column(row: Row, settings: FileSettings) -> int | None:
    """Of a long table's headings, which have an origin, and a development or an amount."""
    origins = [column for column, text in row.items() if role(text, settings) == "origin"]
    dated = has_dates(row, settings)
    if not origins or sum(map(is_label, row.values())) > (1 if dated else 0):
        return None
    has_amounts = any(
        mapped(text, settings) or meaning_of(text).measure or meaning_of(text).neutral
        for column, text in row.items()
        if column not in origins
    )
    return origins[0] if dated or has_amounts else None


def has_dates(row: Row, settings: FileSettings) -> bool:
    return any(role(text, settings) in ("development", "transaction_date") for text in row.values())


def long_headings(row: Row, settings: FileSettings) -> list[Row]:
    """The headings of each long table in a row. A gap, and then origins again, starts another."""
    if not any(role(text, settings) == "origin" for text in row.values()):
        return []
    parts: list[Row] = []
    for _, adjacent in groupby(enumerate(row), lambda pair: pair[1] - pair[0]):
        part = {column: row[column] for _, column in adjacent}
        is_wide = sum(map(is_label, part.values())) > 1
        has_origins = any(role(text, settings) == "origin" for text in part.values())
        is_far = bool(parts) and has_origins and min(part) - max(parts[-1]) > 3
        if (
            not parts
            or is_far
            or ((is_wide or has_origins) and origin_column(parts[-1], settings) is not None)
        ):
            parts.append({})
        parts[-1] |= part
    return [part for part in parts if origin_column(part, settings) is not None]
