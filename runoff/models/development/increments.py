"""What models of increments share: the cells that they fit, and the errors of their forecasts.

Such a model has its own pattern, so of the line's judgement it follows exclusions and tails alone.
"""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Mask
from runoff.models.development.selection import excluded_by
from runoff.models.forecast import Residuals, sums_by_origin
from runoff.models.judgement.overrides import (
    Exclusion,
    Override,
    gives_tail,
    selects,
)
from runoff.models.line import Line
from runoff.models.simulation import gamma_draws
from runoff.models.wording import CodedWarning

# Among so many residuals, one with this share of all their squares is no chance result.
FEWEST_RESIDUALS, MOST_OF_THE_SCALE = 15, 0.75


@dataclass(frozen=True)
class IncrementErrors:
    """Independent increments whose means share the error in the parameters, to first order.

    `means` and `variances` are those of the `future` cells, in their order. `loadings` has the
    move in each mean for one standard error of each independent estimate, (cells, estimates).
    """

    future: Mask
    means: Floats
    variances: Floats
    loadings: Floats

    @property
    def process(self) -> Floats:
        return np.diag(sums_by_origin(self.variances, self.future))

    @property
    def estimation(self) -> Floats:
        by_origin = sums_by_origin(self.loadings, self.future)
        covariance: Floats = by_origin @ by_origin.T
        return covariance

    def std_errors(self, origins: slice) -> list[float]:
        """The process error and the estimation error of these origins together."""
        parts = self.process, self.estimation
        return [np.sqrt(each[origins, origins].sum()).item() for each in parts]

    @property
    def findings(self) -> list[str]:
        process, estimation = self.process.sum(), self.estimation.sum()
        if not process:
            return []
        share = estimation / (process + estimation)
        return [f"The error in the estimates is {share:.0%} of the reserve's variance."]

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Gamma noise about each mean, and normal errors in the estimates."""
        means = np.repeat(self.means[:, None], count, axis=1)
        draws = gamma_draws(generator, means, self.variances[:, None])
        draws += self.loadings @ generator.standard_normal((self.loadings.shape[1], count))
        return draws


def excluded_increments(line: Line, measure: str) -> Mask:
    """The cells at which an excluded link ratio ends, (origins, ages)."""
    excluded = np.zeros(line.shape, dtype=bool)
    for each in line.judgement.exclude:
        if selects(each, measure):
            excluded[:, 1:] |= excluded_by(line, each)
    return excluded & line.observed


def follows_on_increments(override: Override, line: Line, measure: str) -> bool:
    excludes = isinstance(override, Exclusion) and selects(override, measure)
    return measure in line.triangles and (excludes or gives_tail(override, measure))


def judgement_notes(line: Line, measure: str) -> tuple[str, ...]:
    notes, given = [], line.judgement
    if (excluded := excluded_increments(line, measure)).any():
        cells = line.name_cells(excluded)
        notes.append(f"An excluded link ratio leaves its increment out of the fit: {cells}.")
    if any(selects(each, measure) for each in (*given.average, *given.factors, *given.pattern)):
        notes.append(
            "The model estimates its own pattern, so selected averages, picked factors and the "
            "factors of an outside pattern are not used."
        )
    return tuple(notes)


def outlier_warnings(line: Line, residuals: Residuals) -> tuple[CodedWarning, ...]:
    """One scale serves every cell, so a movement where almost none was expected can set it."""
    squares = np.nan_to_num(residuals.standardized) ** 2
    is_few = np.isfinite(residuals.standardized).sum() < FEWEST_RESIDUALS
    if is_few or squares.max() <= MOST_OF_THE_SCALE * squares.sum():
        return ()
    text = (
        f"The increment of {line.name_cells(squares == squares.max())} is so far from the model "
        f"that it makes {squares.max() / squares.sum():.0%} of the scale. The method's own error "
        "and range rest on that one cell."
    )
    return (CodedWarning("one_cell_sets_error", text),)
