"""The case outstanding method."""

from dataclasses import replace

from runoff.models.line import LOSS_MEASURES
from runoff.reports.line_workbook.formulas import Operand
from runoff.reports.line_workbook.projection import Groundwork, Projection, to_reserve
from runoff.reports.line_workbook.ratios import (
    at_step_ends,
    case_reserves,
    from_the_last,
    if_known,
    movement,
    ratio_sheet,
    selected_ratios,
)
from runoff.reports.line_workbook.sheet import Sheet
from runoff.reports.line_workbook.triangles import by_cell


def case_outstanding(work: Groundwork, method: str) -> Projection:
    line, paid = work.papers.fitted, work.triangles["paid"]
    purpose = "Case reserves at the end of each step, over those at its start."
    left = ratio_sheet("Case reserves left", purpose, "incurred")
    case = case_reserves(left, work)
    remaining = selected_ratios(left, work, "incurred", case, at_step_ends(case), 1).selected

    def payment(row: int, column: int) -> Operand:
        if not column:
            return ""
        return if_known(
            movement(paid, row, column), case.rows[row][column - 1], case.rows[row][column]
        )

    purpose = "Payments in each step, over the case reserves at its start."
    spent = ratio_sheet("Case reserves paid", purpose, "paid")
    payments = by_cell(spent, "Payments since the age before", line, payment)
    paying = selected_ratios(spent, work, "paid", case, at_step_ends(payments), 0).selected
    sheet = Sheet(
        work.papers.title(method),
        "Each origin's case reserves, times all that older origins went on to pay for each unit.",
    )
    with sheet.rows("What becomes of each unit of case reserves", line.ages.tolist()) as table:
        paying = table.add("Paid by the next age", paying, "factor")
        remaining = table.add("Left at the next age", remaining, "factor")
        costs = from_the_last(
            table,
            "Cost to ultimate",
            1,
            lambda step, later: paying[step] + remaining[step] * later,
            "what is paid, and the cost of what is left. At the last age it is the face value.",
        )
    tail = work.development("incurred").tail
    with sheet.columns("Projection", line.origin_labels) as table:
        to_date = table.amounts("Latest paid", work.latest("paid"))
        held = table.amounts("Case reserves", case.pick(line.latest_columns.tolist()))
        cost = table.add("Cost to ultimate", work.at_latest(costs), "factor")
        before_tail = table.amounts("Before any tail", to_date + held * cost)
        projected = table.amounts("With the incurred tail", before_tail * tail)
    projection = to_reserve(sheet, work, projected, projected)
    return replace(projection, sheets=[left, spent, sheet], measures=LOSS_MEASURES)
