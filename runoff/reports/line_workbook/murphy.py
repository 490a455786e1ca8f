"""Murphy's link ratios with an intercept: a weighted straight line for each step."""

from dataclasses import replace

from runoff.models.development.selection import step_names
from runoff.models.methods.murphy.regression import FEWEST_PAIRS, LEAST_SPREAD
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.by_step import (
    in_use,
    projected_by_age,
    step_grid,
    step_ranges,
    with_tail,
)
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula
from runoff.reports.line_workbook.projection import Groundwork, Projection, to_reserve
from runoff.reports.line_workbook.sheet import Sheet, Table


def murphy(work: Groundwork, method: str) -> Projection:
    papers = work.papers
    measure = papers.parameters(method)["measure"]
    used = work.development(measure)
    sheet = Sheet(
        papers.title(method),
        f"A straight line for each step, from one {measure} amount to the next. It follows the "
        f"exclusions, picks and tail on the sheet {used.sheets[0].name}.",
    )
    intercepts, slopes = _lines(sheet, work, method, used)
    at_last_age = projected_by_age(
        sheet,
        work,
        [measure],
        lambda step, amounts: {measure: intercepts[step] + slopes[step] * amounts[measure]},
        "Each amount is the step's intercept, plus its slope times the amount before.",
    )[measure]
    projected = with_tail(sheet, work, used, at_last_age)
    levels = _levels(sheet, work, used, at_last_age, projected)
    return replace(to_reserve(sheet, work, projected, levels), measures=[measure])


def _lines(
    sheet: Sheet, work: Groundwork, method: str, used: Development
) -> tuple[Formula, Formula]:
    """Each step's intercept and slope."""
    line, order = work.papers.fitted, in_use(used)
    by_volume = work.papers.options(method)["variance"] == "volume"

    def start(row: int, step: int) -> Formula:
        return f.IF(f.ISNUMBER(order.rows[row][step]), used.triangle.rows[row][step], "")

    starts = step_grid(sheet, line, "Amounts at the start of each step in use", start, "amount")
    x, y = step_ranges(line, starts), step_ranges(line, used.triangle, first=1)

    def weight(row: int, step: int) -> Formula:
        amount = starts.rows[row][step]
        return f.IF(
            f.ISNUMBER(amount), f.IF(f.MIN(x[step]) > 0, 1 / amount, 1) if by_volume else 1, ""
        )

    note = "1 over the amount, or 1 throughout a step where any amount is not positive." * by_volume
    w = step_ranges(line, step_grid(sheet, line, "Weights", weight, "scientific", note))
    with sheet.rows("The lines, by weighted least squares", step_names(line)) as table:
        is_fitted = _is_fitted(table, work, method, used, x)
        total = table.add("Sum of the weights", f.SUM(w), "scientific")
        centre = table.add("Mean at the start", f.quotient(f.SUMPRODUCT(w, x), total))
        height = table.add("Mean at the end", f.quotient(f.SUMPRODUCT(w, y), total))
        spread = table.add(
            "Sum of squares", f.SUMPRODUCT(w, x, x) - total * centre * centre, "number"
        )
        together = f.SUMPRODUCT(w, x, y) - total * centre * height
        together = table.add("Sum of products", together, "number")
        note = "the selected factor, for a step with no intercept."
        slopes = f.IF(is_fitted, together / spread, used.selected.factors)
        slopes = table.add("Slope", slopes, "factor", "result", note)
        intercepts = f.IF(is_fitted, height - slopes * centre, 0)
        return table.add("Intercept", intercepts, "amount", "result"), slopes


def _is_fitted(
    table: Table, work: Groundwork, method: str, used: Development, x: Formula
) -> Formula:
    kept = work.papers.parameters(method)["has_intercept"]
    if work.papers.options(method)["intercepts"] == "significant":
        note = "1 where the run found the intercept significant. It does not test again here."
        allowed = table.add("Intercept allowed", [*map(float, kept)], "integer", "estimate", note)
    else:
        note = "type 0 for the selected factor alone. An outside pattern allows none."
        flags = [float(used.outside is None)] * len(kept)
        allowed = table.add("Intercept allowed", flags, "integer", "judgement", note)
    count = table.add("Origins in use", f.COUNT(x), "integer")
    differ = f.MAX(x) - f.MIN(x) > LEAST_SPREAD * f.ABS(f.MAX(x))
    can = f.AND(allowed.equals(1), count >= FEWEST_PAIRS, differ)
    note = f"it needs {FEWEST_PAIRS} origins that differ, and no picked factor."
    flags_found = f.IF(used.selected.is_picked, 0, f.IF(can, 1, 0))
    return table.add("Has an intercept", flags_found, "integer", note=note).equals(1)


def _levels(
    sheet: Sheet, work: Groundwork, used: Development, at_last_age: Formula, projected: Formula
) -> Formula:
    if work.origins.occurred is None:
        return projected
    labels = work.papers.fitted.origin_labels
    with sheet.columns("The level of what is still to come", labels) as table:
        within = table.amounts("To come by the last age", at_last_age - used.latest)
        reached = table.add("Share reached", work.at_latest(used.reached), "percent")
        occurred = table.add("Share occurred", work.fitted(work.origins.occurred), "percent")
        released = f.quotient(within + used.latest * (1 - occurred / reached), 1 - occurred)
        levels = f.IF(reached > occurred, released, f.quotient(within, 1 - reached))
        note = "the ultimate at which the selected pattern would give what is to come."
        return table.add("Level", levels + (projected - at_last_age), note=note)
