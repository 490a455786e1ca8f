"""The overrides that a line can carry. Each is a table under `judgement` in `runoff.toml`."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Literal, TypeVar

Measure = Literal["paid", "incurred"]
AverageKind = Literal["volume", "simple", "median", "geometric"]
Curve = Literal["exponential", "inverse_power", "weibull"]
# TOML reads a bare year as a number.
Label = str | int
ByOrigin = float | dict[str, float]
Given = TypeVar("Given")

EVERY_AGE = "0-"
# Weights written to three decimals, such as three of 0.333, still count as adding up to 1.
WEIGHT_ROUNDING = 0.002
# An error of more times the reserve than this was probably meant as a percentage.
LARGEST_SHOCK = 2.0
LARGEST_ERROR_SHARE = 5
# A rate change of this size or more was probably meant as a percentage.
LARGEST_RATE_CHANGE = 2.0
# The `level` of a loss ratio that applies to each origin's exposure as it stands.
ACTUAL = "actual"


def span(months: str) -> tuple[float, float]:
    """The ages at either end of a span. Without a second one it runs to the last age.

    >>> span("12-24"), span("60-")
    ((12.0, 24.0), (60.0, inf))
    """
    found = re.fullmatch(r"(\d+)-(\d*)", months)
    if not found or float(found[1]) >= float(found[2] or math.inf):
        raise ValueError(f'{months!r} is not a span of ages in months, such as "12-24" or "60-"')
    return float(found[1]), float(found[2] or math.inf)


@dataclass(frozen=True, kw_only=True)
class Override:
    reason: str

    def __post_init__(self) -> None:
        if not self.reason.strip():
            raise ValueError("reason must say why")
        self.check()

    def check(self) -> None:
        """Raise ValueError for what is wrong whatever the data."""


@dataclass(frozen=True, kw_only=True)
class OnSteps(Override):
    """Without a measure, it holds for paid and for incurred."""

    measure: Measure | None = None
    months: str = EVERY_AGE

    def check(self) -> None:
        span(self.months)


@dataclass(frozen=True, kw_only=True)
class Average(OnSteps):
    kind: AverageKind = "volume"
    latest: int | None = None
    drop_high_low: bool = False
    never_rising: bool = False
    at_least: float | None = None

    def check(self) -> None:
        super().check()
        if self.latest is not None and self.latest < 1:
            raise ValueError("latest must be at least 1")


@dataclass(frozen=True, kw_only=True)
class Exclusion(OnSteps):
    """The link ratios that match every key given. `valuation` is where a ratio ends."""

    origin: Label | None = None
    valuation: date | None = None

    def check(self) -> None:
        super().check()
        if self.origin is None and self.valuation is None:
            raise ValueError("give the origin or the valuation of the link ratios to exclude")


@dataclass(frozen=True, kw_only=True)
class PickedFactors(Override):
    """Each factor is named by both its ages, so that it holds on any quarter's steps."""

    measure: Measure
    values: dict[str, float]

    def check(self) -> None:
        for step in self.values:
            span(step)
        if not self.values or min(self.values.values()) <= 0:
            raise ValueError('values must be positive factors by step, such as { "12-24" = 1.9 }')


@dataclass(frozen=True, kw_only=True)
class Tail(OnSteps):
    """A given factor, or a curve fitted to the factors in `months` and extended for `years`.

    It runs from the age `after` to ultimate, or without one from whatever the last age is.
    """

    factor: float | None = None
    after: int | None = None
    curve: Curve | None = None
    years: int | None = None
    std_error: float | None = None
    sigma: float | None = None

    def check(self) -> None:
        super().check()
        if (self.factor is None) == (self.curve is None):
            raise ValueError("give either a factor or a curve")
        if self.curve is None and (self.years is not None or self.months != EVERY_AGE):
            raise ValueError("years and months belong to a curve, not to a given factor")
        if self.years is not None and not 1 <= self.years <= 200:
            raise ValueError("years must be from 1 to 200")
        if self.after is not None and self.after < 1:
            raise ValueError("after must be an age in months, such as 60")
        if self.factor is not None and self.factor <= 0:
            raise ValueError("factor must be positive, such as 1.05")
        if min(self.std_error or 0, self.sigma or 0) < 0:
            raise ValueError("std_error and sigma must not be negative")


