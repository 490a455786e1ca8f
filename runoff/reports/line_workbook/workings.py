"""What a close keeps so that a line's workbook can be laid out with no model at hand."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Between:
    """An age at which unknown amounts are put `share` of the way from one valuation to the next."""

    age: int
    start: int
    end: int
    share: float


@dataclass(frozen=True)
class Piece:
    """Part of a step that a pick for other ages bears on.

    Within a pick, `shares` say how much of its movement is over at either end. Elsewhere `growth`
    is the data's own.
    """

    start: int
    end: int
    growth: float
    pick: str | None = None
    shares: tuple[float, float] = (0.0, 1.0)


@dataclass(frozen=True)
class MeasureWorkings:
    """`outside` has an outside pattern's shares by age.

    `before_tail` is the growth from the age at which a tail starts to the line's next age.
    `declined` says why the judgement gives this measure no factors.
    """

    between: tuple[Between, ...] = ()
    pieces: tuple[Piece, ...] = ()
    outside: tuple[float, ...] = ()
    before_tail: float = 1.0
    declined: str | None = None


@dataclass(frozen=True)
class LateStart:
    """By origin: what came before the records, and the age at which that alone stands."""

    amounts: dict[str, float]
    opening_ages: dict[str, int]
    without_incurred: tuple[str, ...]


@dataclass(frozen=True)
class Workings:
    """`origins` and `ages` are those that the methods were given.

    `exposure_shares` say how much of a whole period's exposure each origin's figure holds.
    `typed` are the ultimates that judgement set, by origin.
    """

    origins: tuple[str, ...]
    ages: tuple[int, ...]
    measures: dict[str, MeasureWorkings]
    exposure_shares: dict[str, float] = field(default_factory=dict)
    late_start: LateStart | None = None
    typed: dict[str, float] = field(default_factory=dict)
