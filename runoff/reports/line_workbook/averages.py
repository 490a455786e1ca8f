"""Link ratios, the flags that exclude them, and their averages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from runoff.models.development.selection import (
    FEWEST_TO_TRIM,
    STANDARD_RULES,
    excluded_by,
    step_names,
)
from runoff.models.judgement.overrides import Average, selects
from runoff.models.line import Line
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.sheet import Grid, Sheet, add_grid

KINDS = {"volume": "Volume-weighted", "simple": "Simple", "median": "Median"}
# The places of the highest and the lowest link ratio, by step.
Extremes = tuple[Formula, Formula]


@dataclass(frozen=True)
class Step:
    """One step's columns, as ranges over the origins that have taken it.

    `order` counts the link ratios in use from the latest, and is blank for the others.
    """

    start: Formula
    end: Formula
    ratios: Formula
    order: Formula

    def within(self, latest: int | None) -> Formula:
        return f.ISNUMBER(self.ratios) * (
            self.order <= latest if latest else f.ISNUMBER(self.order)
        )


@dataclass(frozen=True)
class Averages:
    """`before` and `after` are the sums at either end of each step, over the ratios in use."""

    order: Grid
    before: Formula
    after: Formula
    names: Formula
    factors: Grid
    flags: Grid | None


def average_name(rule: Average) -> str:
    window = f"latest {rule.latest}" if rule.latest else "all"
    trimming = " but high and low" if rule.drop_high_low else ""
    return f"{KINDS.get(rule.kind, 'Geometric')}, {window}{trimming}"


def averages(
    sheet: Sheet,
    aside: Sheet,
    line: Line,
    measure: str,
    triangle: Grid,
    diagonals: int | None,
    order: Grid | None = None,
    ends: Grid | None = None,
    flags: Grid | None = None,
) -> Averages:
    """What only serves the formulas goes on the sheet `aside`.

    With another triangle's `order`, this one follows its exclusions. So it does with its `flags`,
    which suits one whose unknown cells may be others. `ends` has by step the amounts that are
    divided by the triangle's, where those are not its own next ones.
    """
    ends = ends or Grid([row[1:] for row in triangle.rows])
    ratios, known = _link_ratios(sheet, line, triangle, ends)
    if order is None:
        flags = _copied(sheet, line, flags) if flags else _flags(sheet, line, measure, diagonals)
        sheet.struck.append((ratios.place, flags.place))
        rows = zip(flags.rows, line.latest_columns.tolist(), known, strict=True)
        order = _order(aside, sheet.name, line, [f.AND(row[:n].equals(1), k) for row, n, k in rows])
    steps = _steps(line, (triangle, ends, ratios, order))
    own = (each for each in line.judgement.average if selects(each, measure))
    rules = {average_name(rule): rule for rule in (*STANDARD_RULES.values(), *own)}
    windows = dict.fromkeys(rule.latest for rule in rules.values() if rule.drop_high_low)
    extremes = _extremes(aside, sheet.name, line, steps, windows)
    with sheet.rows("Averages of the link ratios in use", step_names(line)) as table:
        before = table.add("Sum at the start", _each(steps, lambda s: _sum(s, None, s.start)))
        after = table.add("Sum at the end", _each(steps, lambda s: _sum(s, None, s.end)))
        factors = [
            table.add(name, f.IFERROR(_average(steps, rule, extremes), ""), "factor")
            if name != next(iter(rules))
            else table.add(name, f.IF(before.equals(0), "", after / before), "factor")
            for name, rule in rules.items()
        ]
        table.notes.append(
            f"The highest and lowest are left out only where there are {FEWEST_TO_TRIM} ratios or "
            "more. A step from zero has no link ratio, but stays in the volume-weighted sums."
        )
    return Averages(order, before, after, Formula(table.labels[2:]), Grid(factors), flags)


def _link_ratios(sheet: Sheet, line: Line, starts: Grid, ends: Grid) -> tuple[Grid, list[Formula]]:
    """With whether both ends of each are known."""
    labels, names, taken = line.origin_labels, step_names(line), line.latest_columns.tolist()
    pairs = [(a[:n], b[:n]) for a, b, n in zip(starts.rows, ends.rows, taken, strict=True)]
    known = [f.COUNT(start, end).equals(2) for start, end in pairs]
    quotients = [
        f.IF(f.AND(is_known, start.differs(0)), end / start, "")
        for is_known, (start, end) in zip(known, pairs, strict=True)
    ]
    return add_grid(sheet, "Link ratios", labels, names, quotients, "factor"), known


def _steps(line: Line, grids: tuple[Grid, Grid, Grid, Grid]) -> list[Step]:
    steps = []
    for step in range(len(line.ages) - 1):
        count = max(int((line.latest_columns > step).sum()), 1)
        steps.append(Step(*(grid.column(step)[:count].range for grid in grids)))
    return steps


def _copied(sheet: Sheet, line: Line, flags: Grid) -> Grid:
    """A ratio can only be struck out by a flag on its own sheet."""
    rows = [row[:n] for row, n in zip(flags.rows, line.latest_columns.tolist(), strict=True)]
    title = f"Link ratios in use, as on the sheet {flags.place.sheet}"
    return add_grid(sheet, title, line.origin_labels, step_names(line), rows, "integer")


def _flags(sheet: Sheet, line: Line, measure: str, diagonals: int | None) -> Grid:
    used = np.ones((len(line.origins), len(line.ages) - 1))
    if diagonals:
        used *= line.calendar_periods[:, :-1] > -diagonals
    for each in line.judgement.exclude:
        if selects(each, measure):
            used *= ~excluded_by(line, each)
    rows = [row[:count].tolist() for row, count in zip(used, line.latest_columns, strict=True)]
    title = "Link ratios in use: type 0 to exclude one"
    return add_grid(
        sheet, title, line.origin_labels, step_names(line), rows, "integer", "judgement"
    )


def _order(aside: Sheet, name: str, line: Line, used: list[Formula]) -> Grid:
    """Each cell counts those below it, so the grid is filled from the last origin up."""
    title = f"{name}: the link ratios in use, counted from the latest"
    empty = add_grid(aside, title, line.origin_labels, step_names(line), [[] for _ in used])
    top, rows = empty.place.row, [list(each.terms) for each in empty.rows]
    ends = line.observed[:, 1:].sum(axis=0).tolist()
    for row in reversed(range(len(used))):
        for step, is_used in enumerate(used[row]):
            later = Formula([each[step] for each in rows[row + 1 : ends[step]]])
            place = f.IF(is_used, f.COUNT(later.range) + 1 if later else 1, "")
            rows[row][step] = aside.put(top + row, 1 + step, place.terms[0], "integer", "formula")
    return Grid([Formula(each) for each in rows])


def _extremes(
    aside: Sheet, name: str, line: Line, steps: list[Step], windows: Iterable[int | None]
) -> dict[int | None, Extremes]:
    """Of equal ratios, the latest counts as the highest and the earliest as the lowest."""
    extremes = {}
    with aside.rows(f"{name}: the highest and lowest link ratios", step_names(line)) as table:
        for latest in windows:
            among = f"Latest {latest}" if latest else "All"
            inside = joined(step.within(latest) for step in steps)
            ratios, order = _each(steps, lambda s: s.ratios), _each(steps, lambda s: s.order)
            count = table.add(f"{among}: how many", f.SUMPRODUCT(inside), "integer")
            places = []
            for word, extreme, tie in (("highest", f.MAX, f.MIN), ("lowest", f.MIN, f.MAX)):
                found = table.add(f"{among}: the {word}", extreme(f.IF(inside, ratios)), "factor")
                place = tie(f.IF(inside * ratios.equals(found), order))
                label = f"{among}: the place of the {word}"
                places.append(table.add(label, f.IF(count < FEWEST_TO_TRIM, 0, place), "integer"))
            extremes[latest] = places[0], places[1]
        table.notes.append("A place of 0 means that there are too few ratios to leave any out.")
    return extremes


def _average(steps: list[Step], rule: Average, extremes: dict[int | None, Extremes]) -> Formula:
    dropped = extremes[rule.latest] if rule.drop_high_low else ()
    return joined(
        _step_average(step, rule, [places[position] for places in dropped])
        for position, step in enumerate(steps)
    )


def _step_average(step: Step, rule: Average, dropped: list[Formula]) -> Formula:
    if rule.kind == "volume":
        end, start = (_sum(step, rule.latest, each) for each in (step.end, step.start))
        for place in dropped:
            end -= f.SUMIF(step.order, place, step.end)
            start -= f.SUMIF(step.order, place, step.start)
        return end / start
    if rule.kind == "simple" and not dropped:
        return f.AVERAGEIF(step.order, _criterion(rule.latest), step.ratios)
    kept = step.within(rule.latest)
    for place in dropped:
        kept *= step.order.differs(place)
    if rule.kind == "geometric":
        return f.EXP(f.AVERAGE(f.IF(kept, f.LN(step.ratios))))
    return (f.MEDIAN if rule.kind == "median" else f.AVERAGE)(f.IF(kept, step.ratios))


def _sum(step: Step, latest: int | None, amounts: Formula) -> Formula:
    return f.SUMIF(step.order, _criterion(latest), amounts)


def _criterion(latest: int | None) -> str:
    return f"<={latest}" if latest else ">0"


def _each(steps: list[Step], formula: Callable[[Step], Formula]) -> Formula:
    return joined(map(formula, steps))
