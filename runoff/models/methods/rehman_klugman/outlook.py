"""Each origin's final value, as a lognormal about today's estimate."""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Mask
from runoff.models.line import Line
from runoff.models.methods.rehman_klugman.moments import Total


@dataclass(frozen=True)
class Outlook:
    """Origin i ends at `estimates[i] * exp(N(mus[i], variances[i]))`, if it is open."""

    line: Line
    estimates: Floats
    mus: Floats
    variances: Floats

    @property
    def open(self) -> Mask:
        return (self.estimates > 0) & ~self.line.at_last_age

    @property
    def log_variances(self) -> Floats:
        return np.where(self.open, self.variances, 0.0)

    @property
    def means(self) -> Floats:
        return self.estimates * np.exp(np.where(self.open, self.mus + self.variances / 2, 0.0))

    @property
    def approximation(self) -> Total | None:
        """Over the open origins; None if nothing there is uncertain."""
        if not self.log_variances.any():
            return None
        return Total.of(self.estimates[self.open], self.mus[self.open], self.variances[self.open])

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        variances = self.log_variances[:, None]
        normal = generator.standard_normal((len(variances), count))
        return self.means[:, None] * np.exp(np.sqrt(variances) * normal - variances / 2)
