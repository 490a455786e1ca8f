"""The correlations that a total is simulated with."""

from dataclasses import dataclass
from typing import Literal

from runoff.models.arrays import Floats
from runoff.models.portfolio.dependence import Estimate

# For a look at what shocks that residuals cannot see would do: the share of each line's variance.
SHARED_SHOCKS = 0.25


@dataclass(frozen=True)
class Dependence:
    """The estimate is made even where the correlations are given, to be set beside them."""

    source: Literal["estimated", "given"]
    used: Floats
    shared: float
    estimate: Estimate
    without_trend_fit: list[str]
