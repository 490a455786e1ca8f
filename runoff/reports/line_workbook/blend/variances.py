"""Each component's variance, by origin and for the origins that the rule of thumb covers."""

from dataclasses import dataclass

from runoff.models.development.selection import step_names
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.blend.basis import Basis
from runoff.reports.line_workbook.blend.noise import Noise
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula, joined


@dataclass(frozen=True)
class Variances:
    by_origin: Formula
    covered: Formula


def cape_cod_variances(
    basis: Basis,
    found: Development,
    noise: Noise,
    sizes: Formula,
    reached: Formula,
    expected: Formula,
) -> Variances:
    """Noise, the pattern's error and the loss ratio's error."""
    sheet, line, then = noise.sheet, basis.work.papers.fitted, found.reached[1:]
    with sheet.rows("Cape Cod: by step", step_names(line)) as table:
        note = "a surprise goes on developing, as far as Benktander would take it."
        carried = table.add("Carried", f.IF(then < 1, 2 - then, 1 / then), "factor", note=note)
        process = table.add("Process variance", noise.variances * carried**2, "scientific")
        estimation = table.add("Estimation variance", f.quotient(process, noise.seen), "scientific")
        ahead = table.add("Covered size still to take it", _still_to_take(basis, noise.volumes))
    spread = _level_error(basis, noise, found.latest, sizes, reached, expected)
    with sheet.columns("Cape Cod: by origin", basis.labels) as table:
        own = table.add("Process", noise.volumes * _ahead(basis, process), "scientific")
        shared = table.add("Estimation", noise.volumes**2 * _ahead(basis, estimation), "scientific")
        level = table.add("Error in the level", spread * expected * (1 - reached))
        by_origin = table.add("Variance", own + shared + level**2, "scientific")
        covered, years = basis.covered.range, basis.years
        note = "origins count for 1 over 1 plus the years between them."
        alike = f.SUMPRODUCT(level.range * covered / (1 + f.ABS(years - years.range)))
        alike = table.add("Shared with covered origins", level * alike, "scientific", note=note)
    total = f.SUMPRODUCT(own.range + alike.range, covered)
    return Variances(by_origin, total + f.SUMPRODUCT(estimation.range, ahead.range**2))


def chain_ladder_variances(
    basis: Basis, found: Development, noise: Noise, sizes: Formula, ultimates: Formula
) -> Variances:
    """Mack's formula, with an origin's size as a floor."""
    sheet, line, then = noise.sheet, basis.work.papers.fitted, found.reached[1:]
    with sheet.rows("Chain ladder: by step", step_names(line)) as table:
        process = table.add("Process variance", f.quotient(noise.variances, then**2), "scientific")
        ahead = table.add("Covered level still to take it", _still_to_take(basis, ultimates))
    with sheet.columns("Chain ladder: by origin", basis.labels) as table:
        own = f.MAX(f.ABS(ultimates), sizes) * _ahead(basis, process)
        own = table.add("Process", own, "scientific")
        shared = table.add("Estimation", ultimates**2 * _ahead(basis, noise.relative), "scientific")
        by_origin = table.add("Variance", own + shared, "scientific")
    total = f.SUMPRODUCT(own.range, basis.covered.range)
    return Variances(by_origin, total + f.SUMPRODUCT(noise.relative.range, ahead.range**2))


def _ahead(basis: Basis, by_step: Formula) -> Formula:
    """By origin, the sum over the steps that it has still to take."""
    return basis.work.at_latest(f.to_the_end(f.SUM, by_step, 0))


def _still_to_take(basis: Basis, amounts: Formula) -> Formula:
    """By step, the sum over the covered origins that have yet to take it."""
    starts = joined(basis.work.papers.fitted.ages[:-1].tolist())
    return f.SUMPRODUCT((basis.ages.range <= starts) * basis.covered.range, amounts.range)


def _level_error(
    basis: Basis, noise: Noise, latest: Formula, sizes: Formula, reached: Formula, expected: Formula
) -> Formula:
    """How far origins stand from their expected losses, as a relative standard deviation."""
    priced = [float(not each) for each in basis.lacking]
    priced = priced if sum(priced) >= 2 else [1.0] * len(priced)
    with noise.sheet.columns("Cape Cod: the error in the loss ratio", basis.labels) as table:
        counts = table.add("Counts", priced, "integer")
        count = table.total(f.SUM(counts.range), "integer")
        squares = counts * f.quotient((latest - reached * expected) ** 2, sizes)
        squares = table.add("Squared gap over size", squares, "scientific")
        squares = table.total(f.SUM(squares.range), "scientific")
        weights = table.add("Weight", counts * reached**2 * sizes)
        weight = table.total(f.SUM(weights.range))
    with noise.sheet.rows("Cape Cod: that error", ["Figure"], "") as table:
        return table.one(
            "Relative error", f.SQRT(squares / weight * count / (count - 1)), "percent"
        )
