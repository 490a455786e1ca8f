"""Telling a row of headings from the titles, amounts and totals around it."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from runoff.config.input import FileSettings
from runoff.readers.dates import is_period, read_number, read_period
from runoff.readers.names import is_summary, meaning_of, role_of, same_name

# A row's filled cells, by column, from left to right.
Row = dict[str, str]


@dataclass(frozen=True)
class Header:
    """`across` is empty unless the table is wide."""

    headings: Row
    origin: str
    across: tuple[str, ...] = ()


def mapped(heading: str, settings: FileSettings) -> str | None:
    """The role or measure that the settings give to a heading, sheet or title."""
    for role, names in settings.columns.items():
        if any(same_name(heading, name) for name in names):
            return role
    return None


def role(heading: str, settings: FileSettings) -> str | None:
    given = mapped(heading, settings)
    if given:
        return "development" if given == "valuation" else given
    found = role_of(heading)
    return found[0] if found else None


def is_label(text: str | None) -> bool:
    """Whether a cell can name an origin."""
    return text is not None and (is_period(text) or read_number(text) is not None)


def is_figure(text: str) -> bool:
    return bool(re.fullmatch(r"[^\w]*\d[\d.,' \xa0\u202f]*([eE][+-]?\d+)?[^\w]*", text[:60]))


def long_header(row: Row, settings: FileSettings) -> Header | None:
    """Headings with an origin among them, and a development or an amount."""
    roles = {column: role(text, settings) for column, text in row.items()}
    origins = [column for column in row if roles[column] == "origin"]
    dated = {"development", "transaction_date"} & set(roles.values())
    if not origins or sum(map(is_label, row.values())) > (1 if dated else 0):
        return None
    amounts = [
        text
        for column, text in row.items()
        if column not in origins
        and (mapped(text, settings) or meaning_of(text).measure or meaning_of(text).neutral)
    ]
    return Header(row, origins[0]) if dated or amounts else None


def is_dated(header: Header, settings: FileSettings) -> bool:
    roles = {role(text, settings) for text in header.headings.values()}
    return bool(roles & {"development", "transaction_date"})


def wide_header(row: Row, columns: list[str], settings: FileSettings) -> Header | None:
    """Ages or valuations in a row, to the right of a column for the origins."""
    across = [column for column, text in row.items() if is_label(text)]
    if not across:
        return None
    left = columns[: columns.index(across[0])]
    roles = {column: role(row[column], settings) for column in left if column in row}
    named = [column for column in roles if roles[column] == "origin"]
    labels = [row[column] for column in across]
    if named:
        given = [column for column in named if mapped(row[column], settings)]
        return Header(row, (given or named)[0], tuple(across))
    if not left or not is_regular(labels) or any(is_summary(row[column]) for column in roles):
        return None
    free = [column for column in left if roles.get(column) in (None, "development")]
    plain = [column for column in free if not meaning_of(row.get(column, "")).measure]
    return Header(row, (plain or free)[-1], tuple(across)) if free else None


def is_regular(labels: list[str]) -> bool:
    """Whether labels step evenly, as ages and valuations do and amounts do not."""
    numbers = [read_number(label) for label in labels]
    if None not in numbers:
        values = sorted({number for number in numbers if number is not None})
        if values[0] > 24:
            return False
    elif all(map(is_period, labels)):
        periods = [read_period(label) or read_period(label, "mdy") for label in labels]
        if not all(label.isdigit() for label in labels):
            return len(labels) > 1
        values = sorted({period.last for period in periods if period})
    else:
        return False
    steps = Counter(later - earlier for earlier, later in pairwise(values))
    if not steps:
        return False
    step, times = steps.most_common(1)[0]
    return step in (0.25, 0.5, 1, 3, 6, 12) and 2 * times >= steps.total()
