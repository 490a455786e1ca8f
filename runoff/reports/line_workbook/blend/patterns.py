"""The blend's two changes to a selected pattern: damping incurred, and the speed of settlement."""

from runoff.models.development.selection import step_names
from runoff.models.development.speed import GRID, PRIOR_SPAN_YEARS
from runoff.models.line import Line
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.blend.basis import Basis
from runoff.reports.line_workbook.blend.noise import Noise, by_origin, by_step
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula, Plain, Term, joined
from runoff.reports.line_workbook.sheet import Grid, Sheet, add_grid


def damped_shares(sheet: Sheet, basis: Basis, found: Development, noise: Noise) -> Formula:
    """By origin, the share reached. The pattern is believed as far as it stands out of noise."""
    with sheet.rows("Damping", basis.work.papers.fitted.ages.tolist()) as table:
        reached = table.add("Share reached", found.reached, "percent")
        logs = table.add("Its logarithm", f.IF(reached > 0, f.LN(reached), 0), "number")
        variances = f.to_the_end(f.SUM, noise.relative, 0)
        variances = table.add("The variance of that", variances, "scientific")
        doubt = basis.constants["development_doubt"]
        note = "development that cannot be told from noise is believed only in part."
        credibility = f.quotient(logs**2, logs**2 + doubt * variances, 1)
        credibility = table.add("Credibility", credibility, "percent", note=note)
        damped = f.IF(reached > 0, f.EXP(credibility * logs), 0)
        return basis.work.at_latest(table.add("Share reached, damped", damped, "percent"))


def shares_at_speed(
    sheet: Sheet, own: Sheet, basis: Basis, found: Development, noise: Noise
) -> Formula:
    """By origin, the share reached on its own paid factors. The speed is found on `own`."""
    line = basis.work.papers.fitted
    with own.rows("The paid factors before any change of speed", step_names(line)) as table:
        steady = f.quotient(found.reached[1:], found.reached[:-1], 1)
        steady = table.add("Factor", steady, "factor")
    speeds, chances, usual = _posterior(own, basis, found, noise, steady)
    with sheet.rows("Speed of settlement", ["Figure"], "") as table:
        note = f"from the sheet {own.name}. Above zero, each year's claims settle faster."
        table.one("Change a year", f.SUMPRODUCT(speeds.range, chances.range), "percent", note=note)
    rows: list[list[Term | Plain]] = []
    for row, first in enumerate(line.latest_columns.tolist()):
        columns = joined(usual.column(step).range for step in range(first, len(steady)))
        # Each candidate's logarithms of the factors are averaged, by its probability.
        powers = f.SUMPRODUCT(chances.range / f.EXP(speeds.range * basis.years[row]) / columns)
        rows.append([*[None] * first, *(steady[first:] ** powers).terms])
    title = "Each origin's paid factors at that speed"
    factors = add_grid(sheet, title, basis.labels, step_names(line), rows, "factor")
    ahead = zip(factors.rows, line.latest_columns.tolist(), strict=True)
    shares = joined(1 / f.PRODUCT(row[at:].range) if row[at:] else 1 for row, at in ahead)
    return f.IF(basis.work.at_latest(found.reached) > 0, shares, 0)


def _posterior(
    sheet: Sheet, basis: Basis, found: Development, noise: Noise, steady: Formula
) -> tuple[Formula, Formula, Grid]:
    """The candidate speeds, their probabilities, and under each the usual slowness by step."""
    line, names = basis.work.papers.fitted, step_names(basis.work.papers.fitted)
    numbers = [str(each + 1) for each in range(len(GRID))]
    with sheet.columns("The candidates", numbers, "Candidate") as table:
        deviations = table.add("Standard deviations", GRID.tolist(), "number")
        span = basis.years[-1] - basis.years[0]
        note = f"it is narrowed where the origins span more than {PRIOR_SPAN_YEARS:g} years."
        speeds = deviations * basis.constants["speed_prior"] * f.MIN(PRIOR_SPAN_YEARS / span, 1)
        speeds = table.add("Change a year", speeds, "number", note=note)
    starts, years = by_step(line, _starts(sheet, line, found, noise)), by_step(line, basis.years)
    with sheet.rows("Sums", names) as table:
        totals = table.add("Sizes of those amounts", f.SUMPRODUCT(f.ABS(starts)))
    rows = [f.quotient(f.SUMPRODUCT(f.ABS(starts) / f.EXP(s * years)), totals, 1) for s in speeds]
    note = "A selected factor stands for the average origin among those that have taken its step."
    usual = add_grid(
        sheet, "The usual slowness", numbers, names, rows, "factor", note=note, corner="Candidate"
    )
    misfits, weights = by_step(line, noise.misfits), by_step(line, noise.inverses)
    rows = []
    for speed, slowness in zip(speeds, usual.rows, strict=True):
        factors = steady ** (1 / f.EXP(speed * years) / slowness)
        squares = f.SUMPRODUCT((misfits + (steady - factors) * starts) ** 2, weights)
        rows.append(f.quotient(squares, noise.variances))
    title = "Squared misfits over their variances"
    squared = add_grid(sheet, title, numbers, names, rows, "number", corner="Candidate")
    with sheet.columns("Probabilities", numbers, "Candidate") as table:
        speeds = table.add("Change a year", speeds, "number")
        note = "the row of squared misfits, and the candidate's standard deviations squared."
        deviance = f.SUM(joined(row.range for row in squared.rows)) + deviations**2
        deviance = table.add("Deviance", deviance, "number", note=note)
        likelihood = f.EXP((f.MIN(deviance.range) - deviance) / 2)
        note = "a triangle with no noise is taken to have no change of speed."
        likelihood = f.IF(
            f.SUM(noise.variances.range) > 0, likelihood, f.IF(speeds.equals(0), 1, 0)
        )
        likelihood = table.add("Likelihood", likelihood, "number", note=note)
        chances = table.add("Probability", likelihood / f.SUM(likelihood.range), "percent")
    return speeds, chances, usual


def _starts(sheet: Sheet, line: Line, found: Development, noise: Noise) -> Grid:
    pairs = zip(by_origin(line, noise.used), by_origin(line, found.triangle), strict=True)
    rows = [f.IF(is_used.equals(1), start, 0) for is_used, start in pairs]
    title = "Amounts at the start of each pair in use"
    return add_grid(sheet, title, line.origin_labels, step_names(line), rows)
