"""Counts developed to the last age by a chain ladder, with Mack's (1993) errors."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, products_to_end
from runoff.models.counts.triangles import Counts, at_latest
from runoff.models.development.chain_ladder import mack_covariance
from runoff.models.development.ratios import Ratios, selected_ratios
from runoff.models.forecast import steps_ahead
from runoff.models.line import Line


@dataclass(frozen=True)
class DevelopedCounts:
    """For whole origin periods, so that a period still running is like the ones before it."""

    line: Line
    latest: Floats
    ratios: Ratios

    @property
    def ultimates(self) -> Floats:
        return self.latest * products_to_end(self.ratios.values)[self.line.latest_columns]

    @property
    def covariance(self) -> Floats:
        growth = np.where(steps_ahead(self.line), self.ratios.values, 1.0)
        projected = np.c_[self.latest, growth].cumprod(axis=1)
        return np.nan_to_num(mack_covariance(self.line, projected, self.ratios.steps))


def developed_counts(counts: Counts, name: str, measure: str) -> DevelopedCounts:
    """The exclusions and averages are those chosen for the amounts of this `measure`."""
    line, values = counts.line, counts.of(name)
    ratios = selected_ratios(line, measure, name, values[:, :-1], values[:, 1:], otherwise=1.0)
    latest = at_latest(line, values)
    if (lacking := ratios.from_nothing & steps_ahead(line)[latest > 0].any(axis=0)).any():
        raise NotApplicableError(
            f"there is no {name} factor from {line.ages[lacking.argmax()]} months, where the "
            "older origins had no claims"
        )
    return DevelopedCounts(line, latest, ratios)
