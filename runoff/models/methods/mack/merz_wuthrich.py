"""The error of the chain ladder over one year.

Merz and Wüthrich (2008), "Modelling the claims development result for solvency purposes". It
assumes Mack's model, and that a year from now the factors are volume-weighted again with the new
link ratios included. Their linear approximation is written here step by step, so that it also
serves a year of several diagonals; over an endless horizon it is Mack's own error.
"""

import numpy as np

from runoff.models.arrays import Floats, products_to_end, ratio
from runoff.models.development.factors import project
from runoff.models.development.sigmas import Steps
from runoff.models.forecast import future_periods
from runoff.models.line import Line


def development_result_covariance(
    line: Line, measure: str, steps: Steps, volumes: Floats, months: float = 12
) -> Floats:
    """The covariance of the moves in the origins' ultimates within so many months.

    An origin that takes step j in that time meets its own noise and the factor's error. Those
    still short of it move only as the factor does: by the others' surprise over the new volume.
    `volumes` are the factors' denominators. A tail has none, and is never revised.
    """
    starts = project(line, measure, steps.factors)[:, :-1]
    waits = future_periods(line, len(steps.factors) + 1)[:, 1:] * line.development_grain
    later = products_to_end(steps.factors[1:])
    covariance = np.zeros((len(starts), len(starts)))
    for step, (start, wait) in enumerate(zip(starts.T, waits.T, strict=True)):
        taking = np.flatnonzero((wait > 0) & (wait <= months))
        amounts = start[taking]
        surprises = np.diag(steps.sigmas[step] ** 2 * np.abs(amounts))
        surprises += steps.std_errors[step] ** 2 * np.outer(amounts, amounts)
        volume = volumes[step] + amounts.sum() if step < len(volumes) else np.inf
        passed_on = np.where(wait > months, ratio(start, volume, otherwise=0.0), 0.0)
        effects = np.eye(len(starts))[:, taking] + passed_on[:, None]
        covariance += later[step] ** 2 * effects @ surprises @ effects.T
    return covariance
