"""The rule of thumb that the blend leans toward where its components are uncertain."""

from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.blend.basis import Basis, year_before
from runoff.reports.line_workbook.blend.components import left_open
from runoff.reports.line_workbook.formulas import Formula
from runoff.reports.line_workbook.sheet import Sheet


def rule_of_thumb(
    sheet: Sheet, basis: Basis, to_pay: Formula, variance: Formula
) -> tuple[Formula, Formula]:
    """By origin, its payments to the last age and its weight.

    `to_pay` is the components' estimate, and `variance` theirs for the origins covered.
    """
    line, paid, constants = basis.work.papers.fitted, basis.developments["paid"], basis.constants
    incurred = basis.developments.get("incurred")
    with sheet.rows("The rule of thumb: years of payments", ["Figure"], "") as table:
        whole = paid.reached[int((line.ages < line.origin_grain).sum()) :]
        waits = f.SUMPRODUCT(1 - whole.range) * line.development_grain / 12 if whole else 0.0
        note = "the years that an origin's average payment waits, by the selected paid pattern."
        term = table.one("Term", waits, "number", note=note)
        longest = f.MEDIAN(0, term, 1)
        if not incurred:
            term = constants["paid_rule_multiple"] * term
            longest = f.MEDIAN(0, term, constants["paid_rule_years"])
        longest = table.one("Years, at most", longest, "number")
    with sheet.columns("The rule of thumb", basis.labels) as table:
        before = year_before(basis.work)
        last_year = f.IF(f.ISNUMBER(before), f.MAX(paid.latest - before, 0), 0)
        last_year = table.amounts("Paid in the last year", last_year)
        note = "no more than are left to the last age."
        years = f.MIN(longest, (int(line.ages[-1]) - basis.ages) / 12)
        rule = table.add("Years", years, "number", note=note) * last_year
        words = "so many years of the last year's payments"
        if incurred:
            case = table.amounts("Case reserves", incurred.latest - paid.latest)
            case = table.amounts(
                "To pay by the last age", case - left_open(basis, incurred.latest, case)
            )
            rule += constants["case_multiple"] * case
            words += f", and {constants['case_multiple'].value:g} times those case reserves"
        rule = table.amounts("Rule of thumb", rule, note=f"{words}.")
        covered = table.add("Covered", basis.covered, "integer")
    with sheet.rows("The rule of thumb: its weight", ["Figure"], "") as table:
        totals = [f.ABS(f.SUMPRODUCT(each.range, covered.range)) for each in (rule, to_pay)]
        note = "the average of its total and the components', for the origins covered."
        size = table.one("Size", f.AVERAGE(*totals), "amount", note=note)
        error = table.one(
            "Its error", size * constants["rule_error" if incurred else "paid_rule_error"], "amount"
        )
        theirs = table.one("The components' error", f.SQRT(variance), "amount")
        weight = f.quotient(theirs**2, theirs**2 + error**2)
        note = "the components' squared error, as a share of the two squared errors."
        return rule, table.one("Weight", weight, "percent", note=note) * covered
