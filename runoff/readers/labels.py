"""What a cell's text can be: a heading that has a role, the label of an origin or age, a figure."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

from runoff.config.input import FileSettings
from runoff.readers.amounts import BLANK
from runoff.readers.dates import is_period, is_split_year, read_number, read_period
from runoff.readers.names import role_of, same_name

_FIGURE = re.compile(r"[^\w]*\d[\d.,' \xa0\u202f]*([eE][+-]?\d+)?[^\w]*")
_FILLER = re.compile(rf"{BLANK}|^#[A-Z/0_]+[!?]?$|^\W+$")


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
    """Whether a cell can name an origin or an age."""
    return text is not None and (is_period(text) or read_number(text) is not None)


def is_figure(text: str) -> bool:
    return bool(_FIGURE.fullmatch(text[:60]))


def is_filler(text: str) -> bool:
    """Whether a cell stands in for an amount, as NA, a dash or an error value does."""
    return bool(_FILLER.match(text))


def is_text(text: str) -> bool:
    return not is_figure(text) and not is_filler(text)


def is_amount(text: str) -> bool:
    """Whether a cell holds a figure other than zero."""
    return is_figure(text) and any(digit in text for digit in "123456789")


@lru_cache(maxsize=2**16)
def position(label: str) -> float | None:
    """Where a label falls on its axis: its number, or its period's last month."""
    number = read_number(label)
    if number is not None:
        return number
    period = read_period(label) or read_period(label, "mdy")
    if is_split_year(label) and not (period and "-" in label):
        year = int(re.findall(r"\d+", label)[0])
        return 12.0 * (year if year > 99 else year + (2000 if year < 50 else 1900)) + 11
    return float(period.last) if period else None


def is_dated(label: str) -> bool:
    return read_number(label) is None and is_period(label)


def usual_step(positions: Iterable[float]) -> tuple[float, float]:
    """The commonest step between distinct positions, and its share of the steps."""
    steps = Counter(later - earlier for earlier, later in pairwise(sorted(set(positions))))
    step, times = steps.most_common(1)[0] if steps else (0.0, 0)
    return step, times / max(steps.total(), 1)


def is_regular(labels: Sequence[str]) -> bool:
    """Whether labels step evenly, as origins, ages and valuations do and amounts do not."""
    positions = [each for each in map(position, labels) if each is not None]
    dated = set(map(is_dated, labels))
    if len(positions) < len(labels) or len(dated) != 1:
        return False
    if True in dated and not any(map(is_figure, labels)):
        return len(labels) > 1
    step, share = usual_step(positions)
    starts_early = True in dated or min(positions) <= 24
    return starts_early and step in (0.25, 0.5, 1, 3, 6, 12) and share >= 0.5