@dataclass(frozen=True, kw_only=True)
class OutsidePattern(Override):
    """Factors to ultimate by age in months: given here, in a `file`, or as another `line`'s.

    Those of a file or a line are put in `to_ultimate` before any fit, and `source` and `sha256`
    then say where they came from. `std_error` and `sigma` are those of its tail.
    """

    measure: Measure | None = None
    to_ultimate: dict[int, float] = field(default_factory=dict)
    file: str | None = None
    column: str | None = None
    line: str | None = None
    weight: float = 1.0
    origin_grain: Literal["month", "quarter", "half-year", "year"] | None = None
    tail: bool = True
    std_error: float | None = None
    sigma: float | None = None
    source: str | None = None
    sha256: str | None = None

    def check(self) -> None:
        if sum(map(bool, (self.to_ultimate, self.file, self.line))) != 1:
            raise ValueError(
                "give one of to_ultimate, such as { 12 = 2.5, 24 = 1.4 }, a file or a line"
            )
        if min(self.to_ultimate, default=1) < 1 or min(self.to_ultimate.values(), default=1) <= 0:
            raise ValueError("to_ultimate must be positive factors by age in months, from 1")
        if list(self.to_ultimate) != sorted(self.to_ultimate):
            raise ValueError("the ages in to_ultimate must each be above the one before")
        if not 0 <= self.weight <= 1:
            raise ValueError("weight must be from 0 to 1: the pattern's share in each factor")
        if self.column and not self.file:
            raise ValueError("column belongs to a file")
        if self.origin_grain and self.line:
            raise ValueError("origin_grain is not given with a line, which has its own")
        if min(self.std_error or 0, self.sigma or 0) < 0:
            raise ValueError("std_error and sigma must not be negative")
        if not self.tail and (self.std_error, self.sigma) != (None, None):
            raise ValueError("std_error and sigma are those of its tail, but tail is false")


@dataclass(frozen=True, kw_only=True)
class LossRatio(Override):
    """With `latest`, one ratio is for so many of the youngest origins.

    Ratios by origin are to each one's actual exposure. One ratio stands at the rates and costs of
    the origin `level`, by default the latest.
    """

    ratio: ByOrigin
    latest: int | None = None
    level: Label | None = None

    def check(self) -> None:
        if min(_values(self.ratio), default=0) <= 0:
            raise ValueError("ratio must be positive, such as 0.65 for 65%")
        if self.latest is not None and (self.latest < 1 or isinstance(self.ratio, dict)):
            raise ValueError("latest must be at least 1, and goes with one ratio and no origins")
        if self.level is not None and isinstance(self.ratio, dict):
            raise ValueError("level goes with one ratio: ratios by origin are each at their own")


@dataclass(frozen=True, kw_only=True)
class OnLevel(Override):
    """`factors` by origin, or `rate_changes`: by origin, on the origin before, or by date.

    Dated changes are earned over `policy_months`, by default 12.
    """

    factors: dict[str, float] = field(default_factory=dict)
    rate_changes: dict[str, float] = field(default_factory=dict)
    policy_months: int | None = None

    def check(self) -> None:
        if bool(self.factors) == bool(self.rate_changes):
            raise ValueError(
                "give either factors, such as { 2021 = 1.1, 2022 = 1.0 }, or rate_changes, such as "
                "{ 2022 = 0.1 } or { 2022-07-01 = 0.1 }"
            )
        if not all(0 < each < math.inf for each in self.factors.values()):
            raise ValueError("factors must be positive: each multiplies its origin's premium")
        if not all(-1 < each < LARGEST_RATE_CHANGE for each in self.rate_changes.values()):
            raise ValueError(
                f"rate_changes must lie between -1 and {LARGEST_RATE_CHANGE:g}, such as 0.05 for 5%"
            )
        if 0 < len(self.dated) < len(self.rate_changes):
            raise ValueError("rate_changes must be all by origin or all by date")
        if self.policy_months is not None and not (self.dated and 0 <= self.policy_months <= 120):
            raise ValueError("policy_months must be from 0 to 120, and goes with dated changes")

    @property
    def dated(self) -> dict[date, float]:
        return {_day(key): each for key, each in self.rate_changes.items() if key.count("-") == 2}


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError as error:
        raise ValueError(f"{text} is not a date such as 2022-07-01") from error


