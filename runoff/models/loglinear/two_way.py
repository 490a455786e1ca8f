"""The two-way layout, `log amount = mean + origin effect + age effect`: a chain ladder on logs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.loglinear.observations import Observations
from runoff.models.loglinear.regression import Regression, regress, require_estimable
from runoff.models.wording import name_ages


@dataclass(frozen=True, eq=False)
class TwoWay:
    """Terms are the mean, the origin effects, then the age effects; the first of each is zero.

    An origin or age with no positive cell has no effect of its own, and shares its predecessor's.
    """

    observations: Observations

    @cached_property
    def origins(self) -> Integers:
        """The rows that have a positive cell."""
        return np.flatnonzero(self.observations.used.any(axis=1))

    @cached_property
    def ages(self) -> Integers:
        """The columns that have a positive cell."""
        return np.flatnonzero(self.observations.used.any(axis=0))

    def origin_terms(self, rows: Integers) -> Mask:
        return _indicators(self.origins, rows)

    def age_terms(self, columns: Integers) -> Mask:
        return _indicators(self.ages, columns)

    def design(self, rows: Integers, columns: Integers) -> Floats:
        terms = np.ones(len(rows)), self.origin_terms(rows), self.age_terms(columns)
        return np.column_stack(terms)

    @cached_property
    def names(self) -> list[str]:
        line = self.observations.line
        origins = [f"level of {line.origin_labels[row]}" for row in self.origins[1:]]
        return ["mean", *origins, *(f"effect of {age} months" for age in line.ages[self.ages[1:]])]

    @cached_property
    def least_squares(self) -> Regression:
        design = self.design(*np.nonzero(self.observations.used))
        require_estimable(design, self.names)
        return regress(design, self.observations.logs, np.ones(len(design)))

    @property
    def empty_origins(self) -> Mask:
        """Origins with business and no positive cell."""
        empty: Mask = ~self.observations.used.any(axis=1) & ~self.observations.dormant
        return empty

    @property
    def notes(self) -> tuple[str, ...]:
        empty = np.delete(self.observations.line.ages, self.ages)
        note = (
            f"No amount is positive at {name_ages(empty)} months. A positive "
            "amount there is given the size of one at the last age that has any."
        )
        return (note,) if len(empty) else ()


def _indicators(with_effect: Integers, positions: Integers) -> Mask:
    shared = np.searchsorted(with_effect, positions, side="right") - 1
    indicators: Mask = shared[:, None] == np.arange(1, len(with_effect))
    return indicators
