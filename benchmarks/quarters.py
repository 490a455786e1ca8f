"""Closes at each quarter end on simulated books, against what their claims went on to pay.

python -m benchmarks.quarters [BOOKS] [METHOD...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import polars as pl

from runoff.config.settings import parse_settings
from runoff.errors import NotApplicableError
from runoff.models.registry import METHODS
from runoff.tasks.ingest.lines import with_terms
from runoff.tasks.reserve.estimate import estimate
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.ranges import reported
from tests.claims import MEAN_CLAIM, random_book

DRAWS = 1_000
# Past revisions need booked ultimates, and weights need judgement.
USUAL = [name for name in METHODS if name not in ("rehman_klugman", "weighted")]


def score_book(seed, methods):
    book, rows = random_book(seed), []
    settings = parse_settings({"defaults": book.settings}, "").for_other_lines
    # Each book counts alike, whatever its size and speed.
    months_unpaid = book.months_to_report + book.months_to_settle
    size = book.claims * MEAN_CLAIM * (1 + book.growth) ** book.years * months_unpaid
    for form in ("quarterly", "year ends"):
        for quarter in (1, 2, 3, 4):
            month = book.month(quarter)
            line = with_terms(book.line(month, form == "year ends"), settings)
            truth = book.unpaid(month)
            for method in methods:
                try:
                    figures = Figures(estimate(line, settings, method), method, seed, DRAWS)
                    draws, total = figures.draws, reported(figures, settings).draws.total
                except NotApplicableError:
                    continue
                rows.append(
                    {"book": seed, "form": form, "quarter": quarter, "method": method}
                    | _scored("total", figures.forecast.reserve, draws.total, truth.sum(), size)
                    | _scored("calibrated", figures.forecast.reserve, total, truth.sum(), size)
                    | _scored(
                        "young",
                        figures.forecast.by_origin[-1],
                        draws.by_origin[-1],
                        truth[-1],
                        size,
                    )
                )
    return rows


def _scored(name, estimate, draws, truth, size):
    low, high = np.quantile(draws, [0.05, 0.95])
    return {
        name: estimate / size,
        f"{name}_truth": truth / size,
        f"{name}_inside": bool(low <= truth <= high),
    }


def scores(books, methods):
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(score_book, methods=methods), range(books))
        return pl.DataFrame([row for rows in found for row in rows])


def summary(rows):
    """Bias is the sum of the estimates over the sum of the truths, less 1."""
    figures = {"books": pl.len()}
    for name in ("total", "young"):
        estimate, truth = pl.col(name), pl.col(f"{name}_truth")
        figures[f"{name}_bias"] = estimate.sum() / truth.sum() - 1
        figures[f"{name}_error"] = (estimate / truth - 1).abs().median()
        figures[f"{name}_inside"] = pl.col(f"{name}_inside").mean()
    figures["calibrated_inside"] = pl.col("calibrated_inside").mean()
    return (
        rows.group_by("form", "method", "quarter").agg(**figures).sort("form", "method", "quarter")
    )


if __name__ == "__main__":
    books, *named = sys.argv[1:] or ["200"]
    with pl.Config(
        tbl_rows=-1, tbl_cols=-1, float_precision=3, tbl_width_chars=160, tbl_formatting="NOTHING"
    ):
        print(summary(scores(int(books), named or USUAL)))
