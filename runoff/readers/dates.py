"""Labels of periods, dates and ages, however they are spelt."""

import calendar
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from runoff.errors import InputError
from runoff.models.periods import month_of, month_start
from runoff.readers import limits
from runoff.readers.names import has_word, unaccented, unit_in, words
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import quote
from runoff.readers.vocabulary import any_of, numbered

EXCEL_EPOCH = date(1899, 12, 30)
# 1960 to 2099. Below it lie labels such as 20213, the third quarter of 2021.
SERIAL_DATES = range(21916, 73051)
TIME_OF_DAY = r"[ Tt]\d{1,2}:\d\d.*$"

_MONTHS, _NUMBERS = numbered("months"), numbered("numbers")
_YEARS, _UNITS = any_of("year"), any_of("year", "half_year", "quarter", "month")
_PREFIX = re.compile(
    r"^(?:(?:accident|underwriting|policy|report|origin|calendar|financial|fiscal) ?"
    rf"(?:year|quarter|month|period)?|as (?:of|at)|ay|uwy|uw|uy|py|ry|cy|fy|yoa|ye|{_YEARS}|aj|x)"
    r"[ _:.-]*(?=[\dqh'])'?"
)
_AGE = re.compile(
    rf"(?:(?:{any_of('label')}|{_UNITS}|[dmqvxy]|[ijkt] ?=|[nt] ?\+)[ _.]*){{0,2}}"
    r"(\d{1,4}(?:[.,]\d+)?)"
    rf"(?:[ _]*(?:m|mos?|q|y)|(?:{any_of('ordinal')}|\.)?[ _]*(?:{_UNITS})|st|nd|rd|th)?"
)
# Years counted back from that of the accounts, as in a Solvency II return.
_YEARS_BACK = re.compile(r"n(?: ?- ?(\d\d?))?")
_FOOTNOTED = re.compile(r"(\d{4}) ?(?:\(\w\)|\[\w\]|[¹²³⁴-⁹†‡]\)?)")
_ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_YEAR = r"(?P<year>\d{4}|\d\d)"
_PARTS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}[ ./_-]*(?P<kind>[qhsmt]) ?(?P<part>\d\d?)",
        rf"(?P<kind>[qhst])(?P<part>\d)[ ./_'-]*(?:fy)?{_YEAR}",
        rf"(?P<part>\d)(?P<kind>[qh])[ ./_'-]*{_YEAR}",
        r"(?P<year>\d{4})[ ./_-]+(?P<part>\d)(?P<kind>[qh])",
    )
]
_PART_MONTHS = {"q": 3, "t": 3, "h": 6, "s": 6, "m": 1}


@dataclass(frozen=True)
class Period:
    """`months` months from month `first`. A date is its month, with its `day`."""

    first: int
    months: int
    day: int | None = None

    @property
    def last(self) -> int:
        return self.first + self.months - 1

    @property
    def is_month_end(self) -> bool:
        start = month_start(self.first)
        return self.day == calendar.monthrange(start.year, start.month)[1]


@dataclass(frozen=True)
class Labels:
    """The distinct labels of one column, and a way to find where each stands."""

    values: Sequence[str]
    heading: str
    place: Callable[[str], str]


def _plain(label: str) -> str:
    text = unaccented(label[:80]).casefold().strip().rstrip("*").strip().replace("–", "-")
    if re.fullmatch(r"\d(\.\d+)?e\+?\d{1,2}|\d+\.0+", text) and float(text).is_integer():
        # 2020.0 is a year that passed through a float; 2020.10 is left to be a month.
        return str(int(float(text)))
    if re.fullmatch(r"[12][,. ']\d{3}|\d{2,3}[, ]\d{3}", text):
        return re.sub(r"\D", "", text)
    return text


@lru_cache(maxsize=2**16)
def read_number(label: str) -> float | None:
    """An age, a lag or a numbered origin.

    >>> [read_number(label) for label in ("12", "Dev 3", "24 months", "2020", "12-24")]
    [12.0, 3.0, 24.0, None, None]
    """
    text = _plain(label)
    if match := _AGE.fullmatch(text.removesuffix("e0")):
        number = float(match[1].replace(",", "."))
        return number if number < limits.FIRST_YEAR else None
    if back := _YEARS_BACK.fullmatch(text):
        return 0.0 - int(back[1] or 0)
    return worded_lag(label) if " " in text else None


