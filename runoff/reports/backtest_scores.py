"""Summaries of back-test scores."""

import polars as pl

_MISS = pl.col("expected") - pl.col("actual")
_SIZE = pl.col("actual").abs().sum()
INSIDE = pl.col("percentile").is_between(0.05, 0.95)

# Over a group of scores. Bias and error are shares of what was paid; positive bias is too high.
MEASURES = {
    "tests": pl.len(),
    "bias": pl.when(_SIZE > 0).then(_MISS.sum() / _SIZE),
    "error": pl.when(_SIZE > 0).then(_MISS.abs().sum() / _SIZE),
    "inside_90": INSIDE.mean(),
    "cells_inside_90": pl.col("cells_inside_90").sum() / pl.col("cells").sum(),
    "crps": pl.col("crps").mean(),
}


def yearly(scores: pl.DataFrame) -> pl.DataFrame:
    """The held-out totals of single years."""
    return scores.filter(pl.col("kind") == "held_out", pl.col("horizon").is_not_null())


def summarize(scores: pl.DataFrame, *by: str) -> pl.DataFrame:
    return scores.group_by(by, maintain_order=True).agg(**MEASURES)
