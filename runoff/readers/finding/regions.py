"""Tables that have labels: from a row of headings to its column of origins, and down its rows."""

import re
from dataclasses import dataclass, field, replace

from runoff.readers.dates import read_number
from runoff.readers.finding.headings import Axis, axes_in, has_dates, long_headings, origin_column
from runoff.readers.finding.sheet import Region, Row, Sheet
from runoff.readers.labels import (
    is_amount,
    is_dated,
    is_figure,
    is_label,
    is_regular,
    is_text,
    mapped,
    position,
    role,
)
from runoff.readers.names import BY_ORIGIN, is_summary, meaning_of, meaning_of_title

# The column of origins is chosen from this many rows.
SAMPLE_ROWS = 12


def find_dated(sheet: Sheet) -> None:
    """Wide tables, and long ones with a column of ages or dates."""
    settings = sheet.source.settings
    for number in sheet.numbers:
        for headings in long_headings(_without_captions(sheet, number), settings):
            if has_dates(headings, settings):
                _add_long(sheet, number, headings, origin_column(headings, settings) or 0)
        for axis in (axis for row in sheet.stretches(number) for axis in axes_in(row, settings)):
            side = _side(sheet, number, axis)
            if side is not None:
                region = Region(number, side, list(axis.labels), axis.labels, top=number)
                region.shares_side = bool(sheet.owner(number, side, axis.first - 1))
                _add(sheet, region, [axis.title] if axis.title else [])


def _without_captions(sheet: Sheet, number: int) -> Row:
    """A row, less any title or "Development year" that stands alone over another table."""
    row, settings = sheet.free(number), sheet.source.settings
    alone = [
        column
        for column, text in row.items()
        if not {column - 1, column + 1} & row.keys() and is_text(text)
    ]
    captions: list[int] = []
    for below in sheet.below(number, 4) if alone and len(row) > 1 else ():
        for axis in axes_in(sheet.rows[below], settings):
            captions += [
                c for c in alone if axis.first - 2 <= c <= axis.last and len(axis.labels) > 2
            ]
        alone = [column for column in alone if not is_figure(sheet.text(below, column))]
    return {column: text for column, text in row.items() if column not in captions}


def find_undated(sheet: Sheet) -> None:
    """Tables with a row for each origin, such as those of premium."""
    for number in sheet.numbers:
        for headings in long_headings(_without_captions(sheet, number), sheet.source.settings):
            _add_long(sheet, number, headings, origin_column(headings, sheet.source.settings) or 0)


def find_premium(sheet: Sheet) -> None:
    """Premium or the like, beside origins that have no heading."""
    for number in sheet.numbers:
        for column, text in sheet.free(number).items():
            if not is_text(text) or meaning_of_title(text).measure not in BY_ORIGIN:
                continue
            for side in (column - 1, column):
                rows = [sheet.free(each, side, side + 1) for each in sheet.below(number, 3)]
                labels = [row.get(side, "") for row in rows if is_figure(row.get(side + 1, ""))]
                if len(labels) > 2 and is_regular(labels):
                    _add_long(sheet, number, {side: "origin", side + 1: text}, side)


def _add_long(sheet: Sheet, number: int, headings: Row, side: int) -> None:
    columns = [column for column in range(min(headings), max(headings) + 1) if column != side]
    _add(sheet, Region(number, side, columns, headings=dict(headings), top=number), [])


def side_label(text: str) -> str | None:
    """The origin or age that a cell down the side names. Schedule P numbers its rows: 2. 2014."""
    numbered = re.fullmatch(r"\d\d?\.+ +((?:19|20)\d\d)\.*", text)
    label = numbered[1] if numbered else text
    return label if is_label(label) and not (read_number(label) or 0) % 1 else None


def _side(sheet: Sheet, head: int, axis: Axis) -> int | None:
    """The column that labels the rows: the one so headed, or else the nearest that steps evenly."""
    settings, edge = sheet.source.settings, sheet.edge([head], axis.first)
    rows = _sample(sheet, head, axis, edge)
    ranked: list[tuple[int, int]] = []
    for column in range(axis.first - 1, edge - 1, -1):
        heading = sheet.text(head, column)
        labels = [label for row in rows if (label := side_label(row.get(column, "")))]
        is_named = role(heading, settings) == "origin"
        if ranked and not any(column in row for row in rows[:3]):
            break  # Beyond an empty column stands another table.
        is_first = any(side_label(row.get(column, "")) for row in rows[:4])
        if not labels or not (is_named or is_first):
            continue
        if is_named and mapped(heading, settings):
            return column
        if side_label(heading) and is_regular([heading, *labels[:1]]):
            return None  # The row is one of the table's own, and not its headings.
        if is_named:
            ranked.append((0 if is_dated(labels[0]) else 1, column))
        elif meaning_of(heading).measure not in BY_ORIGIN and _are_origins(labels):
            ranked.append((2 if is_dated(labels[0]) else 3, column))
    if ranked:
        return min(ranked, key=lambda each: each[0])[1]
    neighbour = sheet.owner(head, edge - 1, edge - 1)
    is_level = neighbour and neighbour.head == head and neighbour.across and rows
    return neighbour.side if neighbour and is_level else None


