"""The settings of the joint paid-incurred model."""

import math
from dataclasses import dataclass, field
from typing import Literal

from runoff.models.method import HINDSIGHT


@dataclass(frozen=True)
class JointOptions:
    """A maturity is the share of the ultimate that is reached at the last age.

    Variances are per unit of exposure: one for each age, then, if wanted, one for the tail.
    Relative ones are scaled to the residuals; absolute ones are taken as they stand.
    """

    paid_maturity: float | None = field(default=None, metadata=HINDSIGHT)
    incurred_maturity: float | None = field(default=None, metadata=HINDSIGHT)
    paid_variances: tuple[float, ...] = field(default=(), metadata=HINDSIGHT)
    incurred_variances: tuple[float, ...] = field(default=(), metadata=HINDSIGHT)
    variance_scale: Literal["absolute", "relative"] = "absolute"
    level_premium: bool = False

    def __post_init__(self) -> None:
        if self.paid_maturity is not None and not 0 < self.paid_maturity <= 1:
            raise ValueError("paid_maturity must be above 0 and at most 1, such as 0.855")
        # Above 1 is for case reserves that are expected to prove too high.
        if self.incurred_maturity is not None and not 0 < self.incurred_maturity < 2:
            raise ValueError("incurred_maturity must be between 0 and 2, such as 0.95")
        if not all(
            0 < each < math.inf for each in (*self.paid_variances, *self.incurred_variances)
        ):
            raise ValueError("paid_variances and incurred_variances must be positive")
        if self.variance_scale not in ("absolute", "relative"):
            raise ValueError('variance_scale must be "absolute" or "relative"')
        one_given = bool(self.paid_variances) != bool(self.incurred_variances)
        if self.variance_scale == "relative" and one_given:
            raise ValueError(
                "relative variances share one scale: give paid_variances and incurred_variances"
            )
