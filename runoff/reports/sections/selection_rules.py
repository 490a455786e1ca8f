"""What a line's page shows of the standard selection rules, and of its own factors."""

from collections.abc import Mapping

import numpy as np

from runoff.models.arrays import Floats, products_to_end
from runoff.models.development.selection import STANDARD_RULES, step_names
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, labelled_rows
from runoff.models.line import Line
from runoff.reports.numbers import Style


def rule_evidence(
    line: Line,
    reserves: dict[str, list[float | None]],
    carried: float,
    factors: Mapping[str, Floats],
) -> Evidence:
    """`reserves` are by rule and then by loss measure, and `factors` by measure."""
    standard = [each for name in STANDARD_RULES for each in reserves[name] if each is not None]
    tables = [_factor_table(line, measure, steps) for measure, steps in factors.items()]
    return Evidence(_finding(line, standard, carried), [_rule_table(line, reserves), *tables])


def _factor_table(line: Line, measure: str, factors: Floats) -> Table:
    headings = ["Volume-weighted", "Selected"]
    headings += [f"{each}, to last age" for each in headings]
    figures = [*factors[:2], *products_to_end(factors[:2])[:, :-1]]
    if not np.isnan(factors[2]).all():
        headings.append("Last close")
        figures.append(factors[2])
    columns = [Column("Months", "text"), *(Column(each, "factor") for each in headings)]
    rows = labelled_rows(step_names(line), np.transpose(figures).tolist())
    return Table(f"Selected {measure} factors", columns, rows, folded=len(rows) > MOST_ROWS_OPEN)


def _finding(line: Line, standard: list[float], carried: float) -> list[str]:
    if not standard:
        return ["No standard rule gives a factor for every step of these triangles."]
    words = Style.for_size(carried, line.terms.unit).in_words
    is_booked = any(each.valuation == line.valuation for each in line.judgement.booked)
    return [
        f"The standard rules, as plain chain ladders with no tail, give between "
        f"{words(min(standard))} and {words(max(standard))}. The "
        f"{'booked' if is_booked else 'reported'} figure, {words(carried)}, is above "
        f"{sum(round(each, 6) < round(carried, 6) for each in standard)} of the {len(standard)}. "
        "That is a spread among estimates, and not the range of outcomes."
    ]


def _rule_table(line: Line, reserves: dict[str, list[float | None]]) -> Table:
    caption = "Plain chain ladders with no tail."
    if line.judgement.large_loss:
        caption += " Large losses are taken out and added back."
    if any(None in row for row in reserves.values()):
        caption += " A blank is a rule that leaves some step without a factor."
    columns = [
        Column("Link ratios", "text"),
        *(Column(f"On {each}") for each in line.loss_measures),
    ]
    rows = labelled_rows(reserves, reserves.values())
    what = "reserve" if line.measure == "paid" else "IBNR"
    return Table(f"The {what} under each rule", columns, rows, caption)
