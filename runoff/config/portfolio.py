"""The `[portfolio]` table. docs/tasks/portfolio.md describes each setting."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from runoff.config.section import Section
from runoff.config.yield_curve import HIGHEST_RATE, LOWEST_RATE, YieldCurve
from runoff.models.line import Reinsurance
from runoff.models.portfolio.aggregation import why_not_correlation
from runoff.models.portfolio.discounting import Curve

Level = Annotated[float, Field(ge=0.5, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
YearlyRate = Annotated[float, Field(ge=LOWEST_RATE, le=HIGHEST_RATE)]


class CorrelationSettings(Section):
    """Estimated, unless `every_pair` or a matrix is given. `shared` is added to any of them."""

    shared: Share | None = None
    every_pair: Share | None = None
    lines: tuple[str, ...] = ()
    matrix: tuple[tuple[float, ...], ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.lines or self.matrix):
            return self
        if self.every_pair is not None:
            raise ValueError("give every_pair or a matrix, not both")
        if not self.lines or len(set(self.lines)) < len(self.lines):
            raise ValueError("lines must name each row of the matrix, once")
        if cause := why_not_correlation(self.matrix, self.lines):
            raise ValueError(f"this is not a correlation matrix: {cause}")
        return self


class Interest(Section):
    rate: YearlyRate | None = None
    curve: YieldCurve | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.rate is None) == (self.curve is None):
            raise ValueError("give either a rate or a curve")
        return self

    def as_curve(self) -> Curve:
        if self.curve:
            return Curve(self.curve.years, self.curve.rates)
        return Curve.flat(self.rate or 0.0)


class DiscountSettings(Interest):
    by_unit: dict[str, Interest] = {}

    def for_unit(self, unit: str) -> Interest:
        return self.by_unit.get(unit, self)


class MarginSettings(Section):
    cost_of_capital: Annotated[float, Field(gt=0, le=HIGHEST_RATE)] | None = None
    confidence_level: Level | None = None
    booked: float | None = None
    booked_on: Reinsurance | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.booked_on and self.booked is None:
            raise ValueError("booked_on says what `booked` is for, so give that too")
        return self


class InflationSettings(Section):
    extra: YearlyRate
    years: PositiveFloat | None = None
    by_line: dict[str, YearlyRate] = {}


class Quote(Section):
    limit: PositiveFloat
    expected_loss: PositiveFloat
    premium: PositiveFloat

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.expected_loss > self.limit:
            raise ValueError("the expected loss cannot exceed the limit")
        return self


class CoverSettings(Section):
    attachment: float = Field(ge=0)
    limit: PositiveFloat
    premium: PositiveFloat
    lines: tuple[str, ...] = ()
    constant: Share | None = None
    multiple: PositiveFloat | None = None
    quotes: tuple[Quote, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.constant is None) != (self.multiple is None):
            raise ValueError("a price needs both constant and multiple")
        if self.quotes and self.multiple is not None:
            raise ValueError("give constant and multiple, or quotes to fit them to, not both")
        if len({round(each.expected_loss / each.limit, 9) for each in self.quotes}) == 1:
            raise ValueError("a fit needs quotes at two or more ratios of expected loss to limit")
        return self

    @property
    def quoted_shares(self) -> tuple[list[float], list[float]]:
        """The quotes' expected losses and their premiums, as shares of their limits."""
        losses = [each.expected_loss / each.limit for each in self.quotes]
        return losses, [each.premium / each.limit for each in self.quotes]


class PortfolioSettings(Section):
    commentary: str = ""
    unit: str | None = Field(default=None, min_length=1)
    rates: dict[str, PositiveFloat] = {}
    value_at_risk: Level = 0.995
    tail_value_at_risk: Level = 0.95
    correlation: CorrelationSettings = CorrelationSettings()
    discount: DiscountSettings | None = None
    margins: MarginSettings = MarginSettings()
    inflation: InflationSettings | None = None
    cover: CoverSettings | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rates and self.unit is None:
            raise ValueError("rates need unit, the unit that they convert into")
        if self.unit and self.rates.get(self.unit, 1) != 1:
            raise ValueError(f"the rate of {self.unit!r} into itself must be 1")
        return self

    def rate(self, unit: str) -> float:
        """What one of a line's units is worth in the unit of its total."""
        return 1.0 if self.unit in (None, unit) else self.rates[unit]
