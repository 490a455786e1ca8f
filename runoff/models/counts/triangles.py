"""A line's claim counts, to go with its amounts.

Any two of the reported, closed and open counts give the third. Named large losses are out of the
amounts that a method sees, so each comes out of the counts too, as one claim.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.counts.unrecorded import recorded, unrecorded
from runoff.models.judgement.large_losses import amounts_at, standings
from runoff.models.line import CLOSED_COUNT, COUNT_MEASURES, OPEN_COUNT, REPORTED_COUNT, Line
from runoff.models.periods import month_of
from runoff.models.regular import is_interpolated
from runoff.models.wording import CodedWarning

# The key among a forecast's parameters for counts that the data do not have at the fitted ages.
INTERPOLATED_COUNTS = "interpolated_counts"
# An average cost needs so many claims closed in a step. The steps after the last such are pooled.
FEWEST_CLOSINGS = 10
# Restated counts that are this near to the actual ones differ by rounding alone.
SAME_COUNT = 1e-6


@dataclass(frozen=True)
class Counts:
    """Triangles by measure, each (origins, ages). One that the line cannot give is left out."""

    line: Line
    triangles: Mapping[str, Floats]

    def has(self, measure: str) -> bool:
        return measure in self.triangles

    def of(self, measure: str) -> Floats:
        """The triangle, for a method that needs all of its latest diagonal."""
        if not self.has(measure):
            others = " and ".join(each for each in COUNT_MEASURES if each != measure)
            raise NotApplicableError(f"needs {measure}, or else both {others}")
        values = self.triangles[measure]
        if (missing := np.isnan(at_latest(self.line, values))).any():
            raise NotApplicableError(
                f"the latest {measure} is missing for {self.line.name_origins(missing)}"
            )
        return values

    @property
    def notes(self) -> tuple[str, ...]:
        valued, notes = self.line.as_valued, []
        if (lacking := np.any([unrecorded(valued, e) for e in given(valued)], axis=0)).any():
            notes.append(
                "Counts of zero that the losses contradict are taken as not recorded: "
                f"{valued.name_cells(lacking)}."
            )
        if standings(self.line):
            notes.append(
                "Each named large loss is taken out of the counts as one claim, which is open "
                "until it is paid in full. Where it is an event of many claims, the others stay in "
                "the counts."
            )
        return tuple(notes)

    @property
    def interpolation_warnings(self) -> tuple[CodedWarning, ...]:
        """For a method that sets the latest diagonal's counts against the earlier ones'."""
        if not is_interpolated(self.line):
            return ()
        text = (
            "The method sets the latest counts against earlier ones at the same ages, which were "
            "interpolated. It reads any error in that as a change of practice, so its reserve can "
            "be out by a tenth or more. Load the earlier valuations at this point of the year, or "
            "keep the method for year ends."
        )
        return (CodedWarning("counts_interpolated", text),)

    @property
    def parameters(self) -> dict[str, Any]:
        if not is_interpolated(self.line):
            return {}
        return {INTERPOLATED_COUNTS: {m: each.tolist() for m, each in given(self.line).items()}}


def has_counts(line: Line) -> bool:
    return not line.triangles.keys().isdisjoint(COUNT_MEASURES)


def given(line: Line) -> dict[str, Floats]:
    """An export often fills what it lacks with zeros, so those cells and columns are left out."""
    return {
        measure: recorded(line, measure)
        for measure in COUNT_MEASURES
        if measure in line.triangles and np.nan_to_num(line.triangles[measure]).any()
    }


def claim_counts(line: Line) -> Counts:
    """For a line whose large losses are out of its amounts, or that names none."""
    known, unknown = given(line), np.full(line.shape, np.nan)
    reported, closed, still_open = (known.get(measure, unknown) for measure in COUNT_MEASURES)
    derived = closed + still_open, reported - still_open, reported - closed
    large, triangles = large_claims(line), {}
    for measure, otherwise in zip(COUNT_MEASURES, derived, strict=True):
        values = known.get(measure, unknown)
        values = np.where(np.isnan(values), otherwise, values)
        if not np.isnan(values).all():
            triangles[measure] = (values - large[measure]).clip(0)
    return Counts(line, triangles)


def large_claims(line: Line) -> dict[str, Floats]:
    """By measure, how many of each cell's claims are named large losses."""
    reported, still_open = np.zeros(line.shape), np.zeros(line.shape)
    for each in standings(line):
        loss, months = each.loss, line.valuation_months[each.row]
        is_known = months >= month_of(min([*loss.paid, *loss.incurred]))
        cost = amounts_at(loss, "incurred", months) if loss.incurred else each.ultimate
        reported[each.row] += is_known
        still_open[each.row] += is_known & (amounts_at(loss, "paid", months) < cost)
    return {REPORTED_COUNT: reported, CLOSED_COUNT: reported - still_open, OPEN_COUNT: still_open}


def at_latest(line: Line, values: Floats) -> Floats:
    return values[np.arange(len(values)), line.latest_columns]


def youngest_at_each_age(line: Line) -> Integers:
    """The row of the most recent cell in each column."""
    rows: Integers = line.observed.sum(axis=0) - 1
    return rows


def on_latest_diagonal(line: Line) -> Mask:
    """The ages that some origin has at the valuation."""
    return np.isin(line.ages, line.current_ages)


def per_claim(amounts: Floats, counts: Floats) -> Floats:
    """Unknown where there is no claim."""
    averages: Floats = amounts / np.where(counts > 0, counts, np.nan)
    return averages


def expected_diagonal(line: Line, later: Line) -> dict[str, Floats]:
    """The counts of the line one period `later`, moved as those of older origins moved."""
    arrived, triangles = (later.observed & ~line.observed)[:, 1:], {}
    for measure in line.triangles.keys() & COUNT_MEASURES:
        values = line.triangles[measure].copy()
        start, end = values[:, :-1], values[:, 1:]
        used = ~np.isnan(start + end)
        growth = per_claim(end.sum(axis=0, where=used), start.sum(axis=0, where=used))
        end[arrived] = (start * np.nan_to_num(growth, nan=1.0))[arrived]
        triangles[measure] = values
    return triangles
