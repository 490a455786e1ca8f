"""Tables as R prints them and as LaTeX and Markdown set them, made into delimited text.

Each row stays on its line, so that a message can point to it.
"""

import re

from runoff.readers.dates import is_period
from runoff.readers.labels import is_figure, is_label, is_regular, is_text
from runoff.readers.names import role_of

_ARGUMENT = r"\{((?:[^{}]|\{[^{}]*\})*)\}"
_OPENING = re.compile(
    rf"\\begin\{{(?:tabular[x*]\}}{_ARGUMENT}|(?:tabular|longtable|array)\}})(?:\[\w*\])?{_ARGUMENT}"
)
_LAYOUT = re.compile(
    r"\\(?:begin|end|label|cline|cmidrule(?:\(\w*\))?|cellcolor|rowcolor|textcolor|color|[hv]space|"
    r"phantom|documentclass|usepackage|multirow\{\d+\})(?:\[[^\]]*\])?\{[^{}]*\}(?:\[[^\]]*\])?"
)
# Rows of titles may stand above headings that lack a first field.
_TOP_ROWS = 30


def as_delimited(text: str) -> tuple[str, str | None]:
    """The text and its delimiter, or the text as it came if it is none of these."""
    if _OPENING.search(text) or re.search(r"(?m)&[^\n&]*\\\\\s*(\\hline\s*)?$", text[:5000]):
        return _from_latex(text), "\t"
    start = text[:5000]
    if re.search(r"(?m)^(?:##|#>) +\S+ +\d", start):
        text = re.sub(r"(?m)^(?:##|#>) ?", "", text)
    if re.search(r"(?m)\[,\d+\] +\[,\d+\]|^ *\[1,\] ", text[:5000]):
        return re.sub(r"(?m)^>.*|\[,(\d+)\]|\[(\d+),\]", r"\1\2", text), " "
    if re.search(r"(?m)^\|? *:?-{3,}:? *\|", start):
        return re.sub(r"(?m)^[|: -]+$|\*\*", "", text), "|"
    return text, None


def _from_latex(text: str) -> str:
    lines = [re.sub(r"(?<!\\)%.*", "", line) for line in text.split("\n")]
    rows: list[str] = []
    start, pending = None, ""
    for number, line in enumerate(lines):
        if re.search(r"\\begin\{table", line) or (start is None and _OPENING.search(line)):
            start = number
        rows.append("")
        if caption := re.search(rf"\\caption\*?(?:\[[^\]]*\])?{_ARGUMENT}", line):
            # A caption may stand below its table, and a title must stand above.
            rows[number if start is None else start] = _plain(caption[1])
            line = line.replace(caption[0], "")
        start = None if re.search(r"\\end\{table", line) else start
        is_last = bool(re.search(r"\\end\{(tabular|longtable|array)", line))
        *whole, pending = re.split(r"\\\\(?:\[[^\]]*\])?", f"{pending} {_OPENING.sub('', line)}")
        if is_last:
            whole, pending = [*whole, pending], ""
        rows[-1] = "\n".join(filter(str.strip, [rows[-1], *map(_latex_row, whole)]))
        if "&" not in pending and not any(map(is_label, _plain(pending).split()[:1])):
            pending = ""
    return "\n".join([*rows, _latex_row(pending)])


def _latex_row(row: str) -> str:
    row = re.sub(
        rf"\\multicolumn\{{(\d{{1,3}})\}}{_ARGUMENT}{_ARGUMENT}",
        lambda match: match[3] + "&" * (int(match[1]) - 1),
        row,
    )
    return "\t".join(map(_plain, re.split(r"(?<!\\)&", row)))


def _plain(cell: str) -> str:
    cell = re.sub(r"\\[,; ]|~", " ", _LAYOUT.sub("", cell))
    cell = re.sub(r"\\[a-zA-Z]+\*?|\\['`^\"~]|(?<!\\)\$|[{}\"]", "", cell)
    return " ".join(cell.replace("\\", "").split())


def aligned(rows: list[list[str]], delimiter: str) -> list[list[str]]:
    """Headings over their own columns. R writes none over the names of its rows."""
    if delimiter != " ":
        return _shifted(rows, range(min(len(rows), 1)))
    for row in rows:
        if row and not row[-1]:
            row.pop()
    tops = range(len(rows) if len(rows) < 2000 else _TOP_ROWS)
    return _unwrapped(_shifted(rows, tops, is_spaced=True))


def _shifted(rows: list[list[str]], tops: range, is_spaced: bool = False) -> list[list[str]]:
    for number in tops:
        row, below = rows[number], [each for each in rows[number + 1 : number + 4] if each]
        if not row or not below:
            continue
        lead = next((index for index, text in enumerate(row) if is_label(text)), len(row))
        is_axis = is_regular(row[lead:]) and (not lead or not is_label(row[0]))
        extra = len(row) - len(below[0])
        if is_spaced and is_axis and 0 < extra < lead and len(row) - lead > 2:
            rows[number] = [" ".join(row[: extra + 1]), *row[extra + 1 :]]
        elif extra == -1 and _names_rows(row, rows[number + 1 : number + 200], is_axis):
            rows[number] = ["", *row]
    return rows


def _names_rows(headings: list[str], below: list[list[str]], is_axis: bool) -> bool:
    """Whether each row has one field more than the headings because its first is its name."""
    below = [row for row in below if row]
    if is_axis and is_label(headings[0]):
        return (
            bool(below[0][-1]) and is_label(below[0][0]) and is_regular([r[0] for r in below[:2]])
        )
    names = [row[0] for row in below]
    first_is_origin = (role_of(headings[0]) or "-")[0] == "origin" and is_period(names[0])
    return (
        len(headings) > 1
        and len(set(names)) == len(names) > 1
        and all(is_text(text) or is_label(text) for text in headings)
        and not is_figure(headings[0])
        and all(len(row) == len(headings) + 1 and row[-1] for row in below)
        and not first_is_origin
    )


def _unwrapped(rows: list[list[str]]) -> list[list[str]]:
    """R prints the columns that do not fit below the others, with the names of the rows again."""
    top, height = 0, 0
    for number, row in enumerate(rows if len(rows) < 2000 else ()):
        if len(row) < 2 or is_label(row[0]) or not all(map(is_label, row[1:])):
            continue
        first, again = rows[top : top + height + 1], rows[number : number + height + 1]
        labels = [*rows[top][1:], *row[1:]]
        carries_on = height and len(set(labels)) == len(labels) and is_regular(labels)
        if carries_on and [each[:1] for each in first] == [each[:1] for each in again]:
            width = len(rows[top])
            for earlier, later in zip(first, again, strict=True):
                earlier += [""] * (width - len(earlier)) + later[1:]
                later.clear()
        else:
            following = [bool(each) and is_label(each[0]) for each in rows[number + 1 :]]
            top, height = number, [*following, False].index(False)
    return rows
