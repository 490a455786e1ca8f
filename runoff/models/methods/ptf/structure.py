"""The family's terms on a line's grid: their columns in the design, and how people write them.

Origins are counted from the first, development steps from the first age, and calendar periods
from the valuation, which is 0.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from itertools import pairwise, zip_longest
from typing import Any, Literal, NamedTuple

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.line import Line
from runoff.models.loglinear.observations import Exposure
from runoff.models.methods.ptf.options import Blip, Label, NamedModel, Span, Structure, ZeroWeight
from runoff.models.periods import period_label

Direction = Literal["origin", "development", "calendar"]
DIRECTIONS: tuple[Direction, ...] = ("origin", "development", "calendar")
Places = dict[Direction, Integers]


class Term(NamedTuple):
    """A level for origins from `start` up to `end`, or a trend over those steps.

    A `jump` is a level for calendar periods, on top of the trends. A blip ends and a step does not.
    A season is that of `start` and of every period a multiple of `cycle` from it, either way.
    """

    direction: Direction
    start: int
    end: int | None = None
    jump: Literal["blip", "step", "season"] | None = None
    cycle: int = 0

    @property
    def is_trend(self) -> bool:
        return self.direction != "origin" and self.jump is None

    @property
    def kind(self) -> str:
        return self.jump or ("trend" if self.is_trend else "level")

    @property
    def first_felt(self) -> int:
        """The first position that the term moves. A trend has yet to act at its start."""
        return self.start + self.is_trend

    def follows(self, other: "Term") -> bool:
        adjoins = (self.direction, self.start) == (other.direction, other.end)
        return adjoins and self.jump is None and other.jump is None

    def yearly_scale(self, line: Line) -> float:
        """What makes a trend's estimate yearly, and leaves a level's as it is."""
        return per_year(line) if self.is_trend else 1.0

    def name(self, line: Line) -> str:
        start = label(line, self.direction, self.start)
        if self.cycle:
            return f"calendar season each year as in {start}"
        if self.jump:
            if self.end is None or self.end == self.start + 1:
                return f"calendar {self.jump} in {start}"
            return f"calendar blip from {start} to {line.calendar_label(self.end - 1)}"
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
    spans = [(t.start, np.inf if t.end is None else t.end, not t.is_trend) for t in terms]
    starts, ends, is_level = np.array(spans, dtype=float).reshape(-1, 3).T[:, :, None]
    steps = np.maximum(np.minimum(positions, ends) - starts, 0)
    design: Floats = np.where(is_level, (positions >= starts) & (positions < ends), steps)
    for row, term in enumerate(terms):
        if term.cycle:
            design[row] = (positions[row] - term.start) % term.cycle == 0
    return design.T


def moves_of(terms: Sequence[Term], direction: Direction, start: int, ends: Integers) -> Floats:
    """The contrasts that give the move in one direction from `start` to each end, (ends, terms)."""
    design = design_of(terms, dict.fromkeys(DIRECTIONS, np.append(start, ends)))
    return np.where([term.direction == direction for term in terms], design[1:] - design[0], 0.0)


def step_of(terms: Sequence[Term], direction: Direction, start: int, end: int) -> Floats:
    step: Floats = moves_of(terms, direction, start, np.array([end]))[0]
    return step


def trend_moves(terms: Sequence[Term], direction: Direction, start: int, ends: Integers) -> Floats:
    """As `moves_of`, for the trends alone."""
    return moves_of(terms, direction, start, ends) * [term.is_trend for term in terms]


def trend_after(terms: Sequence[Term], period: int) -> Floats:
    """The contrast that gives the calendar trend from this period to the next."""
    trend: Floats = trend_moves(terms, "calendar", period, np.array([period + 1]))[0]
    return trend


def partition(direction: Direction, starts: Iterable[int]) -> tuple[Term, ...]:
    """Terms that follow one another from each start to the next; the last has no end."""
    ordered = sorted({int(start) for start in starts})
    return tuple(Term(direction, *span) for span in zip_longest(ordered, ordered[1:]))


def along(terms: Iterable[Term], direction: Direction) -> tuple[Term, ...]:
    """The levels or trends of one direction, without blips, steps and seasons."""
    return tuple(term for term in terms if term.direction == direction and not term.jump)


def jumps_of(terms: Iterable[Term]) -> tuple[Term, ...]:
    """The seasons, then the blips and steps in order of time."""
    jumps = (term for term in terms if term.jump)
    return tuple(
        sorted(jumps, key=lambda term: (-term.cycle, term.start, term.end is None, term.end))
    )


def per_year(line: Line) -> float:
    """Development and calendar steps in a year."""
    return 12 / line.development_grain


Pinned = dict[Direction | Literal["jumps"], tuple[Term, ...]]


def is_whole(pinned: Pinned) -> bool:
    """Is nothing left to search for?"""
    return all(direction in pinned for direction in DIRECTIONS)


def position_of(line: Line, direction: Direction, written: Label) -> int:
    """The inverse of `label`. It may lie outside the data."""
    text = str(written)
    if text.isdecimal() and direction == "development":
        nearby = [(int(text) - int(line.ages[0])) // line.development_grain]
    elif text[:4].isdecimal():
        steps = 12 // (line.origin_grain if direction == "origin" else line.development_grain)
        years = int(text[:4]) - int(
            label(line, "origin" if direction == "origin" else "calendar", 0)[:4]
        )
        nearby = list(range((years - 1) * steps, (years + 1) * steps + 1))
    else:
        nearby = []
    for position in nearby:
        if label(line, direction, position) == text:
            return position
    kind = {"origin": "origins", "development": "ages", "calendar": "calendar periods"}[direction]
    examples = ", ".join(label(line, direction, position) for position in range(2))
    raise NotApplicableError(f"{text} is not among this line's {kind}, which run like {examples}")


def pinned_terms(line: Line, structure: Structure) -> Pinned:
    """The terms of each direction that the structure gives, and its blips, steps and seasons."""
    period = partial(position_of, line, "calendar")
    jumps = [
        *(blip_term(line, at) for at in structure.blips),
        *(Term("calendar", period(at), None, "step") for at in structure.steps),
        *(season_term(line, period(at)) for at in structure.seasons),
    ]
    pinned: Pinned = {"jumps": jumps_of(jumps)}
    if structure.origin is not None:
        starts = [position_of(line, "origin", origin) for origin in structure.origin]
        pinned["origin"] = partition("origin", [0, *(max(start, 0) for start in starts)])
    if structure.development is not None:
        pinned["development"] = _trends(line, "development", structure.development)
    if structure.calendar is not None:
        pinned["calendar"] = _trends(line, "calendar", structure.calendar)
    return pinned


def blip_term(line: Line, blip: Label | Blip) -> Term:
    periods = (blip.first, blip.last) if isinstance(blip, Blip) else (blip, blip)
    first, last = (position_of(line, "calendar", period) for period in periods)
    if last < first:
        raise NotApplicableError(
            f"the blip from {periods[0]} cannot end before that, in {periods[1]}"
        )
    return Term("calendar", first, last + 1, "blip")


def season_term(line: Line, period: int) -> Term:
    """It starts from its latest period that has been seen, so that each season has one term."""
    cycle = 12 // line.development_grain
    if cycle < 2:
        raise NotApplicableError("a calendar season needs ages that are less than a year apart")
    return Term("calendar", -(-period % cycle), None, "season", cycle)


def _trends(line: Line, direction: Direction, spans: Sequence[Span]) -> tuple[Term, ...]:
    terms = [
        Term(
            direction,
            position_of(line, direction, span.start),
            None if span.end is None else position_of(line, direction, span.end),
        )
        for span in spans
    ]
    require_in_sequence(line, terms)
    return tuple(sorted(terms, key=lambda term: term.start))


def require_in_sequence(line: Line, terms: Sequence[Term]) -> None:
    for term in terms:
        if term.end is not None and term.end <= term.start:
            raise NotApplicableError(f"the {term.name(line)} must end after it starts")
    for earlier, later in pairwise(sorted(terms, key=lambda term: term.start)):
        if earlier.end is None or earlier.end > later.start:
            raise NotApplicableError(f"the {earlier.name(line)} overlaps the {later.name(line)}")


def named_terms(model: NamedModel, places: Places) -> Pinned:
    """One of Zehnwirth's named models. A step with no usable cell joins its neighbour."""
    origins, ages, periods = (np.unique(places[d]) for d in ("origin", "development", "calendar"))
    calendar = {"cape_cod_inflation": periods[:1], "separation": periods[:-1]}.get(model, ())
    return {
        "origin": partition("origin", [0, *origins[1:]] if model == "chain_ladder" else [0]),
        "development": partition(
            "development", [0] if model == "single_development_factor" else [0, *ages[1:-1]]
        ),
        "calendar": partition("calendar", calendar),
    }


