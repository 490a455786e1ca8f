"""The correlations that a total is simulated with, and the rows that record them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from runoff.config.portfolio import CorrelationSettings
from runoff.models.arrays import Floats, ratio
from runoff.models.portfolio.dependence import Estimate, estimate_dependence
from runoff.models.portfolio.matrices import with_shared
from runoff.tasks.portfolio.totals import Total

# Beyond so many lines, only the pairs that the estimate kept are stored.
MOST_LINES_PAIRED = 50


@dataclass(frozen=True)
class Dependence:
    """The estimate is made even where the correlations are given, to be set beside them."""

    source: Literal["estimated", "given"]
    used: Floats
    shared: float
    estimate: Estimate
    without_trend_fit: list[str]


def find_dependence(total: Total, settings: CorrelationSettings) -> Dependence:
    footprints = [each.footprint() for each in total.holdings]
    estimate, given = estimate_dependence(footprints), _given(total.names, settings)
    return Dependence(
        source="estimated" if given is None else "given",
        used=with_shared(estimate.reserves if given is None else given, settings.shared),
        shared=settings.shared,
        estimate=estimate,
        without_trend_fit=[
            name for name, own in zip(total.names, footprints, strict=True) if own.equation is None
        ],
    )


def _given(names: list[str], settings: CorrelationSettings) -> Floats | None:
    if settings.every_pair is not None:
        return with_shared(np.eye(len(names)), settings.every_pair)
    if not settings.lines or len(names) == 1:
        return None
    places = [settings.lines.index(name) for name in names]
    return np.array(settings.matrix, dtype=float)[np.ix_(places, places)]


def pair_rows(total: Total, dependence: Dependence, by_line: Floats) -> pl.DataFrame:
    """The pairs worth storing, those with the strongest evidence first."""
    estimate, process = dependence.estimate, dependence.estimate.process
    is_small = len(total.names) <= MOST_LINES_PAIRED
    first, second = pairs = np.nonzero(np.triu(process.kept | is_small, 1))
    centred = by_line - by_line.mean(axis=1, keepdims=True)
    covariance = centred @ centred.T
    sizes = np.sqrt(np.diag(covariance))
    columns: dict[str, Any] = {
        "first_line": pl.Series(total.names).gather(first),
        "second_line": pl.Series(total.names).gather(second),
        "cells": process.cells[pairs].astype(int),
        "process": process.correlation[pairs],
        "p_value": process.p_values[pairs],
        "kept": process.kept[pairs],
        "refitted": estimate.refitted[pairs],
        "estimated": estimate.reserves[pairs],
        "used": dependence.used[pairs],
        "simulated": ratio(covariance[pairs], sizes[first] * sizes[second]),
    }
    return pl.DataFrame(columns).sort("p_value", maintain_order=True)
