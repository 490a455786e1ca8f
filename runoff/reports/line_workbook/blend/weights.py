"""The components' weights: a standing weight over the component's variance in each origin."""

from dataclasses import dataclass

from runoff.models.methods.blend.mixture import SMALLEST_ERROR
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.blend.basis import Basis
from runoff.reports.line_workbook.blend.components import Component, Pair
from runoff.reports.line_workbook.blend.variances import Variances
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.sheet import Grid, Sheet


@dataclass(frozen=True)
class Weights:
    """`shares` has a column for each component. A thin line has no `covered_variance`."""

    sheet: Sheet
    shares: list[Formula]
    covered_variance: Formula | None


def component_weights(basis: Basis, pairs: list[Pair], variances: list[Variances]) -> Weights:
    members = [each for pair in pairs for each in pair.members]
    sheet = Sheet(
        "Blend weights",
        "A component's weight in an origin is its standing weight over its variance there, as a "
        "share of that figure for all the components. A pick or a chosen average does not move it.",
    )
    with sheet.columns("Standing weights", [each.title for each in members], "Component") as table:
        standing = table.add(
            "Standing weight", joined(_standing(basis, e) for e in members), "factor"
        )
        if variances:
            covered = table.add(
                "Variance of the covered total", joined(e.covered for e in variances), "scientific"
            )
    if not variances:
        sheet.remark("This line has too few link ratios for a variance, so these alone count.")
        shares = [joined([each / f.SUM(standing.range)] * len(basis.labels)) for each in standing]
        return Weights(sheet, shares, None)
    with sheet.rows("Together", ["Figure"], "") as table:
        size = f.MAX(*(f.AVERAGE(pair.sizes.range) for pair in pairs))
        note = "no component counts as surer than this, so that a perfect fit has a finite weight."
        least = table.one("Least variance", (SMALLEST_ERROR * size) ** 2, "scientific", note=note)
        precision = f.SUM(*(standing / f.MAX(covered, least)))
        note = "the components' harmonic mean, which sets the rule of thumb's weight."
        together = f.SUM(standing.range) / precision
        together = table.one("Variance of the covered total", together, "scientific", note=note)
    with sheet.columns("Standard errors", basis.labels) as table:
        errors = [
            table.add(member.title, f.SQRT(f.MAX(each.by_origin, least)))
            for member, each in zip(members, variances, strict=True)
        ]
    with sheet.columns("Standing weight over variance", basis.labels) as table:
        precisions = [
            table.add(member.title, weight / error**2, "scientific")
            for member, weight, error in zip(members, standing, errors, strict=True)
        ]
        sums = table.add("Sum", f.SUM(Grid(precisions).across()), "scientific")
    return Weights(sheet, [each / sums for each in precisions], together)


def _standing(basis: Basis, member: Component) -> Formula:
    """A chain ladder stands below a Cape Cod only where there is an exposure for it to ignore."""
    weight = basis.constants["paid_weight"] if member.measure == "paid" else joined([1])
    ignores_exposure = member.name == "chain ladder" and basis.given is not None
    return weight * basis.constants["chain_ladder_weight"] if ignores_exposure else weight