def worded_lag(label: str) -> float | None:
    """An age in the words of a note to the accounts, as a lag from 1.

    >>> [worded_lag(label) for label in ("At end of accident year", "- two years later")]
    [1.0, 3.0]
    """
    found = words(label[:80])
    if len(found) > 9 or not any(unit_in(word) for word in found):
        return None
    numbers = [
        int(w) if w.isdecimal() else _NUMBERS[w] for w in found if w.isdecimal() or w in _NUMBERS
    ]
    if has_word(label, "later") and len(numbers) == 1 and numbers[0] < 600:
        years = numbers[0] * (unit_in(label) or 12) / 12
        return None if years % 1 else years + 1
    is_end = has_word(label, "end") and not numbers and unit_in(label) == 12
    return 1.0 if is_end and not has_word(label, "paid", "incurred", "case", "amount") else None


def is_split_year(label: str) -> bool:
    """Whether a label can be a year that spans two, such as 2020/21."""
    match = re.fullmatch(r"(\d{4}|\d\d) ?[/-] ?(\d{4}|\d\d)", _PREFIX.sub("", _plain(label)))
    return bool(match and int(match[2]) in (int(match[1]) + 1, (int(match[1]) + 1) % 100))


def are_split_years(labels: Sequence[str], year_end: int | None) -> bool:
    """2010-11 alone is November; beside 2011-12, or where a year end is given, it is a year."""
    if not all(map(is_split_year, labels)):
        return False
    return len(labels) > 1 or year_end is not None or read_period(labels[0]) is None


@lru_cache(maxsize=2**16)
def is_period(label: str) -> bool:
    return bool(read_period(label) or read_period(label, "mdy") or is_split_year(label))


def read_period(label: str, order: str = "dmy", year_end: int = 12) -> Period | None:
    """One label. A year is named after the calendar year in which it ends.

    >>> {read_period(label).last % 12 + 1 for label in ("2021Q3", "Sep-21", "202109", "30/9/2021")}
    {9}
    """
    if iso := _ISO_DATE.fullmatch(label):
        # Transactions have thousands of dates, and most are these.
        return _day(*map(int, iso.groups()))
    footnoted = _FOOTNOTED.fullmatch(label)
    return _from_spelling(footnoted[1] if footnoted else label, order, year_end)


def _from_spelling(label: str, order: str, year_end: int) -> Period | None:
    text = re.sub(TIME_OF_DAY, "", _plain(label))
    bare = _PREFIX.sub("", text)
    if re.fullmatch(r"\d{4}", bare) or (re.fullmatch(r"\d\d", bare) and text[1:2] in ("y", "w")):
        return _period(_year(bare), year_end - 11, 12)
    if re.fullmatch(r"\d{5}\.\d+(e0)?", bare):
        bare = bare[:5]
    if bare.isascii() and bare.isdigit():
        return _from_digits(bare)
    for pattern in _PARTS:
        if match := pattern.fullmatch(bare):
            months, part = _PART_MONTHS[match["kind"]], int(match["part"])
            start = (part - 1) * months + 1 + (year_end - 12 if "fy" in text else 0)
            return _period(_year(match["year"]), start, months) if 0 < part * months <= 12 else None
    return _from_fields(re.split(r"[ ,./_'-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", bare)), order)


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 50 else 1900)


def _period(year: int, month: int, months: int, day: int | None = None) -> Period | None:
    if not limits.FIRST_YEAR <= year <= limits.LAST_YEAR:
        return None
    return Period(12 * year + month - 1, months, day)


def _day(year: int, month: int, day: int | None) -> Period | None:
    if not 1 <= month <= 12 or not 1 <= year <= 9999:
        return None
    if day is not None and not 1 <= day <= calendar.monthrange(year, month)[1]:
        return None
    return _period(year, month, 1, day)


def _from_digits(digits: str) -> Period | None:
    if len(digits) == 5 and int(digits) in SERIAL_DATES:
        day = EXCEL_EPOCH + timedelta(int(digits))
        return Period(month_of(day), 1, day.day)
    if len(digits) == 5 and digits[4] in "1234":
        return _period(int(digits[:4]), 3 * int(digits[4]) - 2, 3)
    if len(digits) in (6, 8):
        return _day(int(digits[:4]), int(digits[4:6]), int(digits[6:]) if digits[6:] else None)
    return None


