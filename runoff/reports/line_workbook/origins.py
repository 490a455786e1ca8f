"""What the methods share by origin: amounts to date, exposure, and the share that has occurred."""

from dataclasses import dataclass

import numpy as np

from runoff.models.exposure import last_known
from runoff.models.judgement.overrides import ratios_by_origin
from runoff.models.periods import month_of
from runoff.reports.line_workbook.formulas import Formula, Plain, Term, is_number, joined
from runoff.reports.line_workbook.levels import Levels, carried_ratios, lay_out_levels
from runoff.reports.line_workbook.papers import Papers, reason_for
from runoff.reports.line_workbook.sheet import Grid, Sheet, Source, Table

SEASONS = {
    "given": "from the season in the settings.",
    "learnt": "from a season that the run fitted, by search, to the line's own quarters.",
    "premium": "as the older origins' premium was earned.",
}


@dataclass(frozen=True)
class Exposure:
    """For the origins that were fitted. One `lacking` an exposure has its neighbours'.

    `loss_ratios` are to actual exposure, whatever the `levels`.
    """

    whole: Formula
    lacking: list[bool]
    loss_ratios: Formula
    levels: Levels | None


@dataclass(frozen=True)
class Origins:
    """All is by origin, for every one. `occurred` is None where all have wholly occurred."""

    sheet: Sheet
    to_date: dict[str, Formula]
    years: Formula
    occurred: Formula | None
    loaded_exposure: Formula | None
    exposure: Exposure | None


def origins(papers: Papers, loaded: dict[str, Grid]) -> Origins:
    data, name = papers.data, papers.exposure_measure
    sheet = Sheet("Origins", "What every method shares, origin by origin.")
    with sheet.columns("At the valuation", data.origin_labels) as table:
        table.add("Age in months", data.current_ages.tolist(), "integer")
        since = (data.origin_months - month_of(data.origins[0])) / 12
        years = table.add("Years from the first", since.tolist(), "number")
        to_date = {each: _to_date(table, papers, each, grid) for each, grid in loaded.items()}
        occurred, amounts = _occurred(table, papers), None
        if name:
            known = [None if np.isnan(each) else each for each in last_known(data, name).tolist()]
            amounts = table.amounts(f"{name.capitalize()} as loaded", known, "data")
    exposure = _exposure(sheet, papers, amounts, years) if amounts else None
    return Origins(sheet, to_date, years, occurred, amounts, exposure)


def _to_date(table: Table, papers: Papers, measure: str, loaded: Grid) -> Formula:
    """The run's own figure stands in where it was interpolated, past the triangle's last age."""
    line = papers.all_origins
    cells = loaded.pick(np.searchsorted(papers.data.ages, line.ages[line.latest_columns]).tolist())
    stored = [row[measure] for row in papers.selected]
    given: list[Term | Plain] = [
        cell if is_number(cell.value) else kept
        for cell, kept in zip(cells.terms, stored, strict=True)
    ]
    sources: list[Source] = ["stored" if is_number(each) else "formula" for each in given]
    return table.amounts(f"{measure.capitalize()} to date", given, sources)


def _occurred(table: Table, papers: Papers) -> Formula | None:
    shares = [
        row["earned"] if row["occurred"] is None else row["occurred"] for row in papers.selected
    ]
    if all(row["earned"] == 1 for row in papers.selected):
        return None
    season = next((row["source"] for row in papers.stored.rows("out_seasons")), "")
    note = (
        "the share of the period's losses that has happened by the valuation, "
        + SEASONS.get(season, "as its exposure is earned.")
        + " It is never less than older origins had paid or incurred by the same age."
    )
    return table.add("Share occurred", shares, "percent", "estimate", note)


def _exposure(sheet: Sheet, papers: Papers, amounts: Formula, years: Formula) -> Exposure | None:
    shares = papers.workings.exposure_shares if papers.workings else {}
    line, name = papers.fitted, str(papers.exposure_measure)
    amounts, years = amounts.take(papers.fitted_rows), years.take(papers.fitted_rows)
    lacking = [
        not (label in shares and (amount or 0) > 0)
        for label, amount in zip(line.origin_labels, amounts.values, strict=True)
    ]
    if all(lacking):
        return None
    levels = lay_out_levels(sheet, papers)
    with sheet.columns("For the methods on exposure", line.origin_labels) as table:
        if set(shares.values()) != {1}:
            note = (
                f"how much of the whole period's {name} the figure as loaded holds. The run took "
                "it from the older origins at the same age, or else from the calendar."
            )
            given = [shares.get(label) for label in line.origin_labels]
            amounts = amounts / table.add("Share held", given, "percent", "estimate", note)
        note = f"an origin with no positive {name} has its neighbours'." if any(lacking) else ""
        whole = _between_neighbours(amounts, years, lacking)
        whole = table.amounts(f"{name.capitalize()} for the period", whole, note=note)
        ratios = ratios_by_origin(line.judgement.loss_ratio, line.origin_labels)
        note = "a figure typed here takes the place of the line's own, except in the Cape Cod."
        loss_ratios = table.add(
            "Given loss ratio" if name == "premium" else "Given loss per unit",
            [None if np.isnan(each) else each for each in ratios],
            "percent" if name == "premium" else "number",
            "judgement",
            note,
        )
        if levels:
            loss_ratios = carried_ratios(table, line, levels, loss_ratios)
        table.notes += map(reason_for, line.judgement.loss_ratio)
    return Exposure(whole, lacking, loss_ratios, levels)


def _between_neighbours(amounts: Formula, years: Formula, lacking: list[bool]) -> Formula:
    known = [row for row, lacks in enumerate(lacking) if not lacks]

    def amount(row: int) -> Formula:
        before = max((each for each in known if each <= row), default=known[0])
        after = min((each for each in known if each >= row), default=known[-1])
        if before == after:
            return amounts[before]
        share = (years[row] - years[before]) / (years[after] - years[before])
        return amounts[before] + share * (amounts[after] - amounts[before])

    return joined(map(amount, range(len(lacking))))
