"""The settings of Gross's test."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal

from runoff.models.periods import period_label

YearLeverage = Literal["linear", "log"]

FEWEST_REPLICATES = 199
# Each further predictor doubles the number of regressions to fit.
MOST_PREDICTORS = 3
BUILT_IN = ("year", "premium", "paid", "case", "incremental", "index")


@dataclass(frozen=True)
class GrossOptions:
    """`year_leverage` is "linear" for the formula as Gross states it, "log" to match his figures.

    `replicates` is the number of simulated triangles behind a p-value; 0 gives no p-value.
    `predictors` names further measures of the line. `index` maps calendar periods to an index,
    such as one of inflation. `show_origin` and `show_age` name the cell whose regression is shown
    in full; they change no figure.
    """

    year_leverage: YearLeverage = "linear"
    replicates: int = 0
    predictors: tuple[str, ...] = ()
    index: dict[str, float] = field(default_factory=dict)
    show_origin: int | str | None = None
    show_age: int | None = None

    def __post_init__(self) -> None:
        if self.year_leverage not in ("linear", "log"):
            raise ValueError('year_leverage must be "linear" or "log"')
        if self.replicates != 0 and self.replicates < FEWEST_REPLICATES:
            raise ValueError(
                f"replicates must be 0, for no p-value, or {FEWEST_REPLICATES} or more"
            )
        if len(set(self.predictors)) != len(self.predictors):
            raise ValueError("predictors names a measure twice")
        if len(self.predictors) > MOST_PREDICTORS:
            raise ValueError(f"predictors can name at most {MOST_PREDICTORS} measures")
        for name in self.predictors:
            if name in BUILT_IN:
                raise ValueError(f"predictors need not name {name}: the test supplies it")
        for label, value in self.index.items():
            months_named(label)
            if not 0 < value < math.inf:
                raise ValueError(f"the index for {label} must be positive")


def months_named(label: str) -> range:
    """The months of a period, named as reports name it.

    >>> [len(months_named(label)) for label in ("2020", "2020H2", "2020Q3", "2020-07")]
    [12, 6, 3, 1]
    """
    if re.match(r"[0-9]{4}", label):
        january = 12 * int(label[:4])
        for grain in (1, 3, 6, 12):
            for start in range(january, january + 12, grain):
                if period_label(start, grain) == label:
                    return range(start, start + grain)
    raise ValueError(f'"{label}" is not a calendar period such as 2020, 2020H2, 2020Q3 or 2020-07')