@dataclass(frozen=True, kw_only=True)
class LossTrend(Override):
    """The yearly growth in losses per unit of exposure: one `rate`, or one for each year."""

    rate: float | dict[str, float]

    def check(self) -> None:
        check_yearly_rates(self.rate, "rate")


def check_yearly_rates(given: float | dict[str, float], name: str) -> None:
    rates = _values(given)
    if not rates or not all(-1 < each < 1 for each in rates):
        raise ValueError(f"{name} must lie between -1 and 1, such as 0.03 for 3% a year")
    if isinstance(given, dict) and not all(re.fullmatch("[1-9][0-9]{3}", key) for key in given):
        raise ValueError(f"{name} must be one rate, or rates by year, such as {{ 2022 = 0.03 }}")


@dataclass(frozen=True, kw_only=True)
class Weights(Override):
    """For the named origins, or for the `latest` so many."""

    origins: tuple[Label, ...] = ()
    latest: int | None = None
    methods: dict[str, float]

    def check(self) -> None:
        if bool(self.origins) == (self.latest is not None):
            raise ValueError("give either origins, or latest for so many of the youngest")
        if self.latest is not None and self.latest < 1:
            raise ValueError("latest must be at least 1")
        weights = self.methods.values()
        if abs(sum(weights) - 1) > WEIGHT_ROUNDING or min(weights) <= 0:
            raise ValueError("the weights in methods must be positive and add up to 1")


@dataclass(frozen=True, kw_only=True)
class Ultimate(Override):
    """An origin's reported ultimate: an `amount`, or on `hold` at the last close's.

    With a `valuation`, it is for that close alone.
    """

    origin: Label
    amount: float | None = None
    hold: bool = False
    valuation: date | None = None

    def check(self) -> None:
        if self.hold == (self.amount is not None):
            raise ValueError("give either an amount, or hold = true for the last close's")


@dataclass(frozen=True, kw_only=True)
class LargeLoss(Override):
    """`paid` and `incurred` are cumulative by valuation, and each stands until the next."""

    name: str
    origin: Label
    paid: dict[date, float] = field(default_factory=dict)
    incurred: dict[date, float] = field(default_factory=dict)
    ultimate: float | None = None
    std_error: float = 0.0
    occurred: date | None = None

    def check(self) -> None:
        if not self.name.strip():
            raise ValueError("name must not be empty")
        if not self.incurred and not (self.paid and self.ultimate is not None):
            raise ValueError("give its incurred amounts, or its paid amounts and its ultimate")
        if (
            min(*self.paid.values(), *self.incurred.values(), self.ultimate or 0, self.std_error)
            < 0
        ):
            raise ValueError("a large loss's amounts must not be negative")
        # An amount counts from its month, whatever its day.
        first = min([*self.paid, *self.incurred])
        if self.occurred and first < self.occurred.replace(day=1):
            raise ValueError(f"it has an amount at {first}, before it occurred on {self.occurred}")

    @property
    def last_valued(self) -> date:
        return max([*self.paid, *self.incurred])


@dataclass(frozen=True, kw_only=True)
class StandardError(Override):
    """The error of the reserve, as a `share` of it or an `amount`, where none can be estimated."""

    share: float | None = None
    amount: float | None = None

    def check(self) -> None:
        if (self.share is None) == (self.amount is None):
            raise ValueError("give either a share of the reserve, or an amount")
        if self.share is not None and not 0 < self.share <= LARGEST_ERROR_SHARE:
            raise ValueError(
                f"share must be above 0 and at most {LARGEST_ERROR_SHARE}, such as 0.3 for 30%"
            )
        if self.amount is not None and not 0 < self.amount < math.inf:
            raise ValueError("amount must be positive")

    def of(self, reserve: float) -> float:
        return self.amount or (self.share or 0.0) * abs(reserve)


@dataclass(frozen=True, kw_only=True)
class ShockSize(Override):
    """The standard deviation that calendar-period shocks reach, as a share of what is paid."""

    size: float

    def check(self) -> None:
        if not 0 <= self.size <= LARGEST_SHOCK:
            raise ValueError(f"size must be from 0 to {LARGEST_SHOCK:g}, such as 0.3 for 30%")


@dataclass(frozen=True, kw_only=True)
class Booked(Override):
    valuation: date
    reserve: float