def _are_origins(labels: list[str]) -> bool:
    years = all(re.fullmatch(r"(19|20)\d\d", label) for label in labels)
    if years and max(map(int, labels)) - min(map(int, labels)) < 2 * len(labels):
        return True
    is_alone = len(set(labels)) == 1 and (is_dated(labels[0]) or labels == ["1"])
    return is_alone or is_regular(labels[:3]) or is_regular(labels)


def _sample(sheet: Sheet, head: int, axis: Axis, edge: int) -> list[Row]:
    """The first rows under an axis, as far as the next headings."""
    rows: list[Row] = []
    for number in sheet.below(head, SAMPLE_ROWS):
        row = sheet.free(number, edge, axis.last)
        has_label = any(side_label(text) for column, text in row.items() if column < axis.first)
        if (
            rows
            and not has_label
            and any(is_text(text) for c, text in row.items() if c in axis.labels)
        ):
            break
        if has_label or any(is_figure(row.get(column, "")) for column in axis.labels):
            rows.append(row)
    return rows


def _add(sheet: Sheet, region: Region, titles: list[str]) -> None:
    """The table, and each below it that shares its headings."""
    start: int | None = region.head
    while start is not None:
        walk = _Walk(sheet, replace(region, rows={}, others=[], titles=list(titles), beside=[]))
        own, is_first = walk.region, start == region.head
        start = walk.down(start)
        if not own.rows:
            return
        own.top = own.head if is_first else min(own.rows)
        own.headings, own.remarks = dict(own.headings), []
        sheet.add(own)