@lru_cache(maxsize=256)
def _month_named(word: str) -> int | None:
    months = {month for name, month in _MONTHS.items() if len(word) >= 3 and name.startswith(word)}
    return months.pop() if len(months) == 1 else None


def _from_fields(fields: list[str], order: str) -> Period | None:
    fields = [piece for each in fields for piece in re.findall(r"[0-9]+|[^0-9]+", each)]
    numbers = [each for each in fields if each.isascii() and each.isdigit()]
    if len(fields) not in (2, 3) or any(len(each) not in (1, 2, 4) for each in numbers):
        return None
    if len(numbers) == len(fields) - 1:
        month = _month_named(next(each for each in fields if each not in numbers))
        year, *day = numbers if len(numbers[0]) == 4 or order == "ymd" else numbers[::-1]
        if month is None or len(year) == 1:
            return None
        return _day(_year(year), month, int(day[0]) if day else None)
    if len(numbers) != len(fields):
        return None
    if len(fields) == 2:
        year, part = sorted(fields, key=len, reverse=True)
        return _day(int(year), int(part), None)
    order = "ymd" if len(fields[0]) == 4 else order
    year = fields[order.index("y")]
    month, day_number = int(fields[order.index("m")]), int(fields[order.index("d")])
    return _day(_year(year), month, day_number) if len(year) > 1 else None


def read_periods(labels: Labels, order: str | None, year_end: int | None) -> dict[str, Period]:
    """A whole column, in the one order of day and month that fits all of it."""
    if are_split_years(labels.values, year_end):
        return {label: _split_year(label, labels, year_end or 12) for label in labels.values}
    first = {label: read_period(label, order or "dmy", year_end or 12) for label in labels.values}
    readings = [first]
    if order is None:
        turnable = filter(re.compile(r"\D*\d\d?\D+\d\d?\D+\d").match, labels.values)
        readings.append(first | {label: read_period(label, "mdy") for label in turnable})
    fitting = [reading for reading in readings if None not in reading.values()]
    if not fitting:
        best = min(readings, key=lambda reading: list(reading.values()).count(None))
        raise _unreadable(next(label for label in best if best[label] is None), labels)
    if fitting[0] != fitting[-1]:
        label = next(label for label in first if fitting[0][label] != fitting[-1][label])
        raise RefusalError(
            f"{labels.place(label)}: {quote(label)} can be read day first or month first, and no "
            "date in the column settles it.",
            *either("date_order", "dmy", "mdy"),
        )
    _check_digits(labels)
    return {label: period for label, period in fitting[0].items() if period}


def _split_year(label: str, labels: Labels, year_end: int) -> Period:
    year = _year(re.findall(r"\d+", _plain(label))[0])
    period = _period(year, year_end % 12 + 1, 12)
    if period is None:
        raise _unreadable(label, labels)
    return period


def _check_digits(labels: Labels) -> None:
    """20211 is a quarter among its like, but among years it is a mistyped one."""
    digits = [label for label in labels.values if label.isdecimal()]
    lengths = [len(label) for label in digits]
    if len(set(lengths)) > 1:
        rarest = min(set(lengths), key=lambda length: (lengths.count(length), -length))
        raise _unreadable(digits[lengths.index(rarest)], labels)


def _unreadable(label: str, labels: Labels) -> InputError:
    return InputError(
        f"{labels.place(label)}: {quote(label)} is not a period or date like the others, from "
        f"{limits.FIRST_YEAR} to {limits.LAST_YEAR}. Write it as 2021, 2021Q3, 2021-09 or "
        "2021-09-30."
    )


def check_no_lone_date(months: dict[str, int], labels: Labels) -> None:
    """Refuse a date that lies decades from all the others."""
    ordered = sorted(months, key=months.__getitem__)
    for index in range(1, len(ordered)):
        if months[ordered[index]] - months[ordered[index - 1]] > 12 * limits.LONE_YEARS:
            label = ordered[index if 2 * index >= len(ordered) else index - 1]
            raise InputError(
                f"{labels.place(label)}: {quote(label)} lies more than {limits.LONE_YEARS} years "
                "from the other periods. Correct it, or remove its rows."
            )
