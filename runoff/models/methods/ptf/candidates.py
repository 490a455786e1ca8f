"""The changes that identification may make, and what is believed of each before the data are seen.

A candidate adds to the terms before it: a new origin level is a step from the last one, and a new
trend is a bend in the last one. A move in the calendar direction may be a blip, which passes; a
step, which stays; or a bend, which goes on growing. All three are offered up to the last diagonal.
There they fit alike, so only the priors and the size of the move choose among them,
and a structure has just one of them, as no data could divide the move. Within a year there
are seasons too, or a quarter that is always high would pass for a new move whenever it came last.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np

from runoff.models.line import Line
from runoff.models.methods.ptf.structure import (
    DIRECTIONS,
    Pinned,
    Places,
    Term,
    along,
    fixed_terms,
    jumps_of,
    label,
    partition,
    per_year,
    season_term,
)

# Prior standard deviations on the log scale; those of trends are per year.
ORIGIN_STEP = 0.5
DEVELOPMENT_BEND = 0.2
CALENDAR_TREND = 0.15
CALENDAR_BEND = 0.2
CALENDAR_JUMP = 0.3
# The prior ends here: recent bends that add up to more than this are not believed.
WILDEST_BEND = 0.5
# A change is recent if it shows in no more than this many years of diagonals.
RECENT_YEARS = 3
# A season is sought only with this many years of diagonals.
SEASON_YEARS = 2


class Kind(IntEnum):
    LEVEL = 0
    DEVELOPMENT_BEND = 1
    CALENDAR_TREND = 2
    BLIP = 3
    STEP = 4
    CALENDAR_BEND = 5
    SEASON = 6
    FIXED = 7


# From the most fleeting to the most lasting.
CALENDAR_CHANGES = (Kind.BLIP, Kind.STEP, Kind.CALENDAR_BEND)
# The number of changes of each kind that is expected before the data are seen. Blips, steps and
# bends share one figure, so that no reading of a move is favoured.
EXPECTED_CHANGES = {
    Kind.LEVEL: 1.0,
    Kind.DEVELOPMENT_BEND: 2.0,
    Kind.CALENDAR_TREND: 0.5,
    Kind.SEASON: 0.1,
    **dict.fromkeys(CALENDAR_CHANGES, 3.0),
}


@dataclass(frozen=True)
class Candidate:
    """`spread` is the prior's standard deviation. No structure has two `exclusive` changes."""

    term: Term
    kind: Kind
    spread: float = np.inf
    exclusive: bool = False

    def name(self, line: Line) -> str:
        at = label(line, self.term.direction, self.term.start)
        return {
            Kind.LEVEL: f"a new level from {at}",
            Kind.DEVELOPMENT_BEND: f"a new development trend from {at} months",
            Kind.CALENDAR_TREND: "a calendar trend",
            Kind.CALENDAR_BEND: f"a new calendar trend from {at}",
            Kind.FIXED: f"the {self.term.name(line)}",
        }.get(self.kind, f"a {self.term.name(line)}")


def list_candidates(line: Line, places: Places, pinned: Pinned) -> list[Candidate]:
    """The fixed terms, then every change that the cells at `places` bear on."""
    steps = per_year(line)
    origins, ages, periods = (np.unique(places[d]).tolist() for d in DIRECTIONS)
    found = [Candidate(term, Kind.FIXED) for term in fixed_terms(pinned)]
    if "origin" not in pinned:
        found += [Candidate(Term("origin", at), Kind.LEVEL, ORIGIN_STEP) for at in origins[1:]]
    if "development" not in pinned:
        # Payment patterns turn sharply in their first steps, and gently later.
        found += [
            Candidate(
                Term("development", at), Kind.DEVELOPMENT_BEND, 1 / at + DEVELOPMENT_BEND / steps
            )
            for at in ages[1:-1]
        ]
    if "calendar" not in pinned and len(periods) > 1:
        trend = Term("calendar", periods[0])
        found.append(Candidate(trend, Kind.CALENDAR_TREND, CALENDAR_TREND / steps))
        # A pinned blip or step says what that move was, so no other reading of it is offered.
        jumps = pinned.get("jumps", ())
        settled = {term.first_felt for term in jumps if not term.cycle}
        found += _calendar_changes(periods, steps, settled)
        if steps > 1 and len(periods) >= SEASON_YEARS * steps:
            seasons = (season_term(line, -back) for back in range(round(steps)))
            found += [Candidate(t, Kind.SEASON, CALENDAR_JUMP) for t in seasons if t not in jumps]
    return found


def _calendar_changes(periods: list[int], steps: float, settled: set[int]) -> Iterator[Candidate]:
    """A blip lasts one period or a year. One that began within the year may have lasted so far."""
    offered = [(before, at) for before, at in pairwise(periods[1:]) if at not in settled]
    for before, at in offered:
        last = at == offered[-1][1]
        for end in sorted({at + 1, min(at + max(round(steps), 1), periods[-1] + 1)}):
            yield Candidate(Term("calendar", at, end, "blip"), Kind.BLIP, CALENDAR_JUMP, last)
        yield Candidate(Term("calendar", at, None, "step"), Kind.STEP, CALENDAR_JUMP, last)
        yield Candidate(Term("calendar", before), Kind.CALENDAR_BEND, CALENDAR_BEND / steps, last)


def recent_periods(line: Line) -> int:
    return round(RECENT_YEARS * per_year(line))


def recent_changes(line: Line, candidates: Sequence[Candidate], last: int) -> list[int]:
    """The calendar changes of the years up to period `last`, by index, the latest last."""
    since = last - recent_periods(line)
    found = [
        (each.term.first_felt, each.kind, index)
        for index, each in enumerate(candidates)
        if each.kind in CALENDAR_CHANGES and each.term.first_felt > since
    ]
    return [index for *_, index in sorted(found)]


def as_spans(chosen: Sequence[Candidate], pinned: Pinned) -> tuple[Term, ...]:
    """The chosen changes as levels and trends that follow one another, as people write them."""
    spans: list[Term] = []
    for direction in DIRECTIONS:
        terms = along((candidate.term for candidate in chosen), direction)
        spans += terms if direction in pinned else partition(direction, _breaks(terms))
    return (*spans, *jumps_of(candidate.term for candidate in chosen))


def matching(
    candidates: Sequence[Candidate], spans: Sequence[Term], knew_steps: bool
) -> list[bool]:
    """The candidates that come nearest to making up `spans`.

    Release 0.1.0 knew no steps, and stored each as a trend that lasts one period.
    """
    calendar = along(spans, "calendar")
    brief = [] if knew_steps else [term for term in calendar if term.end == term.start + 1]
    trends = [term for term in calendar if term not in brief]
    wanted = {Term(t.direction, t.start) for t in spans if t.direction != "calendar"}
    wanted |= {*jumps_of(spans), *(Term("calendar", t.first_felt, None, "step") for t in brief)}
    wanted |= {Term("calendar", at) for at in _breaks(trends) - _breaks(brief)}
    return [
        bool(trends) if each.kind == Kind.CALENDAR_TREND else each.term in wanted
        for each in candidates
    ]


def _breaks(terms: Iterable[Term]) -> set[int]:
    return {at for term in terms for at in (term.start, term.end) if at is not None}
