"""Evidence as polars frames, for the warehouse and for Python."""

from typing import Any

import polars as pl

from runoff.models.exhibits import Evidence


def record_frames(evidence: Evidence) -> dict[str, pl.DataFrame]:
    """By view, with each row's `position`. Records of one view follow one another."""
    by_view: dict[str, list[Any]] = {}
    for records in evidence.records:
        by_view.setdefault(records.view, []).extend(records.rows)
    return {
        view: pl.DataFrame(rows, infer_schema_length=None)
        .fill_nan(None)
        .insert_column(0, pl.int_range(len(rows)).alias("position"))
        for view, rows in by_view.items()
        if rows
    }
