"""The family's terms on a line's grid, and their columns in the design.

Origins are counted from the first, development steps from the first age, and calendar periods
from the valuation, which is 0.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.line import Line
from runoff.models.periods import period_label

Direction = Literal["origin", "development", "calendar"]
DIRECTIONS: tuple[Direction, ...] = ("origin", "development", "calendar")
Places = dict[Direction, Integers]


@dataclass(frozen=True)
class Term:
    """A level for origins from `start` up to `end`, or a trend over those steps."""

    direction: Direction
    start: int
    end: int | None = None

    def name(self, line: Line) -> str:
        start = label(line, self.direction, self.start)
        if self.direction == "origin":
            if self.end is None:
                return f"level from {start} on"
            last = label(line, "origin", self.end - 1)
            return f"level of {start}" + (f" to {last}" if last != start else "")
        unit = " months" if self.direction == "development" else ""
        if self.end is None:
            return f"{self.direction} trend from {start}{unit} on"
        return (
            f"{self.direction} trend from {start} to {label(line, self.direction, self.end)}{unit}"
        )


def label(line: Line, direction: Direction, position: int) -> str:
    if direction == "origin":
        return period_label(line.origin_months[0] + position * line.origin_grain, line.origin_grain)
    if direction == "development":
        return str(line.ages[0] + position * line.development_grain)
    return line.calendar_label(position)


def places_of(line: Line, cells: Mask) -> Places:
    """Where the chosen cells lie in each direction, origin by origin."""
    rows, columns = np.nonzero(cells)
    return {
        "origin": line.origin_positions[rows],
        "development": columns,
        "calendar": line.calendar_periods[cells],
    }


def design_of(terms: Sequence[Term], places: Places) -> Floats:
    """(cells, terms): 1 within a level's span, and for a trend the steps of it taken so far."""
    positions = np.array([places[term.direction] for term in terms])
    starts = np.array([[term.start] for term in terms])
    ends = np.array([[np.inf if term.end is None else term.end] for term in terms])
    is_level = np.array([[term.direction == "origin"] for term in terms])
    steps = np.maximum(np.minimum(positions, ends) - starts, 0)
    return np.where(is_level, (positions >= starts) & (positions < ends), steps).T


def moves_of(terms: Sequence[Term], direction: Direction, start: int, ends: Integers) -> Floats:
    """The contrasts that give the move in one direction from `start` to each end, (ends, terms)."""
    design = design_of(terms, dict.fromkeys(DIRECTIONS, np.append(start, ends)))
    return np.where([term.direction == direction for term in terms], design[1:] - design[0], 0.0)


def step_of(terms: Sequence[Term], direction: Direction, start: int, end: int) -> Floats:
    step: Floats = moves_of(terms, direction, start, np.array([end]))[0]
    return step


def partition(direction: Direction, starts: Iterable[int]) -> tuple[Term, ...]:
    """Terms that follow one another from each start to the next; the last has no end."""
    ordered = sorted({int(start) for start in starts})
    closed = [Term(direction, start, end) for start, end in pairwise(ordered)]
    return (*closed, *(Term(direction, start) for start in ordered[-1:]))


def along(terms: Iterable[Term], direction: Direction) -> tuple[Term, ...]:
    return tuple(term for term in terms if term.direction == direction)


def per_year(line: Line) -> float:
    """Development and calendar steps in a year."""
    return 12 / line.development_grain
