"""Named large losses: what comes out of the triangles, and the reserve that goes back."""

from dataclasses import dataclass

from runoff.models.judgement.large_losses import Standing, amounts_at, standings
from runoff.models.line import LOSS_MEASURES, Line
from runoff.reports.line_workbook.formulas import Formula, Plain, Term, joined
from runoff.reports.line_workbook.functions import MAX, SUM
from runoff.reports.line_workbook.papers import reason_for
from runoff.reports.line_workbook.sheet import Grid, Sheet, Source, add_grid


@dataclass(frozen=True)
class LargeLosses:
    """`rows` has each loss's origin, in rising order. `reserves` are by origin."""

    sheet: Sheet
    rows: list[int]
    histories: dict[str, Grid]
    reserves: Formula

    def held(self, measure: str, row: int, column: int) -> Formula | None:
        """How much of a cell of the triangle is large losses."""
        return _of_origin(self.histories[measure].column(column), self.rows, row)


def large_losses(data: Line) -> LargeLosses | None:
    losses = sorted(standings(data), key=lambda each: each.row)
    if not losses:
        return None
    sheet = Sheet(
        "Large losses",
        "Named losses are taken out of the triangles before any method is fitted, and their own "
        "reserve is added back afterwards.",
    )
    names = [f"{data.origin_labels[each.row]}: {each.loss.name}" for each in losses]
    histories = {
        measure: add_grid(
            sheet,
            f"Cumulative {measure}, by the origin's age in months",
            names,
            data.ages.tolist(),
            [_history(data, each, measure) for each in losses],
            source="judgement",
        )
        for measure in data.loss_measures
    }
    with sheet.columns("Each loss at the valuation", names, "Loss") as table:
        to_date = {
            measure: table.amounts(
                measure.capitalize(), *_to_date(data, losses, histories, measure)
            )
            for measure in LOSS_MEASURES
        }
        ultimates = [
            MAX(*(cells[at] for cells in to_date.values())).terms[0] if given is None else given
            for at, given in enumerate(each.loss.ultimate for each in losses)
        ]
        note = "as given, or else the greater of paid and incurred."
        ultimate = table.amounts("Ultimate", ultimates, _sources(ultimates), note)
        reserve = table.amounts("Reserve", ultimate - to_date[data.measure])
        table.notes += dict.fromkeys(reason_for(each.loss) for each in losses)
    rows = [each.row for each in losses]
    reserves = joined(_of_origin(reserve, rows, row) or 0 for row in range(len(data.origins)))
    return LargeLosses(sheet, rows, histories, reserves)


def _history(data: Line, standing: Standing, measure: str) -> list[float]:
    months = data.valuation_months[standing.row][data.observed[standing.row]]
    return list(amounts_at(standing.loss, measure, months).tolist())


def _to_date(
    data: Line, losses: list[Standing], histories: dict[str, Grid], measure: str
) -> tuple[list[Term | Plain], list[Source]]:
    """From the history, where that reaches the valuation."""
    amounts: list[Term | Plain] = []
    for position, each in enumerate(losses):
        column = data.latest_columns[each.row]
        if measure in histories and data.ages[column] == data.current_ages[each.row]:
            amounts.append(histories[measure].rows[position].terms[column])
        else:
            amounts.append(each.to_date[measure])
    return amounts, _sources(amounts)


def _sources(contents: list[Term | Plain] | list[Term | float]) -> list[Source]:
    return ["formula" if isinstance(each, Term) else "judgement" for each in contents]


def _of_origin(cells: Formula, rows: list[int], row: int) -> Formula | None:
    if row not in rows:
        return None
    own = cells[rows.index(row) : rows.index(row) + rows.count(row)]
    return own if len(own) == 1 else SUM(own.range)
