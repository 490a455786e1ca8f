"""A total's simulated futures: the lines' own draws, put side by side as they are correlated."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from runoff.config.portfolio import CorrelationSettings
from runoff.config.settings import Settings
from runoff.models.arrays import Floats, ratio
from runoff.models.portfolio.aggregation import (
    SHARED_SHOCKS,
    USUAL_SHARED,
    correlated_scores,
    independent_scores,
    matching_order,
    with_shared,
)
from runoff.models.portfolio.dependence import Dependence, estimate_dependence
from runoff.tasks.portfolio.totals import LineInTotal, Total

# Beyond so many lines, only the pairs that the estimate kept are stored.
MOST_LINES_PAIRED = 50


@dataclass(frozen=True)
class JointDraws:
    """Column k of every array is one future, except in `alternatives`: totals by dependence.

    `present` holds present values where there is discounting, and is otherwise `by_line` itself.
    `covered` is what the lines under a cover pay, and `covered_together` the same were they
    fully dependent.
    """

    by_line: Floats  # (lines, draws)
    present: Floats  # (lines, draws)
    by_year: Floats  # (years, draws)
    covered: Floats  # (years, draws)
    covered_together: Floats  # (draws,)
    alternatives: dict[str, Floats]

    @cached_property
    def total(self) -> Floats:
        total: Floats = self.by_line.sum(axis=0)
        return total


def simulate_total(total: Total, correlation: Floats, settings: Settings) -> JointDraws:
    count = settings.simulations
    discount = settings.portfolio.discount if total.measure == "paid" else None
    # No line has an empty name, so that stream is free for the shock that all of them share.
    independent = independent_scores([*total.names, ""], settings.seed, count)
    by_line, shock = correlated_scores(independent[:-1], correlation), independent[-1]
    present = np.empty_like(by_line) if discount else by_line
    by_year, covered = np.zeros((2, total.years, count))
    apart, shocked, together, covered_together = np.zeros((4, count))
    for row, line in enumerate(total.lines):
        draws, years = line.draws()
        ordered, order = np.sort(draws), matching_order(draws, by_line[row])
        with_shock = np.sqrt(1 - SHARED_SHOCKS) * by_line[row] + np.sqrt(SHARED_SHOCKS) * shock
        apart[np.argsort(independent[row])] += ordered
        shocked[np.argsort(with_shock)] += ordered
        together += ordered
        # The draws take the place of the scores that ordered them, which saves memory.
        by_line[row], years = draws[order], years[:, order]
        by_year[: len(years)] += years
        if is_covered(line, settings):
            covered[: len(years)] += years
            covered_together += ordered
        if discount:
            curve = discount.for_unit(line.record["unit"]).as_curve()
            present[row] = line.payments.present_values(years, curve)
    alternatives = {"independent": apart, "shared_shocks": shocked, "fully_dependent": together}
    return JointDraws(by_line, present, by_year, covered, covered_together, alternatives)


def is_covered(line: LineInTotal, settings: Settings) -> bool:
    cover = settings.portfolio.cover
    return cover is not None and (not cover.lines or line.name in cover.lines)


def find_dependence(total: Total, settings: CorrelationSettings) -> Dependence:
    residuals = [each.residuals() for each in total.lines]
    estimate, given = estimate_dependence(residuals), _given(total.names, settings)
    # Correlations that are given are taken to hold all that the lines share.
    is_default = settings.shared is None and given is None
    shared = USUAL_SHARED if is_default else settings.shared or 0.0
    return Dependence(
        source="estimated" if given is None else "given",
        used=with_shared(estimate.reserves if given is None else given, shared),
        shared=shared,
        is_default=is_default,
        estimate=estimate,
        without_trend_fit=[
            name for name, each in zip(total.names, residuals, strict=True) if not each.equation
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
