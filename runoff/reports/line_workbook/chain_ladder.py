"""The chain ladder, whose reserve is that of Mack's method."""

from dataclasses import replace

from runoff.reports.line_workbook.development import Development, development
from runoff.reports.line_workbook.projection import (
    Groundwork,
    NotCoveredError,
    Projection,
    to_reserve,
)
from runoff.reports.line_workbook.sheet import Sheet


def chain_ladder(work: Groundwork, method: str) -> Projection:
    papers, measure = work.papers, method.removeprefix("mack_")
    options, shared = papers.options(method), work.development(measure)
    used = shared
    if options["diagonals"] or shared.triangle is not work.triangles[measure]:
        used = _own_development(work, measure, options["diagonals"])
    sheet = Sheet(
        papers.title(method),
        f"The chain ladder: each origin's latest {measure} amount, times the factor to ultimate "
        f"at its age on the sheet {used.sheets[0].name}.",
    )
    factors = work.at_latest(used.to_ultimate)
    if options["tail"] != 1 or options["tail_std_error"] or options["tail_sigma"]:
        with sheet.rows("This method's own tail", ["Factor"], "") as table:
            tail = table.one("Tail", options["tail"], "factor", "judgement")
        factors = work.at_latest(used.to_last_age) * tail
    line = papers.fitted
    with sheet.columns("Projection", line.origin_labels) as table:
        table.add("Age in months", line.ages[line.latest_columns].tolist(), "integer")
        latest = table.amounts(f"Latest {measure}", used.latest)
        factors = table.add("Factor to ultimate", factors, "factor")
        projected = table.amounts("Projected ultimate", latest * factors)
    projection = to_reserve(sheet, work, projected, projected)
    if used is shared:
        return replace(projection, measures=[measure])
    return replace(projection, sheets=[*used.sheets, sheet])


def _own_development(work: Groundwork, measure: str, diagonals: int | None) -> Development:
    papers, name = work.papers, measure.capitalize()
    why = f"uses only the last {diagonals} diagonals" if diagonals else "bridges no gap"
    sheet = Sheet(
        f"{name} for Mack",
        f"Mack's method {why} on this line, so it has its own selections here. It follows the "
        f"triangle on the sheet {name}, but not the picks there.",
    )
    assert papers.workings
    workings, triangle = papers.workings.measures[measure], work.triangles[measure]
    own = development(sheet, work.aside, papers.fitted, measure, triangle, workings, diagonals)
    if own is None:
        raise NotCoveredError("its own factors cannot be laid out")
    return own