@dataclass
class _Walk:
    """Goes down from a row of headings until the table ends."""

    sheet: Sheet
    region: Region
    # The labels so far, their rows, and the names beside the first row.
    seen: set[str] = field(default_factory=set)
    taken: list[Row] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    # What has come since the last of the table's rows.
    figures: list[int] = field(default_factory=list)
    texts: list[tuple[int, Row]] = field(default_factory=list)

    def down(self, start: int) -> int | None:
        """It gives the row after which another table starts under the same headings, if one
        does.
        """
        region, resume = self.region, None
        first, last = min(region.columns), max(*region.columns, region.side)
        edge = self._edge(first if region.shares_side else min(first, region.side))
        for number in self.sheet.below(start):
            if self.sheet.owner(number, first, last):
                break
            row = self.sheet.free(number, edge, last)
            label = self._label(number, row)
            is_paused = region.rows and number - 1 not in region.rows
            if label and is_paused and self._is_axis_with_side(number):
                break
            if label is None:
                if not self._passes(number, row):
                    break
            elif self._belongs(number, label, row):
                self._take(number, label, row)
            else:
                is_headed = any(sum(c >= first for c in texts) > 1 for _, texts in self.texts)
                resume = (
                    number - 1 if label in self.seen and region.across and not is_headed else None
                )
                break
        ends = self.texts[0][0] if self.texts else None
        region.others += [number for number in self.figures if ends is None or number < ends]
        return resume

    def _edge(self, column: int) -> int:
        """The table reaches left as far as an empty column. Beyond it may stand one not yet
        found.
        """
        sheet, head = self.sheet, self.region.head
        numbers, claimed = [head, *sheet.below(head, 3)], sheet.edge([head], column)
        while column > claimed and any(sheet.text(number, column - 1) for number in numbers):
            column -= 1
        return column if column > claimed + 1 else claimed

    def _label(self, number: int, row: Row) -> str | None:
        region, text = self.region, self.sheet.text(number, self.region.side)
        has_figures = any(is_figure(row.get(column, "")) for column in region.columns)
        label = side_label(text) if text and not self.sheet.source.ignores(text) else None
        if label and not has_figures:
            # A date alone among titles, such as "As at 31 December", is one of them.
            is_title = text.casefold().startswith("as ") or bool(self.texts and region.rows)
            is_title = is_title or sum(is_text(row[c]) for c in region.across if c in row) > 1
            return None if is_title else label
        if not text and has_figures and number - 1 in region.rows and self._is_merged(row):
            return region.rows[number - 1]
        if label and not region.rows and self._numbers_columns(number):
            return None
        return label

    def _is_axis_with_side(self, number: int) -> bool:
        """The next table may stand further left, with one of its ages in this column of origins."""
        axes = axes_in(self.sheet.free(number), self.sheet.source.settings)
        return any(self.region.side in axis.labels and len(axis.labels) > 3 for axis in axes)

    def _is_merged(self, row: Row) -> bool:
        """An origin may be written once for its rows of paid and incurred, or for its quarters."""
        region, settings = self.region, self.sheet.source.settings
        between = {c: text for c, text in row.items() if region.side < c < min(region.columns)}
        return any(
            meaning_of(text).measure or role(self.sheet.text(region.head, column), settings)
            for column, text in between.items()
            if not is_summary(text)
        )

    def _numbers_columns(self, number: int) -> bool:
        """Whether the row only counts the columns, as (1), (2), (3) do in an exhibit."""
        region = self.region
        texts = list(self.sheet.free(number, region.side, max(region.columns)).values())
        counts = [
            int(match[1]) for text in texts if (match := re.fullmatch(r"[(-]?(\d\d?)\)?", text))
        ]
        if len(counts) < max(len(texts), 3) or counts != list(
            range(counts[0], counts[0] + len(counts))
        ):
            return False
        following = [self.sheet.text(each, region.side) for each in self.sheet.below(number, 1)]
        return not texts[0].isdigit() or (
            region.side in self.sheet.rows[number] and any(map(is_dated, following))
        )

    def _passes(self, number: int, row: Row) -> bool:
        """Whether the table may go on below a row that has no label."""
        region, settings = self.region, self.sheet.source.settings
        if not row or (not region.rows and self._numbers_columns(number)):
            return True
        whole = self.sheet.free(number)
        first, last = min(*region.columns, region.side), max(region.columns)
        if any(axis.first <= last and axis.last >= first for axis in axes_in(whole, settings)):
            return False
        if long_headings(row, settings):
            return False
        if any(is_figure(row.get(column, "")) for column in region.columns):
            self.figures.append(number)
        elif texts := {
            column: text for column, text in row.items() if is_text(text) or is_label(text)
        }:
            self.texts.append((number, texts))
        return True

    def _belongs(self, number: int, label: str, row: Row) -> bool:
        region = self.region
        if not region.rows:
            return True
        is_paused = number - 1 not in region.rows
        if label in self.seen:
            if self._names(row) not in ([], self.names):
                return False
            return not is_paused or self._has_keys(row)
        if not is_paused:
            return True
        if is_dated(label) != is_dated(next(iter(region.rows.values()))):
            return False
        if not is_dated(label) and not self._is_next(label):
            return False
        if any(len(texts) > 1 for _, texts in self.texts):
            return False
        return len(self.taken) < 3 or not self._is_finished(row)

    def _is_finished(self, row: Row) -> bool:
        """A triangle ends at its tip, and a square where a title and a short row follow."""
        before, last = map(self._size, self.taken[-2:])
        if last == 1 < before and not self._has_keys(row):
            return True
        is_parted = bool(self.texts) and 2 * self._size(row) <= last
        return is_parted and all(self._size(each) == last for each in self.taken)

    def _is_next(self, label: str) -> bool:
        """Whether a number is one step on from the last, as the next origin or age would be."""
        *_, before, last = [0.0, *(position(each) or 0 for each in self.region.rows.values())]
        return len(self.seen) < 2 or (position(label) or 0) - last == last - before

    def _has_keys(self, row: Row) -> bool:
        """Whether another column may tell apart the rows of one origin."""
        region, settings = self.region, self.sheet.source.settings
        if not region.across:
            return has_dates(region.headings, settings) and not self.texts
        roles = [
            role(text, settings)
            for c, text in self.sheet.rows[region.head].items()
            if c in row and c != region.side
        ]
        return any(roles)

    def _names(self, row: Row) -> list[str]:
        """Words in a column with no heading, to the left of a wide table: a title at its side."""
        region = self.region
        return [
            text
            for column, text in row.items()
            if region.across and column < region.side and is_text(text) and not is_label(text)
            if not self.sheet.text(region.head, column) and not re.fullmatch(r"R\d{4}", text)
        ]

    def _size(self, row: Row) -> int:
        return sum(is_amount(row.get(column, "")) for column in self.region.columns)

    def _take(self, number: int, label: str, row: Row) -> None:
        region = self.region
        if not region.rows:
            self.names = self._names(row)
            lines = [texts for _, texts in self.texts if len(texts) <= 2]
            region.titles += [" ".join(texts.values()) for texts in lines] + self.names
        region.rows[number] = label
        region.others += self.figures
        self.seen.add(label)
        self.taken.append(row)
        self.figures, self.texts = [], []
