"""What stands around a table: the columns beside it, headings on several rows, and its titles."""

from runoff.readers.finding.sheet import Region, Row, Sheet
from runoff.readers.labels import is_figure, is_label, is_regular, is_text, mapped, role
from runoff.readers.names import BY_ORIGIN, has_word, is_note, meaning_of, meaning_of_title, words

# A heading may begin this many rows above the ages.
HEADING_ROWS = 4
# What is further to the left of a table than this many empty columns is no part of it.
WIDEST_GAP = 3


def add_columns_beside(sheet: Sheet) -> None:
    """A column goes with the table that it touches, and otherwise with the one to its left."""
    for step, crosses_gaps in ((-1, False), (1, True), (-1, True)):
        for region in sheet.regions:
            _extend(sheet, region, step, crosses_gaps)


def _extend(sheet: Sheet, region: Region, step: int, crosses_gaps: bool) -> None:
    if region.is_unlabelled and region.side < 0:
        return
    numbers = [region.top, *region.rows]
    filled = {column for number in numbers for column in sheet.rows.get(number, ())}
    start = region.left if step < 0 else region.right
    for column in range(start + step, -1 if step < 0 else max(filled) + 1, step):
        if any(sheet.owner(number, column, column) for number in numbers):
            return
        if column in filled and _is_over_another(sheet, numbers, column):
            return
        if column in filled:
            region.beside.append(column)
            sheet.claim(region, column, column)
        elif not crosses_gaps or region.left - column > WIDEST_GAP:
            return


def _is_over_another(sheet: Sheet, numbers: list[int], column: int) -> bool:
    """Whether all that a column holds in these rows is the titles of a table just below."""
    tops = [each.top for each in sheet.regions if each.left <= column <= each.right]
    own = (number for number in numbers if sheet.text(number, column))
    return all(
        is_text(sheet.text(number, column))
        and not sheet.text(number, column - 1)
        and any(0 < top - number <= 5 for top in tops)
        for number in own
    )


def add_headings_and_titles(sheet: Sheet) -> None:
    used: set[tuple[int, int]] = set()
    for region in sheet.regions:
        for column in range(region.left, region.right + 1):
            if column not in region.across:
                _add_heading(sheet, region, column, used)
        if region.shares_side:
            _add_heading(sheet, region, region.side, used)
    found = {region: _titles(sheet, region, used) for region in sheet.regions}
    for region, caption in _captions_below(sheet).items():
        found[region] = {n: t for n, t in found[region].items() if not _is_numbered_caption(t)}
        region.titles.append(caption)
    for region, own in found.items():
        # A title over several tables is written once, above the first of them.
        first = min((each for each in found if each.top == region.top), key=lambda each: each.left)
        above = list(found[first].items())[:-1] if own else []
        shared = {n: text for n, text in above if n < min(own) and not meaning_of(text).mentions}
        texts = _uncommented([*shared.values(), *own.values(), *region.titles], sheet)
        captions = [text for text in texts if _is_caption(text, sheet)]
        region.caption = captions[-1] if captions else ""
        region.titles = [text for text in texts if text not in captions]


def _is_numbered_caption(text: str) -> bool:
    first, second, *_ = (*words(text[:200]), "", "")
    return has_word(first, "caption") and second.isdecimal()


def _captions_below(sheet: Sheet) -> dict[Region, str]:
    """As in a paper: "Table 1: Paid claims" follows every table, and none comes before them."""
    below = {
        region: _words(sheet.free(number, region.left, region.right))
        for region in sheet.regions
        for number in sheet.below(region.bottom, 1)
    }
    is_followed = len(below) == len(sheet.regions) and all(
        map(_is_numbered_caption, below.values())
    )
    return below if is_followed and not any(map(_is_numbered_caption, _opening(sheet))) else {}


def _opening(sheet: Sheet) -> list[str]:
    """The texts above a sheet's first table."""
    top = min((region.top for region in sheet.regions), default=0)
    return [
        text for number in sheet.numbers if number < top for text in sheet.rows[number].values()
    ]


def _uncommented(texts: list[str], sheet: Sheet) -> list[str]:
    """A leading # may mark a comment, or mean "number of", as in "# Closed claims"."""
    marked = [text for text in texts if text.startswith("#")]
    is_commented = len(marked) > 1 or (sheet.name is None and len(sheet.regions) == 1)

    def plain(text: str) -> str:
        rest = text.lstrip("# ")
        is_count = words(rest)[:1] == ("of",) or all(
            has_word(word, "claims", "reported", "closed", "open") for word in words(rest)
        )
        return rest if not is_count and (is_commented or is_note(rest) or ": " in rest) else text

    return [plain(text) if text in marked else text for text in texts]


def _is_caption(text: str, sheet: Sheet) -> bool:
    return role(text, sheet.source.settings) in ("origin", "development")


