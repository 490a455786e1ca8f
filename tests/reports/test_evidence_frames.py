import numpy as np
import polars as pl
import pytest

import runoff
from runoff.models.exhibits import Column, Evidence, Table
from runoff.models.registry import METHODS, WEIGHTED
from runoff.reports.evidence_frames import evidence_frames
from tests.support import random_line


def test_names_that_repeat_are_numbered_and_no_value_is_lost():
    columns = [Column("", "text"), Column("Error"), Column("Error"), Column("Cells", "integer")]
    table = Table("Same", columns, [["a", 1, "unknown", 3], [2001, np.nan, 0.5, None]])
    frames = evidence_frames(Evidence(exhibits=[table, Table("Same", columns, [])]))
    assert list(frames) == ["Same", "Same 2"] and frames["Same 2"].shape == (0, 4)
    assert frames["Same"].to_dict(as_series=False) == {
        "Label": ["a", "2001"],
        "Error": [1.0, None],
        "Error 2": ["unknown", "0.5"],
        "Cells": [3, None],
    }
    assert frames["Same"].dtypes == [pl.String, pl.Float64, pl.String, pl.Int64]


@pytest.mark.parametrize(
    "method", sorted(METHODS.keys() - {WEIGHTED, "rehman_klugman", "inflation_adjusted"})
)
def test_every_methods_tables_are_frames(method):
    estimate = runoff.fit(random_line(0, 7), method, simulations=100)
    evidence = estimate._figures.forecast.evidence
    exhibits = evidence(np.random.default_rng(0)).exhibits if evidence else []
    shapes = [(len(e.rows), len(e.columns)) for e in exhibits if isinstance(e, Table)]
    assert [frame.shape for frame in estimate.tables().values()][: len(shapes)] == shapes
