"""Origin labels to periods: where each begins, and how long they are."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from runoff.errors import InputError
from runoff.models.periods import GRAIN_NAMES, GRAINS, month_start, period_label
from runoff.readers.dates import (
    Labels,
    Period,
    are_split_years,
    check_no_lone_date,
    read_number,
    read_periods,
)
from runoff.readers.names import unit_in
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import Input, quote

FIRST_NUMBERED_YEAR = 2001


@dataclass(frozen=True)
class Origins:
    starts: dict[str, int]
    grain: int


def common_grain(months: Iterable[int]) -> int | None:
    """The longest grain that all these months are apart by; None for a single month."""
    distinct = set(months)
    first = min(distinct, default=0)
    return math.gcd(12, *(month - first for month in distinct)) if len(distinct) > 1 else None


def as_grain(months: int) -> int:
    return max(grain for grain in GRAIN_NAMES if months % grain == 0)


def are_numbered(labels: Labels) -> bool:
    """Labels such as AY21 are years, though AY1 is not."""
    is_year = [
        len(label) > 3 and label[1:2] in "Yy" and label[-2:].isdigit() for label in labels.values
    ]
    return not all(is_year) and all(read_number(label) is not None for label in labels.values)


def numbered_origins(labels: Labels, grain: int | None, source: Input) -> Origins:
    """Origins 1, 2, ... on the calendar. `grain` is what the triangle's shape implies."""
    settings = source.settings
    numbers = {label: read_number(label) or 0.0 for label in labels.values}
    lowest, highest = min(numbers, key=numbers.__getitem__), max(numbers, key=numbers.__getitem__)
    is_sparse = numbers[highest] - numbers[lowest] > 2 * len(numbers)
    odd = next((label for label, number in numbers.items() if number % 1), highest)
    if is_sparse or numbers[odd] % 1 or (numbers[lowest] > 1 and not settings.first_origin):
        raise RefusalError(
            f"{labels.place(odd)}: the origins run from {quote(lowest)} to {quote(highest)}, which "
            "are neither years nor a count from 1. Write years in full.",
            *either("first_origin", *([] if is_sparse else [_likely_year(numbers[lowest])])),
        )
    grain = unit_in(labels.heading) or grain or GRAINS[settings.origin_grain or "year"]
    first = 12 * FIRST_NUMBERED_YEAR + (settings.year_end or 12) - 12
    if settings.first_origin:
        period = period_setting("first_origin", settings.first_origin, source)
        first, grain = period.first, grain if period.day else period.months
    else:
        source.remark(
            f"the origins are only numbered, so they are taken as {GRAIN_NAMES[grain]}s from "
            f"{period_label(first, grain)}. To date them, set first_origin under [input]."
        )
    offsets = {label: int(number - numbers[lowest]) for label, number in numbers.items()}
    return Origins({label: first + grain * offset for label, offset in offsets.items()}, grain)


def _likely_year(number: float) -> int:
    return int(number) % 100 + (2000 if number % 100 < 50 else 1900)


def period_setting(name: str, label: str, source: Input) -> Period:
    labels = Labels([label], name, lambda _: f"{name} under [input]")
    return read_periods(labels, source.settings.date_order, source.settings.year_end)[label]


def year_end_of(labels: Labels, valuations: list[Period], source: Input) -> int | None:
    """The last month of the year. Labels such as 2020/21 need one, but do not give it."""
    if source.settings.year_end or not are_split_years(labels.values, None):
        return source.settings.year_end
    months = [period.last % 12 + 1 for period in valuations if period.months < 12]
    usual = max(set(months), key=months.count, default=6)
    if usual == 12 or months.count(usual) < 0.7 * len(months):
        raise RefusalError(
            f"{labels.place(labels.values[0])}: {quote(labels.values[0])} does not say in which "
            "month the year ends.",
            *either("year_end", 6, 3, 9),
        )
    source.remark(
        f"years such as {quote(labels.values[0])} are taken to end in "
        f"{month_start(12 * 2000 + usual - 1):%B}. If they do not, set year_end under [input]."
    )
    return usual


def dated_origins(
    labels: Labels, year_end: int | None, valuations: list[int], known: int | None, source: Input
) -> Origins:
    """`known` is the grain of the same line elsewhere, for when a single date cannot tell."""
    periods = read_periods(labels, source.settings.date_order, year_end)
    lengths = [period.months for period in periods.values()]
    grain = max(set(lengths), key=lengths.count)
    if odd := next((label for label in periods if periods[label].months != grain), None):
        raise InputError(
            f"{labels.place(odd)}: {quote(odd)} is not a {GRAIN_NAMES[grain]}, as the other "
            "origins are. Write them all in one way."
        )
    starts = {label: period.first for label, period in periods.items()}
    check_no_lone_date(starts, labels)
    if grain == 12 and year_end not in (None, 12):
        label = labels.values[0]
        source.remark(
            f"origin {quote(label)} is read as the year from {month_start(starts[label]):%B %Y}."
        )
    if grain > 1:
        return Origins(starts, grain)
    _check_one_date_a_month(periods, labels)
    grain = _grain_of_dates(list(periods.values()), known, source)
    if grain > 1 and _mark_ends(list(periods.values()), grain, year_end, valuations):
        source.remark(f"each origin is read as the {GRAIN_NAMES[grain]} that ends at its date.")
        starts = {label: month - grain + 1 for label, month in starts.items()}
    return Origins(starts, grain)


def _check_one_date_a_month(periods: dict[str, Period], labels: Labels) -> None:
    days = {"end" if period.is_month_end else period.day or 1 for period in periods.values()}
    inside = [label for label, p in periods.items() if (p.day or 1) > 1 and not p.is_month_end]
    if inside and len(days) > 1:
        raise RefusalError(
            f"{labels.place(inside[0])}: {quote(inside[0])} neither begins nor ends a period, so "
            "each row may be a payment or a claim.",
            {"layout": "transactions"},
        )


def _grain_of_dates(periods: list[Period], known: int | None, source: Input) -> int:
    spacing = common_grain(period.first for period in periods)
    declared = GRAINS.get(source.settings.origin_grain or "")
    if spacing is not None:
        # Two origins a year apart may still be quarters, if the settings or the warehouse say so.
        finer = min(filter(None, [as_grain(spacing), declared, known]))
        grain = finer if len(periods) < 3 else as_grain(spacing)
        if grain > 1:
            source.remark(f"the origins' dates are read as {GRAIN_NAMES[grain]}s.")
        return grain
    grain = known or declared or (1 if periods[0].day is None else 12)
    if not known and not declared:
        source.remark(
            f"the only origin is read as a {GRAIN_NAMES[grain]}. If it is not one, set "
            "origin_grain under [input]."
        )
    return grain


def _mark_ends(
    periods: list[Period], grain: int, year_end: int | None, valuations: list[int]
) -> bool:
    """Whether months or dates stand for the ends of their periods, as 2020-12 does for 2020."""
    if all(period.is_month_end for period in periods):
        return True
    first = min(period.first for period in periods)
    if year_end is not None and (first - year_end) % grain == 0:
        return False
    if valuations and min(valuations) == first and first % 3 == 2:
        return (common_grain(valuations) or grain) > 1
    return periods[0].day is None and (first + 1 - (year_end or 12)) % grain == 0