def _add_heading(sheet: Sheet, region: Region, column: int, used: set[tuple[int, int]]) -> None:
    """The longest run of the texts above a column that makes a heading, or else the lowest."""
    if region.is_unlabelled and column == region.side:
        return
    own = region.headings.get(column) or sheet.text(region.head, column)
    region.headings[column] = own
    if mapped(own, sheet.source.settings):
        return
    pieces = [own] if own else []
    rows: list[int] = []
    for number in range(region.head - 1, region.head - 1 - HEADING_ROWS, -1):
        text = sheet.text(number, column)
        is_claimed = sheet.owner(number, column, column)
        if is_claimed or (text and not is_text(text)) or (not text and rows):
            break
        if text:
            pieces, rows = [text, *pieces], [*rows, number]
            if _is_heading(pieces, sheet, column == region.side, len(sheet.rows[number]) > 1) or (
                len(pieces) == 1 and _is_between_headings(sheet, region, number, column)
            ):
                region.headings[column] = " ".join(pieces)
                used.update((each, column) for each in rows)
    first = min(region.rows)
    for number in range(region.head + 1, first if region.top == region.head else 0):
        joined = f"{region.headings[column]} {sheet.text(number, column)}".strip()
        if sheet.text(number, column) and _is_heading(
            [joined], sheet, column == region.side, False
        ):
            region.headings[column] = joined
            region.titles = [each for each in region.titles if each != sheet.text(number, column)]


def _is_between_headings(sheet: Sheet, region: Region, number: int, column: int) -> bool:
    """With the origins' heading to its left and a title over the ages, a text heads its column."""
    first = min(region.columns)
    is_between = bool(region.across) and region.side < column < first
    return is_between and all(sheet.text(number, each) for each in (region.side, first))


def _is_heading(pieces: list[str], sheet: Sheet, is_side: bool, is_among_others: bool) -> bool:
    text = " ".join(pieces)
    if is_side:
        return _is_caption(text, sheet)
    meaning = meaning_of(text)
    if role(text, sheet.source.settings) or (meaning.measure in BY_ORIGIN and meaning.rank < 100):
        return True
    # As "Unearned" over "Premium", or "Projected" over "Paid".
    return is_among_others and len(pieces) > 1 and meaning.kind != "several"


def _titles(sheet: Sheet, region: Region, used: set[tuple[int, int]]) -> dict[int, str]:
    """The texts between a table and whatever is above it, by row."""
    numbers = [region.top, *region.rows]
    left = sheet.edge(numbers, region.left)
    others = [
        each.left for each in sheet.regions if each.left > region.right and _are_level(each, region)
    ]
    right = min(others) - 1 if others else None
    # What stands over the totals beside a triangle is no title of the triangle.
    if region.across and region.right > max(region.columns):
        right = max(region.columns)
    is_crowded = any(
        is_figure(text)
        for number in numbers[:3]
        for text in sheet.free(number, left, region.left - 1).values()
    )
    if len(sheet.regions) > 1 or is_crowded:
        # Text far to either side stands over another table.
        left = max(left, region.left - 3)
        right = region.right if right is None else min(right, region.right)
    titles: dict[int, str] = {}
    for number in range(region.top - 1, -1, -1):
        row = sheet.free(number, left, right)
        figures = [text for text in row.values() if is_figure(text)]
        if sheet.owner(number, region.left, max(region.columns)) or (
            len(figures) > 1 and not is_regular(figures) and not _is_numbering(figures)
        ):
            return _without_footnotes(sheet, titles, number, region.top)
        texts = _words({c: text for c, text in row.items() if (number, c) not in used})
        if texts:
            titles = {number: texts} | titles
    return titles


def _are_level(one: Region, other: Region) -> bool:
    return max(one.top, other.top) <= min(one.bottom, other.bottom)


def _is_numbering(figures: list[str]) -> bool:
    return all(text.startswith("(") and len(text) < 5 for text in figures)


def _words(row: Row) -> str:
    """A row as a title. A name beside its value, such as a tail factor, is none."""
    figures = [text for text in row.values() if is_figure(text)]
    if len(figures) > 1:
        return " ".join(filter(is_text, row.values()))
    return "" if figures and not is_label(figures[0]) else " ".join(row.values())


def _without_footnotes(
    sheet: Sheet, titles: dict[int, str], above: int, top: int
) -> dict[int, str]:
    """Text that follows a table at once, and is parted from the next one, belongs to the first."""
    blanks = (number for number in range(above + 1, top) if number not in sheet.rows)
    gap = next(blanks, above)
    own = {number: text for number, text in titles.items() if number > gap}
    # Where titles stand above their tables, the last such text is this one's, if it reads so.
    if not own and any(meaning_of_title(text).mentions for text in _opening(sheet)):
        last = list(titles.items())[-1:]
        return {n: text for n, text in last if meaning_of_title(text).measure and not is_note(text)}
    return own
