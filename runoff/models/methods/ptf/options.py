"""The `ptf` table of `runoff.toml`. Periods go by their labels, and ages are in months.

Trends are yearly changes in the logarithm, whatever the triangle's grain: 0.05 is about 5% a year.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

from runoff.models.loglinear.observations import Exposure
from runoff.models.method import FROM_BOOKED, FROM_LAST_CLOSE, HINDSIGHT

Label = str | int  # a year may be written without quotes
NamedModel = Literal[
    "single_development_factor", "cape_cod", "cape_cod_inflation", "chain_ladder", "separation"
]

# The scenario that every line has: the latest fitted trends go on, to the last observed age.
FITTED = "fitted"
MOST_TAIL_PERIODS = 600


@dataclass(frozen=True)
class Span:
    """One trend, acting on each step from `start` to `end`. With no end it goes on."""

    start: Label
    end: Label | None = None


@dataclass(frozen=True)
class Blip:
    """Calendar periods from `first` to `last` that are high or low by one proportion."""

    first: Label
    last: Label


@dataclass(frozen=True)
class Structure:
    """A member of the family. Whatever is left out is identified from the data.

    `origin` lists the origins at which a new level starts. Outside its spans a trend is zero.
    `variance` pairs ages with relative variances, which are interpolated log-linearly.

    `blips` are calendar periods that stand apart, and `steps` those from which amounts stay higher
    or lower. `seasons` are quarters or months that stand apart every year, each named by any one of
    its kind. The trends run on through all three. Others are sought only if `calendar` is left out.
    """

    exposure: Exposure | None = None
    development: tuple[Span, ...] | None = None
    origin: tuple[Label, ...] | None = None
    calendar: tuple[Span, ...] | None = None
    variance: tuple[tuple[int, float], ...] | None = None
    blips: tuple[Label | Blip, ...] = ()
    steps: tuple[Label, ...] = ()
    seasons: tuple[Label, ...] = ()

    def __post_init__(self) -> None:
        knots = self.variance or ()
        if any(not 1e-6 <= relative <= 1e6 for _, relative in knots):
            raise ValueError("relative variances must be from a millionth to a million")
        if any(later[0] <= earlier[0] for earlier, later in pairwise(knots)):
            raise ValueError("the ages of variance must be in rising order")
        for span in self.development or ():
            if isinstance(span.start, str) or isinstance(span.end, str):
                raise ValueError("development spans take ages in months, without quotes")
            if span.end is not None and span.end <= span.start:
                raise ValueError(f"the development span from {span.start} must end after it starts")


@dataclass(frozen=True)
class ZeroWeight:
    """The cells that match every key given."""

    origin: Label | None = None
    age: int | None = None
    calendar: Label | None = None

    def __post_init__(self) -> None:
        if self.origin is None and self.age is None and self.calendar is None:
            raise ValueError("a zero weight needs an origin, an age or a calendar period")


@dataclass(frozen=True)
class FutureTrend:
    """An assumed calendar trend, by default from the valuation on. Its error is a single draw."""

    mean: float
    std_error: float = 0.0
    start: Label | None = None
    end: Label | None = None

    def __post_init__(self) -> None:
        if abs(self.mean) > 2 or not 0 <= self.std_error <= 2:
            raise ValueError("a trend is a fraction such as 0.05, and its error is not negative")


@dataclass(frozen=True)
class Scenario:
    """Assumptions about the future. Where it is silent, the fitted trends go on."""

    calendar: tuple[FutureTrend, ...] = ()
    tail_periods: int = 0
    tail_trend: float | None = None
    tail_std_error: float = 0.0
    future_exposure: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 <= self.tail_periods <= MOST_TAIL_PERIODS:
            raise ValueError(f"tail_periods must be from 0 to {MOST_TAIL_PERIODS}")
        if self.tail_std_error < 0 or (self.tail_std_error and self.tail_trend is None):
            raise ValueError("tail_std_error needs a tail_trend, and must not be negative")
        if self.tail_trend is not None and not self.tail_periods:
            raise ValueError("tail_trend needs tail_periods")
        if any(exposure <= 0 for exposure in self.future_exposure.values()):
            raise ValueError("future_exposure must be positive")


@dataclass(frozen=True)
class TrendOptions:
    structure: Structure = field(default=Structure(), metadata=HINDSIGHT)
    model: NamedModel | None = None
    start_from: dict[str, Any] | None = field(default=None, metadata=FROM_LAST_CLOSE)
    zero_weights: tuple[ZeroWeight, ...] = field(default=(), metadata=HINDSIGHT)
    process_variance: Literal["unbiased", "maximum_likelihood"] = "unbiased"
    scenarios: dict[str, Scenario] = field(default_factory=dict, metadata=HINDSIGHT)
    scenario: str = field(default=FITTED, metadata=HINDSIGHT)
    booked_reserve: float | None = field(default=None, metadata=FROM_BOOKED)
    varying_levels: bool = False

    def __post_init__(self) -> None:
        given = self.structure
        if self.model and (given.development, given.origin, given.calendar) != (None,) * 3:
            raise ValueError("give a named model or a structure's trends and levels, not both")
        if FITTED in self.scenarios:
            raise ValueError(f'the scenario "{FITTED}" is built in: choose another name')
        if self.scenario not in self.all_scenarios:
            raise ValueError(f"scenario must be one of: {', '.join(self.all_scenarios)}")

    @property
    def all_scenarios(self) -> dict[str, Scenario]:
        return {FITTED: Scenario(), **self.scenarios}

    @property
    def selected(self) -> Scenario:
        return self.all_scenarios[self.scenario]
