"""The noise in a triangle: how far its amounts fall from where the link ratios put them."""

from dataclasses import dataclass

from runoff.models.development.pattern import CURVE_FALLS, CURVE_WEIGHT
from runoff.models.development.selection import step_names
from runoff.models.development.sigmas import ROUNDING
from runoff.models.line import Line
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.sheet import Grid, Sheet, add_grid


@dataclass(frozen=True)
class Noise:
    """`volumes` and their `inverses` are by origin. A step's variance is per unit of volume.

    `seen` is the volume that each step was estimated from, and `relative` the variance of the
    logarithm of its factor.
    """

    sheet: Sheet
    volumes: Formula
    inverses: Formula
    used: Grid
    misfits: Grid
    variances: Formula
    seen: Formula
    relative: Formula


def by_step(line: Line, cells: Grid | Formula, offset: int = 0) -> Formula:
    """For each step, a range over the origins that have taken it: of a grid, or of one column."""
    counts = line.observed[:, 1:].sum(axis=0).clip(1).tolist()
    return joined(
        (cells.column(step + offset) if isinstance(cells, Grid) else cells)[:count].range
        for step, count in enumerate(counts)
    )


def by_origin(line: Line, cells: Grid, offset: int = 0) -> list[Formula]:
    """For each origin, its cells in the steps that it has taken."""
    taken = line.latest_columns.tolist()
    return [row[offset : count + offset] for row, count in zip(cells.rows, taken, strict=True)]


def estimate_noise(sheet: Sheet, line: Line, found: Development, volumes: Formula) -> Noise | None:
    """None where the triangle has too few link ratios for any variance."""
    if found.averages is None:
        return None
    labels, names, amounts = line.origin_labels, step_names(line), found.triangle
    with sheet.columns("Sizes", labels) as table:
        volumes = table.add("Size", volumes, note="an idle origin has none.")
        inverses = table.add("1 over it", f.quotient(1, volumes), "scientific")
    used = _pairs_in_use(sheet, line, found, found.averages.order)
    flags, sizes = by_step(line, used), by_step(line, volumes)
    with sheet.rows("What is expected of each step", names) as table:
        before = table.add("Sum at the start", f.SUMPRODUCT(flags, by_step(line, amounts)))
        after = table.add("Sum at the end", f.SUMPRODUCT(flags, by_step(line, amounts, 1)))
        note = "noise is measured about the data's own factor, whatever is selected."
        factors = f.IF(f.MIN(before, after) > 0, after / before, 1)
        factors = table.add("Factor", factors, "factor", note=note)
        seen = table.add("Size seen", f.SUMPRODUCT(flags, sizes))
        note = "what no factor explains, as in a step from nothing, for each unit of size."
        rest = table.add("Rest", f.quotient(after - factors * before, seen), "number", note=note)
    rows = []
    pairs = by_origin(line, used), by_origin(line, amounts), by_origin(line, amounts, 1)
    for row, (is_used, start, end) in enumerate(zip(*pairs, strict=True)):
        misfit = end - factors[: len(end)] * start - rest[: len(end)] * volumes[row]
        rows.append(f.IF(is_used.equals(1), misfit, 0))
    misfits = add_grid(sheet, "Misfits: each amount less what was expected", labels, names, rows)
    with sheet.rows("Each step's own scatter", names) as table:
        gaps, weights = by_step(line, misfits), by_step(line, inverses)
        squares = f.SUMPRODUCT(gaps, gaps, weights)
        squares = table.add("Squared misfits over size", squares, "scientific")
        note = "misfits that are only rounding count as none."
        is_real = squares * seen > (ROUNDING * after) ** 2
        squares = table.add("Sum of squares", f.IF(is_real, squares, 0), "scientific", note=note)
        freedom = f.MAX(f.SUMPRODUCT(flags * (sizes > 0)) - 1, 0)
        freedom = table.add("Degrees of freedom", freedom, "integer")
        spaced = [step / max(len(names) - 1, 1) for step in range(len(names))]
        places = table.add("Place among the steps", spaced, "number")
    if not (any(freedom.values) and any((*before.values, *after.values))):
        return None
    curve = _curve(sheet, squares, freedom, places)
    with sheet.rows("Variances", names) as table:
        curve = table.add("On the curve", curve, "scientific")
        note = f"the step's own scatter, with the curve counted as {CURVE_WEIGHT:g} link ratios."
        variances = (squares + CURVE_WEIGHT * curve) / (freedom + CURVE_WEIGHT)
        variances = table.add("Variance", variances, "scientific", note=note)
        relative = f.quotient(variances * seen, after**2)
        relative = table.add("Variance of the log factor", relative, "scientific")
    return Noise(sheet, volumes, inverses, used, misfits, variances, seen, relative)


def _pairs_in_use(sheet: Sheet, line: Line, found: Development, order: Grid) -> Grid:
    names = step_names(line)
    with sheet.rows("Picked steps with every link ratio excluded", names) as table:
        is_bare = f.AND(found.selected.is_picked, f.COUNT(by_step(line, order)).equals(0))
        note = "such a step still needs a variance, and takes it from the excluded ratios."
        bare = table.add("Is one", f.IF(is_bare, 1, 0), "integer", note=note)
    grids = (
        by_origin(line, order),
        by_origin(line, found.triangle),
        by_origin(line, found.triangle, 1),
    )
    rows = [
        f.IF(f.ISNUMBER(place), 1, f.IF(f.COUNT(start, end).equals(2), bare[: len(end)], 0))
        for place, start, end in zip(*grids, strict=True)
    ]
    return add_grid(sheet, "Pairs of amounts in use", line.origin_labels, names, rows, "integer")


def _curve(sheet: Sheet, squares: Formula, freedom: Formula, places: Formula) -> Formula:
    """By step, on the exponential curve that has the greatest chi-squared likelihood."""
    numbers = [str(each + 1) for each in range(len(CURVE_FALLS))]
    with sheet.columns("Candidate curves of variance over age", numbers, "Candidate") as table:
        note = "in log variance, from the first step to the last."
        falls = table.add("Fall", CURVE_FALLS.tolist(), "number", note=note)
        count = f.SUM(freedom.range)
        levels = f.SUMPRODUCT(squares.range, f.EXP(falls * places.range)) / count
        levels = table.add("Level", levels, "scientific")
        scores = count * f.LN(levels) - falls * f.SUMPRODUCT(freedom.range, places.range)
        scores = table.add("Deviance", f.IF(levels > 0, scores, 0), "number")
    with sheet.rows("The best curve", ["Figure"], "") as table:
        best = table.one("Candidate", f.MATCH(f.MIN(scores.range), scores.range, 0), "integer")
        level = table.one("Level", f.INDEX(levels.range, best), "scientific")
        fall = table.one("Fall", f.INDEX(falls.range, best), "number")
    return level / f.EXP(fall * places)
