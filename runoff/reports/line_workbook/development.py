"""A triangle's development: from its link ratios to factors to ultimate, on one sheet."""

from dataclasses import dataclass

from runoff.models.development.selection import step_names
from runoff.models.judgement.overrides import selects
from runoff.models.line import Line
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.averages import Averages, averages
from runoff.reports.line_workbook.factors import Outside, Selected, outside_pattern, select
from runoff.reports.line_workbook.formulas import Formula, is_error, joined
from runoff.reports.line_workbook.papers import reason_for
from runoff.reports.line_workbook.sheet import Grid, Sheet, Table
from runoff.reports.line_workbook.tails import judged_tail, tail_curve, tail_factor
from runoff.reports.line_workbook.workings import MeasureWorkings

NO_CURVE = (
    "The tail's curve cannot be fitted to these factors: it needs three above 1 that fall fast "
    "enough. So there are no factors to ultimate, and the methods that need them were declined."
)


@dataclass(frozen=True)
class Development:
    """`to_last_age`, `to_ultimate`, `reached` (of the last age) and `developed` are by age.

    `tail` is what is left at the last age of the `whole_tail`, which may start earlier.
    """

    sheets: list[Sheet]
    triangle: Grid
    latest: Formula
    averages: Averages | None
    outside: Outside | None
    selected: Selected
    whole_tail: Formula
    tail: Formula
    to_last_age: Formula
    to_ultimate: Formula
    reached: Formula
    developed: Formula


def development(
    sheet: Sheet,
    aside: Sheet,
    line: Line,
    measure: str,
    triangle: Grid,
    workings: MeasureWorkings,
    diagonals: int | None = None,
    follows: Development | None = None,
) -> Development | None:
    """None where the judgement gives no factors, which the sheet then says.

    One that `follows` another takes its exclusions, averages, picks, outside pattern and tail.
    """
    if workings.declined:
        sheet.alert(f"There are no {measure} factors: {workings.declined}.")
        return None
    has_steps, tail = len(line.ages) > 1, judged_tail(line, measure)
    flags = follows.averages.flags if follows and follows.averages else None
    found = (
        averages(sheet, aside, line, measure, triangle, diagonals, flags=flags)
        if has_steps
        else None
    )
    outside = (
        follows.outside if follows else outside_pattern(sheet, line, measure, workings.outside)
    )
    selected = Selected(joined([]), joined([]), joined([]))
    if found:
        selected = select(sheet, line, measure, found, outside, workings.pieces, _choices(follows))
    _give_reasons(sheet, line, measure)
    sheets, curve = [sheet], None
    if tail and tail.curve:
        fitted = tail_curve(sheet.name, line, tail, selected.factors) if found else None
        if fitted is None or is_error(fitted[1].value):
            sheet.alert(NO_CURVE)
            return None
        sheets, curve = [sheet, fitted[0]], fitted[1]
    given = follows.whole_tail if follows else None
    whole, beyond = tail_factor(
        sheet, line, tail, selected.factors, curve, outside, workings.before_tail, given
    )
    if measure == "paid" and "incurred" in line.triangles and not follows:
        sheet.remark("Where the blend uses incurred, it takes that triangle's tail and not this.")
    latest = triangle.pick(line.latest_columns.tolist())
    by_age = _to_ultimate(sheet, line, found, selected, beyond)
    return Development(sheets, triangle, latest, found, outside, selected, whole, beyond, *by_age)


def _choices(other: Development | None) -> tuple[Formula, Formula] | None:
    """Its averages and its picks."""
    if other is None or other.selected.chosen is None:
        return None
    return other.selected.chosen, f.IF(other.selected.is_picked, other.selected.factors, "")


def _give_reasons(sheet: Sheet, line: Line, measure: str) -> None:
    reasons = [reason_for(each) for *_, each in line.judgement.entries() if selects(each, measure)]
    for text in reasons or [f"The run had no judgement on the {measure} factors."]:
        sheet.remark(text)


def _to_ultimate(
    sheet: Sheet, line: Line, found: Averages | None, selected: Selected, tail: Formula
) -> tuple[Formula, Formula, Formula, Formula]:
    last = int(line.ages[-1])
    with sheet.rows("Factors to ultimate", [*step_names(line), f"{last}-ultimate"]) as table:
        factors = table.add("Selected factor", joined([selected.factors, tail]), "factor")
        to_last_age = table.add(
            f"Factor to {last} months", f.to_the_end(f.PRODUCT, factors[:-1], 1), "factor"
        )
        to_ultimate = table.add("Factor to ultimate", to_last_age * factors[-1], "factor", "result")
        reached = shares_reached(table, line, found, factors[:-1], selected.is_usable)
        developed = table.add("Share developed", reached / factors[-1], "percent")
    return to_last_age, to_ultimate, reached, developed


def shares_reached(
    table: Table, line: Line, found: Averages | None, factors: Formula, is_usable: Formula
) -> Formula:
    """By age, the share of the last age's amount."""
    inverses = joined([])
    if found:
        begun = joined(
            f.COUNTIF(found.after[: at + 1].range, ">0") for at in range(len(found.after))
        )
        is_first = f.AND(found.after > 0, begun.equals(1))
        inverses = f.IF(is_usable, 1 / factors, f.IF(is_first, 0, 1))
    note = (
        "1 over the factor. It is 0 where the first losses come from nothing, and 1 for any "
        "other step whose amounts add up to zero or less. The methods on exposure use it."
    )
    inverses = table.add("Share of the next age's amount", inverses, "percent", note=note)
    label = f"Share of the amount at {line.ages[-1]} months"
    return table.add(label, f.to_the_end(f.PRODUCT, inverses[: len(factors)], 1), "percent")
