"""The results that span lines."""

import polars as pl

from runoff.config.settings import Settings
from runoff.tasks.league import league_evidence
from runoff.tasks.rows import Rows, Tables

# Lines that differ in any of these are never added together.
LIKE_WITH_LIKE = ("reinsurance", "unit", "measure")


def portfolio_results(tables: Tables, settings: Settings) -> Tables:
    rows = Rows()
    if "out_totals" in tables:
        rows.add_many("out_groups", _totals(tables))
    if "out_backtests" in tables:
        evidence = league_evidence(tables["out_backtests"], settings.for_other_lines.wanted)
        rows.add_evidence(None, "backtest", evidence)
    return rows.tables()


def _totals(tables: Tables) -> pl.DataFrame:
    lines = tables["out_lines"].with_columns(method=pl.col("selected").cast(pl.String))
    selected = lines.join(tables["out_totals"].fill_nan(None), on=["line", "method"])
    return (
        selected.sort("line")
        .group_by(LIKE_WITH_LIKE, maintain_order=True)
        .agg(
            *(
                pl.when(pl.col(name).null_count() == 0).then(pl.col(name).sum()).alias(name)
                for name in ("paid", "reserve", "ibnr", "ultimate")
            ),
            lines=pl.col("line"),
        )
    )
