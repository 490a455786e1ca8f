"""The portfolio's speed and memory, and whether its estimates and ranges hold.

Run from the root of the checkout:

    python -m benchmarks.portfolio [speed [LINES] | simulated | real]
"""

import resource
import sys
import tempfile
import time
from itertools import permutations
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtri

from benchmarks.calibration_data import load_cases
from runoff.config.settings import parse_settings
from runoff.models.line import Line
from runoff.models.method import fit_whole_periods
from runoff.models.methods.blend.method import BLEND
from runoff.models.portfolio.aggregation import (
    correlated_scores,
    independent_scores,
    matching_order,
    with_shared,
)
from runoff.models.portfolio.dependence import estimate_dependence
from runoff.models.simulation import percentile_of
from runoff.tasks.job import Job
from runoff.tasks.portfolio.inputs import record_portfolio_inputs
from runoff.tasks.portfolio.step import portfolio_results
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.line_record import record_reserved
from runoff.tasks.rows import Results, Rows, results_in
from tests.models.portfolio.books import correlated_lines, residuals_of

DRAWS = 10_000
EVERYTHING = {
    "discount": {"rate": 0.03},
    "margins": {"cost_of_capital": 0.06, "confidence_level": 0.75},
    "inflation": {"extra": 0.02},
    "cover": {"attachment": 1e6, "limit": 1e6, "premium": 1e5},
}
SETTINGS = parse_settings({"portfolio": EVERYTHING}, "The benchmark")


def blend_figures(line: Line) -> Figures:
    return Figures(fit_whole_periods(line, BLEND), BLEND.name, 0, DRAWS)


def add_book(results: Results, count: int) -> None:
    """What the line steps hand on, but for next period's view. Lines are correlated in fives."""
    companies = np.arange(count) // 5
    correlation = 0.8 * (companies[:, None] == companies) + 0.2 * np.eye(count)
    for company, line in zip(companies, correlated_lines(correlation), strict=True):
        rows, keys, own = Rows(), {"company": str(company)}, SETTINGS.for_other_lines
        job = Job(line, line, keys, own, 0, DRAWS, 0, [], pl.DataFrame({"load_id": [0]}), None)
        figures, names = blend_figures(line), {"line": line.name, "method": BLEND.name}
        record_reserved(rows, job, figures, [])
        rows.add("out_totals", figures.total(), **names)
        rows.add_many("out_periods", figures.by_period(), **names)
        record_portfolio_inputs(rows, job, figures, {})
        results.add(rows.tables())


def speed(count: str = "200") -> None:
    with results_in(Path(tempfile.gettempdir())) as results:
        add_book(results, int(count))
        start = time.process_time()
        pairs = portfolio_results(results, SETTINGS)["out_correlations"]
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{count} lines, {DRAWS:,} draws, {pairs['kept'].sum():,} pairs kept: {seconds:.1f} s of "
        f"CPU; the process peaked at {peak / (1e6 if sys.platform == 'darwin' else 1e3):,.0f} MB"
    )


def simulated(books: int = 100) -> None:
    print("Pairs of 10 by 10 lines: true correlation, mean estimate, kept, of reserves if kept")
    for true in (0.0, 0.2, 0.4, 0.6, 0.8):
        estimates = [
            estimate_dependence(
                residuals_of(correlated_lines(with_shared(np.eye(2), true), seed=n))
            )
            for n in range(books)
        ]
        process = np.mean([each.process.correlation[0, 1] for each in estimates])
        kept = [each.reserves[0, 1] for each in estimates if each.process.kept[0, 1]]
        print(f"{true:.1f}  {process:5.2f}  {len(kept) / books:4.0%}  {np.mean(kept):.2f}")
    process = estimate_dependence(residuals_of(correlated_lines(np.eye(100)))).process
    print(f"100 independent lines: {np.triu(process.kept).sum()} of {process.tested.sum():,} kept")


def real() -> None:
    """Each insurer's lines together, against what they went on to pay."""
    companies: dict[str, list] = {}
    for case in load_cases():
        companies.setdefault(case.line.name.split("-")[-1], []).append(case)
    shares, percentiles, pairs, kept = (0.0, 0.25, 1.0), [], [], 0
    for cases in (own for own in companies.values() if len(own) > 1):
        lines, outcomes = [case.line for case in cases], [case.outcome for case in cases]
        draws = [blend_figures(line).draws.to_last_age for line in lines]
        estimate = estimate_dependence(residuals_of(lines))
        scores = independent_scores([line.name for line in lines], 0, DRAWS)
        for shared in shares:
            ranks = correlated_scores(scores, with_shared(estimate.reserves, shared))
            total = sum(d[matching_order(d, r)] for d, r in zip(draws, ranks, strict=True))
            percentiles.append(percentile_of(total, sum(outcomes)))
        surprises = ndtri(np.clip(list(map(percentile_of, draws, outcomes)), 0.001, 0.999))
        pairs += permutations(surprises, 2)
        kept += np.triu(estimate.process.kept).sum()
    print(f"{len(pairs) // 2} pairs of one insurer's lines, {kept} kept from residuals")
    print(f"Their outcomes' correlation: {np.corrcoef(np.transpose(pairs))[0, 1]:.2f}")
    for shared, own in zip(shares, np.reshape(percentiles, (-1, len(shares))).T, strict=True):
        inside = np.sum((own >= 0.05) & (own <= 0.95))
        print(f"shared = {shared}: {inside} of {len(own)} totals inside the 90% range")


if __name__ == "__main__":
    parts = {"speed": speed, "simulated": simulated, "real": real}
    for name in sys.argv[1:2] or parts:
        parts[name](*sys.argv[2:])