@dataclass(frozen=True, kw_only=True)
class NetRatio(Override):
    ratio: ByOrigin

    def check(self) -> None:
        ratios = _values(self.ratio)
        if not ratios or not all(0 <= each <= 1 for each in ratios):
            raise ValueError("ratio must be from 0 to 1: the share of the gross reserve retained")


@dataclass(frozen=True, kw_only=True)
class ClaimsHandling(Override):
    """`ratio` is expense paid over claims paid."""

    ratio: float
    spent_on_opening: float = 0.5

    def check(self) -> None:
        if not (0 < self.ratio < 1 and 0 <= self.spent_on_opening <= 1):
            raise ValueError("ratio and spent_on_opening must be fractions, such as 0.06 and 0.5")


@dataclass(frozen=True)
class Judgement:
    large_loss: tuple[LargeLoss, ...] = ()
    exclude: tuple[Exclusion, ...] = ()
    average: tuple[Average, ...] = ()
    factors: tuple[PickedFactors, ...] = ()
    pattern: tuple[OutsidePattern, ...] = ()
    tail: tuple[Tail, ...] = ()
    on_level: tuple[OnLevel, ...] = ()
    trend: tuple[LossTrend, ...] = ()
    loss_ratio: tuple[LossRatio, ...] = ()
    weights: tuple[Weights, ...] = ()
    ultimate: tuple[Ultimate, ...] = ()
    std_error: tuple[StandardError, ...] = ()
    shocks: tuple[ShockSize, ...] = ()
    booked: tuple[Booked, ...] = ()
    net: tuple[NetRatio, ...] = ()
    claims_handling: tuple[ClaimsHandling, ...] = ()

    @property
    def bears_on_factors(self) -> bool:
        return bool(self.exclude or self.average or self.factors or self.pattern or self.tail)

    def entries(self) -> Iterator[tuple[str, int, Override]]:
        """Each override with its kind and its place among those of that kind."""
        for kind in fields(self):
            for position, override in enumerate(getattr(self, kind.name)):
                yield kind.name, position, override

    def without(self, kind: str, position: int) -> "Judgement":
        entries = getattr(self, kind)
        return replace(self, **{kind: entries[:position] + entries[position + 1 :]})


NO_JUDGEMENT = Judgement()


def by_origin(
    labels: Sequence[str], named: Mapping[str, Given], latest: Mapping[int, Given], rest: Given
) -> list[Given]:
    """What each origin is given: by name, else as one of the fewest youngest, else the rest.

    >>> by_origin(["2021", "2022", "2023", "2024"], {"2024": "a"}, {3: "b", 2: "c"}, "d")
    ['d', 'b', 'c', 'a']
    """
    given = dict.fromkeys(labels, rest)
    for count in sorted(latest, reverse=True):
        given |= dict.fromkeys(labels[-count:], latest[count])
    return [named.get(label, given[label]) for label in labels]


def ratios_by_origin(given: Iterable[LossRatio | NetRatio], labels: Sequence[str]) -> list[float]:
    """NaN for an origin that has none."""
    named: dict[str, float] = {}
    latest, rest = {}, math.nan
    for each in given:
        if isinstance(each.ratio, dict):
            named |= each.ratio
        elif isinstance(each, LossRatio) and each.latest:
            latest[each.latest] = each.ratio
        else:
            rest = each.ratio
    return by_origin(labels, named, latest, rest)


def named_origins(override: Override) -> list[str]:
    """Those that the line must have."""
    if isinstance(override, Weights):
        return [str(origin) for origin in override.origins]
    if isinstance(override, LossRatio | NetRatio):
        return list(override.ratio) if isinstance(override.ratio, dict) else []
    if isinstance(override, Exclusion | LargeLoss | Ultimate) and override.origin is not None:
        return [str(override.origin)]
    return []


def _values(given: ByOrigin) -> list[float]:
    return list(given.values()) if isinstance(given, dict) else [given]


def selects(override: Override, measure: str) -> bool:
    """Whether the override bears on this measure's factors or its tail."""
    is_on_factors = isinstance(override, OnSteps | PickedFactors | OutsidePattern)
    return is_on_factors and getattr(override, "measure", None) in (None, measure)


def gives_tail(override: Override, measure: str) -> bool:
    has_tail = isinstance(override, Tail) or (
        isinstance(override, OutsidePattern) and override.tail
    )
    return has_tail and selects(override, measure)
