"""What every method's sheet starts from, and the steps with which each one ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.large_losses import LargeLosses
from runoff.reports.line_workbook.origins import Origins
from runoff.reports.line_workbook.papers import Papers
from runoff.reports.line_workbook.sheet import Grid, Sheet


class NotCoveredError(Exception):
    """The formulas cannot give this method's figures on this line. The message says why."""


@dataclass(frozen=True)
class Groundwork:
    """`triangles` are those fitted, before any gap is bridged."""

    papers: Papers
    origins: Origins
    triangles: Mapping[str, Grid]
    developments: Mapping[str, Development]
    large_losses: LargeLosses | None
    aside: Sheet

    def development(self, measure: str) -> Development:
        if measure not in self.developments:
            raise NotCoveredError(f"the workbook has no {measure} factors")
        return self.developments[measure]

    def fitted(self, by_origin: Formula) -> Formula:
        return by_origin.take(self.papers.fitted_rows)

    def at_latest(self, by_age: Formula) -> Formula:
        return by_age.take(self.papers.fitted.latest_columns.tolist())

    def latest(self, measure: str) -> Formula:
        return self.triangles[measure].pick(self.papers.fitted.latest_columns.tolist())

    def on_all_origins(self, fitted: Formula, otherwise: Formula) -> Formula:
        own = dict(zip(self.papers.fitted_rows, fitted, strict=True))
        return joined(own.get(row, cell) for row, cell in enumerate(otherwise))


@dataclass(frozen=True)
class Projection:
    """For the origins that were fitted. `to_come` and `unexpired` leave out large losses.

    `measures` are those whose selected factors, on their own sheets, the method uses. One that
    starts from parameters that the run found never `refits` them.
    """

    sheets: list[Sheet]
    to_come: Formula
    unexpired: Formula | None
    reserves: Formula
    ultimates: Formula
    workings: Sequence[Sheet] = ()
    measures: Sequence[str] = ()
    refits: bool = True


def to_reserve(sheet: Sheet, work: Groundwork, projected: Formula, levels: Formula) -> Projection:
    """`projected` are whole periods' ultimates, and `levels` the rate of what is yet to occur."""
    papers, occurred, unexpired = work.papers, work.origins.occurred, None
    measure, name = papers.data.measure, papers.reserve_name
    is_plain = work.large_losses is None and not (papers.workings and papers.workings.late_start)
    with sheet.columns(f"{name} by origin", papers.fitted.origin_labels) as table:
        projected = table.amounts("Projected ultimate", projected)
        label = f"{measure.capitalize()} {'to date' if is_plain else 'as fitted'}"
        latest = table.amounts(label, work.latest(measure))
        is_last = not (occurred or work.large_losses)
        reserves = to_come = table.amounts(name if is_last else "To come", projected - latest)
        if occurred:
            shares = table.add("Share occurred", work.fitted(occurred), "percent")
            note = "the whole period's losses, at the rate expected of what is still to come."
            unexpired = (1 - shares) * table.amounts("Level", levels, note=note)
            note = "the level, times the share that has not occurred"
            if measure == "paid":
                unexpired = f.MIN(unexpired, f.MAX(to_come, 0))
                note += ", but no more than is to come"
            unexpired = table.amounts("Not yet occurred", unexpired, note=f"{note}.")
            reserves -= unexpired
        if work.large_losses:
            reserves += table.amounts(
                "Large losses' reserve", work.fitted(work.large_losses.reserves)
            )
        reserves = reserves if is_last else table.amounts(name, reserves)
        if not is_plain:
            label = f"{measure.capitalize()} to date"
            latest = table.amounts(label, work.fitted(work.origins.to_date[measure]))
        is_same = is_last and is_plain
        ultimates = projected if is_same else table.amounts("Ultimate", latest + reserves)
    return Projection([sheet], to_come, unexpired, reserves, ultimates)
