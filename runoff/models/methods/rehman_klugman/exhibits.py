"""What a report shows of past revisions."""

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, Value
from runoff.models.methods.rehman_klugman.moments import NORMAL, Outlook, Revisions, Total
from runoff.models.simulation import percentile_of
from runoff.models.wording import amount_text

DRAWS = 20_000
LEVELS = (0.95, 0.995)


def revisions_evidence(
    outlook: Outlook, revisions: Revisions, generator: np.random.Generator
) -> Evidence:
    steps, approximation = _steps(outlook, revisions), outlook.approximation
    if approximation is None:
        return Evidence(["No estimate was ever revised, so the history shows no risk."], [steps])
    totals = outlook.draw(generator, DRAWS)[outlook.open].sum(axis=0)
    held = outlook.estimates.sum() - outlook.line.latest(outlook.line.measure).sum()
    excess = np.maximum(totals - approximation.estimate, 0).mean()
    finding = (
        f"The latest estimates hold a reserve of {amount_text(held)}. Judged by past revisions, "
        f"it proves enough {percentile_of(totals, approximation.estimate):.0%} of the time, and a "
        f"cover for anything above it has an expected cost of {amount_text(excess)}."
    )
    return Evidence([finding], [_totals(outlook, approximation, totals), steps])


def _totals(outlook: Outlook, approximation: Total, totals: Floats) -> Table:
    means = outlook.means[outlook.open]
    error = float(np.sqrt(means**2 @ np.expm1(outlook.variances[outlook.open])))
    quantiles = [approximation.at(NORMAL.inv_cdf(level)) for level in LEVELS]
    rows: list[list[Value]] = [
        ["Exact sum (reported)", float(means.sum()), error, *np.quantile(totals, LEVELS).tolist()],
        ["Paper's approximation", approximation.mean, approximation.std_error, *quantiles],
    ]
    columns = [Column("", "text"), *(Column(h) for h in ("Mean", "Std error", "95th", "99.5th"))]
    caption = "The approximation understates the risk, and is here for tying out."
    return Table("The final cost of the open origins", columns, rows, caption)


def _steps(outlook: Outlook, revisions: Revisions) -> Table:
    ages, counts = outlook.line.ages, (~np.isnan(revisions.errors)).sum(axis=0).tolist()
    figures = np.c_[revisions.means, np.sqrt(np.diag(revisions.covariance))].tolist()
    rows: list[list[Value]] = [
        [f"{ages[step]} to {ages[step + 1]}", counts[step], *moments]
        for step, moments in enumerate(figures)
    ]
    columns = [Column("Months", "text"), Column("Revisions", "integer")]
    columns += [Column("Mean", "percent"), Column("Standard deviation", "percent")]
    caption = "On the log scale. A positive revision is adverse."
    return Table(
        "How estimates have been revised", columns, rows, caption, folded=len(rows) > MOST_ROWS_OPEN
    )
