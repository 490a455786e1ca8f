"""A note to the accounts gives past estimates, and under them each origin's payments to date."""

import polars as pl

from runoff.readers.amounts import read_figures
from runoff.readers.deciding.candidates import Candidate
from runoff.readers.deciding.figures import likely_decimal
from runoff.readers.deciding.plan import Plan
from runoff.readers.table import ROW, Table


def payments_to_date(candidates: list[Candidate]) -> list[Plan]:
    """The latest diagonal of paid, for each line that has no other. Its reserve needs that."""
    with_paid = {each.plan.line for each in candidates if "paid" in each.plan.amounts.values()}
    plans = []
    for each in candidates:
        table = each.table
        if not table.payments_row:
            continue
        number, texts = table.payments_row
        is_needed = each.plan.titled_measure == "incurred" and each.plan.line not in with_paid
        if is_needed and len(each.figures) == 1 and not each.is_converted and not each.plan.keys:
            plans.append(_diagonal(each, number, texts))
            table.remarks.append(f"row {number}, under {each.name}, is read as the latest paid.")
        else:
            table.input.rows_read += 1
            table.input.leave_out(
                1, f"the payments in row {number}, under {each.name}, are left out."
            )
    return plans


def _diagonal(candidate: Candidate, number: int, texts: dict[str, str]) -> Plan:
    plan, table, (figures,) = candidate.plan, candidate.table, candidate.figures
    labels = dict(table.body.select(ROW, plan.origin[0]).rows())
    ends = [figures.places.get((row, length - 1)) for row, length in enumerate(figures.lengths)]
    rows = [
        (number, table.headings[column], labels[row], texts[column])
        for row, column in filter(None, ends)
    ]
    schema = {ROW: pl.UInt32, "0": pl.String, "1": pl.String, "2": pl.String}
    body = pl.DataFrame(rows, schema, orient="row")
    if (read_figures(body["2"], likely_decimal(body["2"], plan)).drop_nulls() <= 0).all():
        body = body.with_columns(pl.col("2").str.replace_all(r"^[(−–-](.+?)\)?$", "$1"))
        table.remarks.append("the payments are shown as deductions, and are read as positive.")
    headings = {"0": "origin", "1": "development", "2": "paid"}
    own = Table(table.input, headings, body, table.sheet)
    return Plan(own, ("0",), ("1",), amounts={"2": "paid"}, line=plan.line, said={"paid": True})
