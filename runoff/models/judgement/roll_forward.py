"""The steps from the last close's reserve to this one's, by origin."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.wording import CodedWarning

# In the order shown.
LABELS = {
    "opening": "Opening reserve",
    "payments": "Payments",
    "experience": "Experience",
    "restatements": "Restatements",
    "method_version": "New version of the method",
    "not_reproduced": "Last close not reproduced",
    "assumptions": "Changed assumptions",
    "combined": "Together",
    "newly_earned": "Newly earned exposure",
    "new_origins": "New origins",
    "large_loss": "Large loss",
    "adjustments": "Typed and held ultimates",
    "closing": "Closing reserve",
}
PAYMENT_LABELS = {"paid": LABELS["payments"], "incurred": "Reported in the period"}
SHORT_LABELS = {"large_loss": "Large losses", "combined": "Causes together"}


@dataclass(frozen=True)
class Step:
    step: str
    label: str
    amounts: Floats  # (origins,)


@dataclass
class RollForward:
    """`revisions` and `new_accidents` add up to the change in each origin's ultimate."""

    origins: list[date]
    steps: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[CodedWarning] = field(default_factory=list)
    revisions: Floats = field(default_factory=lambda: np.zeros(0))
    new_accidents: Floats = field(default_factory=lambda: np.zeros(0))

    def spread(self, origins: Sequence[date], values: Any) -> Floats:
        """Values on the origins of both closes."""
        known = dict(zip(origins, values, strict=True))
        return np.array([known.get(origin, 0.0) for origin in self.origins])

    def add(self, step: str, amounts: Floats, label: str = "") -> None:
        self.steps.append(Step(step, label or LABELS[step], amounts))
