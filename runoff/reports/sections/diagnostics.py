"""The ratios by which an actuary sees whether the latest diagonal is like the earlier ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.counts.triangles import claim_counts
from runoff.models.exhibits import Chart, Column, Evidence, Format, Series, Table, labelled_rows
from runoff.models.late_start import whole_amounts
from runoff.models.line import COUNT_MEASURES, Line
from runoff.reports.sections.line import MOST_AGES_SHOWN, earned_premium

# The latest diagonal is compared with so many origins before it at the same age.
COMPARED_WITH = 3
MOST_ORIGINS_OPEN = 12
# A ratio this near to the earlier one is taken as level with it.
LEVEL = 0.005


@dataclass(frozen=True)
class Ratio:
    """`top` and `bottom` are (origins, ages). `meaning` says what a high one points to."""

    name: str
    top: Floats
    bottom: Floats
    format: Format
    meaning: str = ""

    @property
    def values(self) -> Floats:
        return np.where(self.bottom > 0, ratio(self.top, self.bottom), np.nan)


def diagnostics(line: Line) -> Evidence:
    """`line` is the data as given, with large losses in, so that amounts match the counts."""
    findings, charts, tables = [], [], []
    for each in _ratios(line):
        if not np.isfinite(each.values).any():
            continue
        tables.append(_table(line, each))
        ages, latest, earlier = _latest_and_earlier(line, each)
        if each.meaning and len(ages):
            findings.append(_finding(each, latest, earlier))
            charts.append(_chart(each, ages, latest, earlier))
    return Evidence(findings, [*charts, *tables])


def _ratios(line: Line) -> Iterator[Ratio]:
    unknown = np.full(line.shape, np.nan)
    paid, incurred = (
        whole_amounts(line, measure) if measure in line.triangles else unknown
        for measure in ("paid", "incurred")
    )
    counts = claim_counts(line).triangles
    reported, closed, still_open = (counts.get(name, unknown) for name in COUNT_MEASURES)
    meaning = "faster payment or weaker case reserves"
    yield Ratio("Paid to incurred", paid, incurred, "percent", meaning)
    yield Ratio("Closure rate", closed, reported, "percent", "faster settlement")
    meaning = "inflation or stronger case reserves"
    yield Ratio("Average case reserve", incurred - paid, still_open, "number", meaning)
    yield Ratio("Average payment", paid, closed, "number", "inflation or larger claims closing")
    if "premium" in line.triangles:
        premium = np.broadcast_to(earned_premium(line)[:, None], line.shape)
        yield Ratio("Paid loss ratio", paid, premium, "percent")
        yield Ratio("Incurred loss ratio", incurred, premium, "percent")


def _latest_and_earlier(line: Line, each: Ratio) -> tuple[Integers, Floats, Floats]:
    """By age: the latest diagonal's ratio, and that of the origins just before it together."""
    values, found = each.values, []
    for row, column in reversed(list(enumerate(line.latest_columns))):
        before = np.flatnonzero(np.isfinite(values[:row, column]))[-COMPARED_WITH:]
        is_latest = line.ages[column] == line.current_ages[row]
        if is_latest and len(before) and np.isfinite(values[row, column]):
            earlier = each.top[before, column].sum() / each.bottom[before, column].sum()
            found.append((line.ages[column], values[row, column], earlier))
    ages, latest, pooled = np.reshape(found, (-1, 3)).T
    return ages.astype(np.int64), latest, pooled


def _finding(each: Ratio, latest: Floats, earlier: Floats) -> str:
    gaps, level = latest - earlier, LEVEL * np.abs(earlier)
    return (
        f"{each.name}: the latest diagonal is above the earlier origins at {np.sum(gaps > level)} "
        f"of {len(gaps)} ages, and below them at {np.sum(gaps < -level)}."
    )


def _chart(each: Ratio, ages: Integers, latest: Floats, earlier: Floats) -> Chart:
    series = [
        Series(f"The {COMPARED_WITH} origins before", ages.tolist(), earlier.tolist()),
        Series("Latest diagonal", ages.tolist(), latest.tolist(), "points"),
    ]
    title = f"{each.name}: points above the line mean {each.meaning}"
    return Chart(title, Column("Age in months", "integer"), Column(each.name, each.format), series)


CAPTIONS = {
    "Closure rate": "Closed claims over reported claims.",
    "Average case reserve": "Case reserves over open claims, in the data's own units.",
    "Average payment": "Paid to date over closed claims, in the data's own units.",
    "Paid loss ratio": "On each origin's latest premium.",
    "Incurred loss ratio": "On each origin's latest premium.",
}


def _table(line: Line, each: Ratio) -> Table:
    shown, step = line.thinned_columns(MOST_AGES_SHOWN)
    columns = [Column("Origin", "text"), *(Column(str(a), each.format) for a in line.ages[shown])]
    rows = labelled_rows(line.origin_labels, each.values[:, shown].tolist())
    caption = CAPTIONS.get(each.name, "") + f" One age in {step} is shown." * (step > 1)
    folded = not each.meaning or len(rows) > MOST_ORIGINS_OPEN
    return Table(f"{each.name}, by age in months", columns, rows, caption.strip(), folded=folded)
