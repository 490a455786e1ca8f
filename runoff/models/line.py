"""One line of business: its triangles on a grid of real dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from runoff.errors import InputError, NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.display import Display, Displayed, amount_texts
from runoff.models.judgement.overrides import NO_JUDGEMENT, Judgement
from runoff.models.periods import GRAIN_NAMES, calendar_label, month_of, period_label
from runoff.models.wording import name_some

OriginBasis = Literal["accident", "underwriting", "report"]
PremiumBasis = Literal["to_date", "full_period"]
Reinsurance = Literal["gross", "ceded", "net"]

LOSS_MEASURES = ("paid", "incurred")
EXPOSURE_MEASURES = ("premium", "exposure")
REPORTED_COUNT, CLOSED_COUNT, OPEN_COUNT = "reported_count", "closed_count", "open_count"
COUNT_MEASURES = (REPORTED_COUNT, CLOSED_COUNT, OPEN_COUNT)
# The basis of figures that are numbers of claims, and not money.
CLAIMS = "claims"
# Past estimates of the ultimate: the user's own history, and that of the warehouse's closes.
BOOKED, PAST_CLOSES = "booked_ultimate", "past_ultimate"
# Where amounts are sums of increments that start late: how many of the origin's months they lack.
UNKNOWN_MONTHS = {name: f"{name}_unknown_months" for name in (*LOSS_MEASURES, "case")}


@dataclass(frozen=True)
class Terms:
    """What a line's figures stand for.

    `earned_by_age` holds (age in months, earned share) pairs for underwriting periods, whose
    earning cannot be told from the calendar. It is kept by age so that it still applies when
    the line is cut at an earlier valuation. `season` is the given share of an origin period's
    losses that occurs in each equal part of it.

    A line with counts alone has them in the place of paid, and `counted` is then their measure.
    """

    origin_basis: OriginBasis = "accident"
    premium_basis: PremiumBasis | None = None
    reinsurance: Reinsurance = "gross"
    earned_by_age: tuple[tuple[int, float], ...] = ()
    unit: str = ""
    season: tuple[float, ...] = ()
    counted: str | None = None

    @property
    def includes_unexpired_risk(self) -> bool:
        """With no earned shares, an underwriting period's unearned part cannot be taken out."""
        return self.origin_basis == "underwriting" and not self.earned_by_age


