"""What the index shows of each group of lines that may be added together."""

from dataclasses import dataclass

from runoff.models.exhibits import Chart, Column, Series
from runoff.reports.numbers import Style
from runoff.reports.sentences import group_sentence
from runoff.reports.stored import Row, StoredLine, StoredRun, reserve_name

MOST_LINES_CHARTED = 12


@dataclass(frozen=True)
class Group:
    total: Row
    lines: list[StoredLine]
    style: Style
    reserve_name: str
    sentence: str
    chart: Chart


def groups(run: StoredRun) -> list[Group]:
    by_name = {line.record["line"]: line for line in run.lines}
    found = []
    for total in run.portfolio.rows("out_groups"):
        lines = sorted((by_name[name] for name in total["lines"]), key=_size, reverse=True)
        style, name = (
            Style.for_size(total["reserve"], total["unit"]),
            reserve_name(total["measure"]),
        )
        found.append(
            Group(total, lines, style, name, group_sentence(total, style), _chart(lines, name))
        )
    return found


def _size(line: StoredLine) -> float:
    return float(line.total["reserve"]) if line.total else 0.0


def _chart(lines: list[StoredLine], name: str) -> Chart:
    rows = [line.total for line in lines[:MOST_LINES_CHARTED] if line.total]
    labels, values, low, high = (
        [row[key] for row in rows] for key in ("line", "reserve", "p05", "p95")
    )
    series = Series(f"{name}, with the 90% range", labels, values, "bars", low, high)
    caption = f"The largest {len(rows)} of {len(lines)} lines." if len(rows) < len(lines) else ""
    title = "Which lines hold the reserve, and its uncertainty"
    return Chart(title, Column("Line", "text"), Column(name), [series], caption)
