"""The changes that identification may make, and how large each is expected to be.

A candidate adds to the terms before it: a new origin level is a step from the last one, and a new
trend is a bend in the last one. A calendar shift moves the level once and leaves the trend alone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from runoff.models.line import Line
from runoff.models.methods.ptf.structure import Pinned
from runoff.models.methods.ptf.terms import (
    DIRECTIONS,
    Places,
    Term,
    along,
    label,
    partition,
    per_year,
)

# Prior standard deviations on the log scale; those of trends are per year.
ORIGIN_STEP = 0.5
DEVELOPMENT_BEND = 0.2
CALENDAR_TREND = 0.15
CALENDAR_BEND = 0.2
CALENDAR_SHIFT = 0.3
# The latest calendar trend is carried far into the future, so it must rest on this many years.
LATEST_TREND_YEARS = 2


class Kind(IntEnum):
    STEP = 0
    DEVELOPMENT_BEND = 1
    CALENDAR_TREND = 2
    CALENDAR_BEND = 3
    SHIFT = 4
    FIXED = 5


@dataclass(frozen=True)
class Candidate:
    term: Term
    kind: Kind
    spread: float = np.inf

    def name(self, line: Line) -> str:
        at = label(line, self.term.direction, self.term.start)
        return {
            Kind.STEP: f"a new level from {at}",
            Kind.DEVELOPMENT_BEND: f"a new development trend from {at} months",
            Kind.CALENDAR_TREND: "a calendar trend",
            Kind.CALENDAR_BEND: f"a new calendar trend from {at}",
            Kind.SHIFT: f"a calendar shift after {at}",
            Kind.FIXED: f"the {self.term.name(line)}",
        }[self.kind]


def fixed_terms(pinned: Pinned) -> tuple[Term, ...]:
    """What every structure holds: the pinned terms, or one level and one development trend."""
    least: Pinned = {"origin": (Term("origin", 0),), "development": (Term("development", 0),)}
    return tuple(term for d in DIRECTIONS for term in (least | pinned).get(d, ()))


def list_candidates(line: Line, places: Places, pinned: Pinned) -> list[Candidate]:
    """The fixed terms, then every change that the cells at `places` bear on."""
    steps = per_year(line)
    origins, ages, periods = (np.unique(places[d]).tolist() for d in DIRECTIONS)
    found = [Candidate(term, Kind.FIXED) for term in fixed_terms(pinned)]
    if "origin" not in pinned:
        found += [Candidate(Term("origin", at), Kind.STEP, ORIGIN_STEP) for at in origins[1:]]
    if "development" not in pinned:
        # Payment patterns turn sharply in their first steps, and gently later.
        found += [
            Candidate(
                Term("development", at), Kind.DEVELOPMENT_BEND, 1 / at + DEVELOPMENT_BEND / steps
            )
            for at in ages[1:-1]
        ]
    if "calendar" not in pinned and len(periods) > 1:
        first, latest_start = periods[0], periods[-1] - LATEST_TREND_YEARS * steps
        found.append(
            Candidate(Term("calendar", first), Kind.CALENDAR_TREND, CALENDAR_TREND / steps)
        )
        for at in periods[1:]:
            if at <= latest_start:
                found.append(
                    Candidate(Term("calendar", at), Kind.CALENDAR_BEND, CALENDAR_BEND / steps)
                )
            if at < latest_start:
                found.append(Candidate(Term("calendar", at, at + 1), Kind.SHIFT, CALENDAR_SHIFT))
    return found


def as_spans(chosen: Sequence[Candidate], pinned: Pinned) -> tuple[Term, ...]:
    """The chosen changes as levels and trends that follow one another, as people write them."""
    spans: list[Term] = []
    for direction in DIRECTIONS:
        terms = along((candidate.term for candidate in chosen), direction)
        if direction in pinned or all(term.end is not None for term in terms):
            spans += terms
        else:
            spans += partition(direction, _breaks(terms))
    return tuple(spans)


def matching(candidates: Sequence[Candidate], spans: Sequence[Term]) -> list[bool]:
    """The candidates that come nearest to making up `spans`."""
    calendar = along(spans, "calendar")
    shifts = {term for term in calendar if term.end == term.start + 1}
    shifts &= {candidate.term for candidate in candidates}
    trends = [term for term in calendar if term not in shifts]
    bends = _breaks(trends) - _breaks(shifts)
    wanted = {Term(term.direction, term.start) for term in spans if term not in calendar}
    wanted |= shifts | {Term("calendar", at) for at in bends}
    return [
        bool(trends) if each.kind == Kind.CALENDAR_TREND else each.term in wanted
        for each in candidates
    ]


def _breaks(terms: Iterable[Term]) -> set[int]:
    return {at for term in terms for at in (term.start, term.end) if at is not None}