@dataclass(frozen=True, eq=False, repr=False)
class Line(Displayed):
    """The triangles of one line of business, as known at `valuation`.

    Each triangle is cumulative, of shape (origins, ages). NaN inside `observed` is unknown, NaN
    outside it is not yet observed, and zero is zero. An origin with no data has no row, so rows
    need not be consecutive periods. Grains and ages are in months.

    `judgement` holds the overrides that methods follow. A line cut at an earlier valuation has
    none, as they were chosen with later data in view. `resampled_from` is the line as it was
    valued, where this one has been put on other ages. `read_with` has the lines that Python's
    `read` gave beside it, so that one of them can lend it a pattern.
    """

    name: str
    origins: tuple[date, ...]
    origin_grain: int
    ages: Integers
    development_grain: int
    valuation: date
    triangles: Mapping[str, Floats]
    terms: Terms = Terms()
    judgement: Judgement = NO_JUDGEMENT
    resampled_from: "Line | None" = None
    read_with: "Mapping[str, Line] | None" = None

    def __post_init__(self) -> None:
        if {self.origin_grain, self.development_grain} - set(GRAIN_NAMES):
            raise InputError(f"{self.name}: a grain must be 1, 3, 6 or 12 months.")
        if (np.diff(self.origin_months) <= 0).any() or (np.diff(self.ages) <= 0).any():
            raise InputError(f"{self.name}: origins and ages must each be in rising order.")
        if not any(measure in self.triangles for measure in LOSS_MEASURES):
            raise InputError(f"{self.name}: there are no paid or incurred amounts.")
        self._take(self.triangles)

    def sibling(self, name: str, triangles: Mapping[str, Floats]) -> "Line":
        """Another line with these measures on this grid, which is not worked out again."""
        other = self._unchecked_copy(Line, name=name)
        other._take(triangles)
        return other

    def with_judgement(self, judgement: Judgement) -> "Line":
        """The same triangles, which are not checked again."""
        if judgement == self.judgement:
            return self
        return self._unchecked_copy(type(self), judgement=judgement)

    def _unchecked_copy(self, kind: type["Line"], **changes: Any) -> "Line":
        other = object.__new__(kind)
        vars(other).update(vars(self), **changes)
        return other

    def _take(self, triangles: Mapping[str, Floats]) -> None:
        frozen = {name: self._checked(name, values) for name, values in triangles.items()}
        object.__setattr__(self, "triangles", MappingProxyType(frozen))

    def _checked(self, measure: str, values: Floats) -> Floats:
        values = np.array(values, dtype=float)
        if not self._has_shape(values.shape):
            raise InputError(f"{self.name}: {measure} has shape {values.shape}, not {self.shape}.")
        if np.count_nonzero(np.where(self.observed, np.isinf(values), ~np.isnan(values))):
            raise InputError(f"{self.name}: {measure} is infinite, or lies after the valuation.")
        values.flags.writeable = False
        return values

    def _has_shape(self, shape: tuple[int, ...]) -> bool:
        return shape == self.shape

    def __reduce__(self) -> tuple[type["Line"], tuple[Any, ...]]:
        """For other processes: a read-only mapping cannot be pickled as it is."""
        grid = self.origins, self.origin_grain, self.ages, self.development_grain
        rest = dict(self.triangles), self.terms, self.judgement, self.resampled_from
        return Line, (self.name, *grid, self.valuation, *rest)

    def __repr__(self) -> str:
        return (
            f"Line({self.name!r}, origins {self.origin_labels[0]} to {self.origin_labels[-1]}, "
            f"valued {self.valuation}, {', '.join(self.triangles)})"
        )

    def _displays(self) -> list[Display]:
        """Each triangle of losses. A cell that is unknown, and not just to come, is a "?"."""
        displays, headings = [], ["Origin", *map(str, self.ages)]
        for measure in self.loss_measures:
            values = self.triangles[measure]
            size = float(np.nanmax(np.abs(values), initial=0.0))
            texts = np.where(self.observed, [amount_texts(row, size, "?") for row in values], "")
            rows = np.c_[self.origin_labels, texts].tolist()
            name = self.terms.counted or measure
            title = f"{self.name}: cumulative {name} at {self.valuation}, by age in months"
            displays.append(Display(title, headings, rows))
        return displays

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.origins), len(self.ages)

    @property
    def measure(self) -> str:
        """What reserves are measured from: paid, or incurred where there is nothing else."""
        return "paid" if "paid" in self.triangles else "incurred"

    @property
    def basis(self) -> str:
        """What the line's reserve is."""
        return CLAIMS if self.terms.counted else reserve_basis(self.measure)

    @property
    def as_valued(self) -> "Line":
        """With every valuation that the data have, and none that was interpolated."""
        return self.resampled_from or self

    @property
    def loss_measures(self) -> list[str]:
        return [measure for measure in LOSS_MEASURES if measure in self.triangles]

    @cached_property
    def origin_months(self) -> Integers:
        return np.array([month_of(origin) for origin in self.origins], dtype=np.int64)

    @cached_property
    def origin_labels(self) -> tuple[str, ...]:
        return tuple(period_label(month, self.origin_grain) for month in self.origin_months)

    @cached_property
    def origin_positions(self) -> Integers:
        """Each origin's distance from the first, in origin periods."""
        return (self.origin_months - month_of(self.origins[0])) // self.origin_grain

    @cached_property
    def valuation_months(self) -> Integers:
        """The month in which each cell is valued, (origins, ages)."""
        return self.origin_months[:, None] + self.ages - 1

    @cached_property
    def observed(self) -> Mask:
        return self.valuation_months <= month_of(self.valuation)

    @cached_property
    def calendar_periods(self) -> Integers:
        """Each cell's calendar period: 0 ends at the valuation, -1 before it, 1 after it."""
        return -((month_of(self.valuation) - self.valuation_months) // self.development_grain)

    @cached_property
    def current_ages(self) -> Integers:
        """Each origin's age at the valuation, which may exceed the last age of the grid."""
        return month_of(self.valuation) - self.origin_months + 1

    @cached_property
    def latest_columns(self) -> Integers:
        """The column of each origin's cell on the latest diagonal."""
        columns: Integers = self.observed.sum(axis=1) - 1
        return columns

    @cached_property
    def at_last_age(self) -> Mask:
        """The origins that have no step of the grid still to take."""
        reached: Mask = self.latest_columns == len(self.ages) - 1
        return reached

    @cached_property
    def _latest_cells(self) -> Integers:
        return np.arange(len(self.origins)) * len(self.ages) + self.latest_columns

    @cached_property
    def earned(self) -> Floats:
        """The share of each origin's exposure that has run by the valuation."""
        return self.earned_at(self.current_ages)

    def earned_at(self, ages: Integers) -> Floats:
        if self.terms.earned_by_age:
            known, shares = zip((0, 0.0), *sorted(self.terms.earned_by_age), strict=True)
            return np.asarray(np.interp(ages, known, shares, right=1.0))
        if self.terms.includes_unexpired_risk:
            return np.ones(len(ages))
        return np.minimum(ages / self.origin_grain, 1.0)

    def calendar_label(self, period: int) -> str:
        """The name of a period as numbered by `calendar_periods`."""
        end = month_of(self.valuation) + period * self.development_grain
        return calendar_label(end, self.development_grain)

    def thinned_columns(self, most: int) -> tuple[Integers, int]:
        """For a wide table: columns that include the youngest origin's latest, and their step."""
        step = -(-len(self.ages) // most)
        per_origin = max(self.origin_grain // self.development_grain, 1)
        step = step if step == 1 else -(-step // per_origin) * per_origin
        return np.arange(self.latest_columns[-1] % step, len(self.ages), step), step

    def cell_label(self, row: int, column: int) -> str:
        return f"{self.origin_labels[row]} at {self.ages[column]} months"

    def cumulative(self, measure: str) -> Floats:
        if measure not in self.triangles:
            what = f"{measure} losses" if measure in LOSS_MEASURES else measure
            raise NotApplicableError(f"needs {what}")
        return self.triangles[measure]

    def increments(self, measure: str) -> Floats:
        """Movements, (origins, ages); unknown wherever either end is."""
        values, lacking = self.cumulative(measure), self.unknown_months(measure)[:, None]
        increments: Floats = np.diff(values, axis=1, prepend=0.0)
        if not lacking.any():
            return increments
        # A sum that starts late is a movement only in the step with which the records begin.
        steps_from = np.r_[self.ages[0] - self.development_grain, self.ages[:-1]]
        increments[lacking[:, 0] > 0, 0] = np.nan
        return np.where((lacking > 0) & (lacking == steps_from), values, increments)

    def unknown_months(self, measure: str) -> Floats:
        """How many of each origin's first months its amounts lack; 0 where they are cumulative."""
        marks = self.as_valued.triangles.get(UNKNOWN_MONTHS.get(measure, ""))
        return np.zeros(len(self.origins)) if marks is None else np.nan_to_num(marks).max(axis=-1)

    def diagonal(self, measure: str) -> Floats:
        """Each origin's latest cumulative amount; NaN where it is unknown."""
        values = self.cumulative(measure)
        return values.reshape(*values.shape[:-2], -1).take(self._latest_cells, axis=-1)

    def latest(self, measure: str) -> Floats:
        """The latest diagonal, for a method that needs all of it."""
        values = self.diagonal(measure)
        if np.isnan(values).any():
            raise NotApplicableError(
                f"the latest {measure} amount is missing for {self.name_origins(np.isnan(values))}"
            )
        return values

    def name_origins(self, chosen: Mask) -> str:
        rows = sorted(set(np.nonzero(chosen)[-1].tolist()))
        return name_some([self.origin_labels[row] for row in rows])

    def name_cells(self, chosen: Mask) -> str:
        return name_some([self.cell_label(row, column) for *_, row, column in np.argwhere(chosen)])


def reserve_basis(measure: str) -> str:
    """What a reserve is when it is measured from this measure."""
    return "unpaid" if measure == "paid" else "ibnr"