def structure_of(
    line: Line, terms: Sequence[Term], exposure: Exposure, variance: tuple[tuple[int, float], ...]
) -> Structure:
    def spans(direction: Direction, written: type[Label]) -> tuple[Span, ...]:
        return tuple(
            Span(*(written(label(line, direction, p)) for p in (t.start, t.end) if p is not None))
            for t in along(terms, direction)
        )

    origins = tuple(label(line, "origin", term.start) for term in along(terms, "origin")[1:])
    name, jumps = line.calendar_label, jumps_of(terms)
    blips = [Blip(name(t.start), name(t.end - 1)) for t in jumps if t.end is not None]
    return Structure(
        exposure,
        spans("development", int),
        origins,
        spans("calendar", str),
        variance,
        blips=tuple(blip.first if blip.first == blip.last else blip for blip in blips),
        steps=tuple(name(term.start) for term in jumps if term.jump == "step"),
        seasons=tuple(name(term.start) for term in jumps if term.jump == "season"),
    )


def zero_weighted(line: Line, choices: Sequence[ZeroWeight]) -> Mask:
    cells = np.zeros(line.shape, dtype=bool)
    for choice in choices:
        chosen = line.observed.copy()
        if choice.origin is not None:
            chosen &= line.origin_positions[:, None] == position_of(line, "origin", choice.origin)
        if choice.age is not None:
            chosen &= line.ages == choice.age
        if choice.calendar is not None:
            chosen &= line.calendar_periods == position_of(line, "calendar", choice.calendar)
        if not chosen.any():
            keys = ", ".join(f"{key} {value}" for key, value in _stated(asdict(choice)).items())
            raise NotApplicableError(f"the zero weight for {keys} matches no observed cell")
        cells |= chosen
    return cells


