"""The components fitted again with no pick and no chosen average, which gives their variances.

Otherwise a bold pick would cost its own components their weight, and so undo itself.
"""

from dataclasses import replace

from runoff.models.development.selection import step_names
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.blend.basis import Basis, steady_growth
from runoff.reports.line_workbook.blend.components import PairSheets, components
from runoff.reports.line_workbook.blend.noise import by_step
from runoff.reports.line_workbook.blend.variances import (
    Variances,
    cape_cod_variances,
    chain_ladder_variances,
)
from runoff.reports.line_workbook.development import Development, shares_reached
from runoff.reports.line_workbook.factors import weighed_with
from runoff.reports.line_workbook.formulas import Formula
from runoff.reports.line_workbook.projection import NotCoveredError
from runoff.reports.line_workbook.sheet import Sheet


def unpicked_variances(basis: Basis) -> tuple[list[Sheet], list[Variances]]:
    """A sheet for each triangle, and each component's variances. The line must not be thin."""
    sheets = {
        measure: Sheet(
            f"Blend {measure} variances",
            f"The {measure} components again, on volume-weighted factors with no pick. Their "
            "variances set the weights, so that a pick does not move its own weight.",
        )
        for measure in basis.developments
    }
    first = next(iter(sheets.values()))
    needs_picks = _needs_picks(first, basis)
    developments = {
        measure: _unpicked(sheets[measure], basis, found, needs_picks)
        for measure, found in basis.developments.items()
    }
    bare = _with_own_volume(first, replace(basis, developments=developments))
    variances = []
    for measure, sheet in sheets.items():
        pair, found = (
            components(PairSheets(sheet, sheet, sheet), bare, measure),
            developments[measure],
        )
        if pair.noise is None:
            raise NotCoveredError("without its picks the line has too few link ratios")
        variances += [
            cape_cod_variances(bare, found, pair.noise, pair.sizes, pair.reached, pair.expected),
            chain_ladder_variances(bare, found, pair.noise, pair.sizes, pair.ultimates),
        ]
    return list(sheets.values()), variances


def _needs_picks(sheet: Sheet, basis: Basis) -> Formula:
    line, counts = basis.work.papers.fitted, []
    with sheet.rows("Picked steps that have no link ratio", step_names(line)) as table:
        for measure, found in basis.developments.items():
            if found.averages and not found.outside:
                is_bare = f.COUNT(by_step(line, found.averages.order)).equals(0)
                flags = f.IF(f.AND(found.selected.is_picked, is_bare), 1, 0)
                counts.append(table.add(measure.capitalize(), flags, "integer").range)
        note = "with any, the line cannot do without its picks, and the selected factors serve."
        return table.one("How many", f.SUM(*counts) if counts else 0, "integer", note=note) > 0


def _unpicked(sheet: Sheet, basis: Basis, found: Development, needs_picks: Formula) -> Development:
    line, sums = basis.work.papers.fitted, found.averages
    assert sums
    headings = [*step_names(line), f"At {line.ages[-1]}"]
    with sheet.rows("The pattern with no pick", headings) as table:
        factors = table.add("Volume-weighted", f.quotient(sums.after, sums.before, 1), "factor")[
            :-1
        ]
        is_usable = f.MIN(sums.before, sums.after) > 0
        if found.outside:
            factors = weighed_with(table, factors, is_usable, found.outside)[:-1]
            is_usable = factors > 0
        reached = shares_reached(table, line, sums, factors, is_usable)
        reached = table.add("Share reached", f.IF(needs_picks, found.reached, reached), "percent")
    selected = replace(found.selected, is_picked=f.AND(needs_picks, found.selected.is_picked))
    return replace(found, selected=selected, reached=reached)


def _with_own_volume(sheet: Sheet, bare: Basis) -> Basis:
    """A volume that stands in for exposure rests on the pattern, so it is found again too."""
    if bare.given is not None:
        return bare
    reached = bare.work.at_latest(bare.leading.reached)
    rate = steady_growth(sheet, bare.labels, bare.years, bare.idle, bare.leading.latest, reached)
    return replace(bare, volume=f.IF(bare.idle.equals(1), 0, f.EXP(rate * bare.years)))
