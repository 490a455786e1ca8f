"""A line's workbook, from the stored rows of a close."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import polars as pl

from runoff.models.wording import amount_decimals
from runoff.reports.line_workbook import summary, triangles
from runoff.reports.line_workbook.checks import Checks
from runoff.reports.line_workbook.development import development
from runoff.reports.line_workbook.formulas import Place
from runoff.reports.line_workbook.large_losses import LargeLosses, large_losses
from runoff.reports.line_workbook.methods import NOT_KEPT, lay_out_methods
from runoff.reports.line_workbook.origins import origins
from runoff.reports.line_workbook.papers import CELLS, Papers
from runoff.reports.line_workbook.projection import Groundwork
from runoff.reports.line_workbook.selection import selection
from runoff.reports.line_workbook.sheet import Grid, Sheet
from runoff.reports.line_workbook.writing import write_workbook
from runoff.reports.stored import arrange

# A call that gives a file's bytes. Another process can make it, and needs no tables.
Writing = Callable[[], bytes]

ASIDE = "Workings", "Counts and places that the averages need. There is nothing to change here."
UNUSED = (
    "No method in this workbook uses these selections. They are not checked against the run, and "
    "a change to them moves no reserve."
)


def line_workbooks(tables: Mapping[str, pl.DataFrame]) -> dict[str, bytes]:
    return {name: write() for name, write in laid_out_workbooks(tables)}


def laid_out_workbooks(tables: Mapping[str, pl.DataFrame]) -> Iterator[tuple[str, Writing]]:
    """With their file names. The tables must hold the run's cells too, under `CELLS`."""
    run = arrange(tables)
    for line in (each for each in run.lines if CELLS in each.tables):
        yield line.workbook_name, laid_out(Papers(run, line))


def laid_out(papers: Papers) -> Writing:
    sheets, names = lay_out(papers)
    size = abs((papers.stored.total or {}).get("reserve") or 0) / len(papers.data.origins)
    decimals = amount_decimals(size) if size else 0
    title, made = papers.stored.record["line"], papers.run.record["finished_at"]
    return partial(write_workbook, sheets, names, title, made, decimals)


def lay_out(papers: Papers) -> tuple[list[Sheet], dict[str, Place]]:
    """The sheets in the order that they are read, and the defined names."""
    data, first, checks = papers.data, summary.new_summary(papers), Checks(papers)
    by_measure = {
        measure: Sheet(measure.capitalize(), f"The {measure} triangle and its development.")
        for measure in data.loss_measures
    }
    loaded = {m: triangles.loaded_triangle(sheet, data, m) for m, sheet in by_measure.items()}
    names = {measure: grid.place for measure, grid in loaded.items()}
    if papers.stored.total is None:
        first.alert(" ".join(["This line has no reserve.", *papers.stored.record["reasons"]]))
        checks.tie_triangles(loaded)
        sheets = [*by_measure.values(), checks.sheet]
    else:
        work = _groundwork(papers, by_measure, loaded)
        sheets, names["reserve"] = _reserved(work, first, by_measure, loaded, checks)
    checks.list_files()
    summary.add_guide(first, sheets)
    return [first, *sheets], names


def _reserved(
    work: Groundwork,
    first: Sheet,
    by_measure: dict[str, Sheet],
    loaded: dict[str, Grid],
    checks: Checks,
) -> tuple[list[Sheet], Place]:
    methods = lay_out_methods(work)
    selected = selection(work, methods)
    checks.tie_to_run(work, methods, selected)
    checks.tie_triangles(loaded)
    if work.origins.loaded_exposure:
        checks.tie_exposure(work.origins.loaded_exposure)
    reserve = summary.add_answer(first, work, methods, selected).terms[0].place
    summary.add_checks(first, checks)
    summary.add_coverage(first, work.papers, methods, selected)
    sheets = []
    for measure, sheet in by_measure.items():
        sheets += work.developments[measure].sheets if measure in work.developments else [sheet]
        is_used = any(measure in each.measures for each in methods.live.values())
        if measure in work.developments and not is_used:
            sheet.alert(UNUSED)
    sheets += [work.origins.sheet, *([work.large_losses.sheet] if work.large_losses else [])]
    sheets += [sheet for each in methods.live.values() for sheet in each.sheets]
    sheets += [selected.sheet, summary.judgement_sheet(work.papers), checks.sheet]
    sheets += [sheet for each in methods.live.values() for sheet in each.workings]
    assert reserve
    return [*sheets, *([work.aside] if work.aside.cells else [])], reserve


def _groundwork(papers: Papers, sheets: dict[str, Sheet], loaded: dict[str, Grid]) -> Groundwork:
    shared, losses, aside = origins(papers, loaded), large_losses(papers.data), Sheet(*ASIDE)
    if papers.workings is None:
        for sheet in sheets.values():
            sheet.alert(f"There are no factors here, because {NOT_KEPT}.")
        return Groundwork(papers, shared, {}, {}, losses, aside)
    fitted = _fitted_triangles(papers, sheets, loaded, losses, shared.sheet)
    developments = {}
    for measure, sheet in sheets.items():
        triangle = triangles.bridged(sheet, papers.fitted, fitted[measure])
        workings = papers.workings.measures[measure]
        if found := development(sheet, aside, papers.fitted, measure, triangle, workings):
            developments[measure] = found
    return Groundwork(papers, shared, fitted, developments, losses, aside)


def _fitted_triangles(
    papers: Papers,
    sheets: dict[str, Sheet],
    loaded: dict[str, Grid],
    losses: LargeLosses | None,
    by_origin: Sheet,
) -> dict[str, Grid]:
    assert papers.workings
    late, fitted = papers.workings.late_start, {}
    early = triangles.early_amounts(by_origin, papers.fitted, late) if late else None
    for measure, sheet in sheets.items():
        grid = loaded[measure]
        if losses:
            grid = triangles.without_large_losses(sheet, papers.data, measure, grid, losses)
        between = papers.workings.measures[measure].between
        grid = triangles.on_fitted_grid(sheet, papers, grid, between)
        if late and early:
            grid = triangles.completed(sheet, papers.fitted, measure, grid, late, early)
        fitted[measure] = grid
    return fitted