def record_of(structure: Structure) -> dict[str, Any]:
    """The structure as JSON, with the keys of its table in `runoff.toml`."""
    record: dict[str, Any] = json.loads(json.dumps(asdict(structure)), object_hook=_stated)
    return record


def from_record(record: Mapping[str, Any]) -> Structure:
    """The inverse of `record_of`, for a whole structure. Release 0.1.0 had no jumps."""
    try:
        return Structure(
            exposure=record["exposure"],
            development=tuple(Span(**span) for span in record["development"]),
            origin=tuple(record["origin"]),
            calendar=tuple(Span(**span) for span in record["calendar"]),
            variance=tuple((age, relative) for age, relative in record["variance"]),
            blips=tuple(
                Blip(**at) if isinstance(at, dict) else at for at in record.get("blips", ())
            ),
            steps=tuple(record.get("steps", ())),
            seasons=tuple(record.get("seasons", ())),
        )
    except (KeyError, TypeError, ValueError) as fault:
        raise NotApplicableError(f"it cannot be read ({fault})") from fault


def as_toml(line_name: str, structure: Structure) -> str:
    table = f"lines.{_toml(line_name)}.ptf"
    rows = [
        f"[{table}]",
        'reason = "Identified automatically, then pinned."',
        "",
        f"[{table}.structure]",
    ]
    for key, value in record_of(structure).items():
        text = _toml(value)
        if len(text) > 72:
            text = "[\n" + "".join(f"    {_toml(item)},\n" for item in value) + "]"
        rows.append(f"{key} = {text}")
    return "\n".join(rows) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _stated(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def fixed_terms(pinned: Pinned) -> tuple[Term, ...]:
    """What every structure holds: the pinned terms, or one level and one development trend."""
    least: Pinned = {"origin": (Term("origin", 0),), "development": (Term("development", 0),)}
    spans = (term for direction in DIRECTIONS for term in (least | pinned).get(direction, ()))
    return (*spans, *pinned.get("jumps", ()))
