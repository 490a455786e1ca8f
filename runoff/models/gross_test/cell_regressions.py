"""The regression chosen for each cell, in full: what Gross's slides show behind an interval.

The search keeps only each cell's terms. They are fitted again here, on the real triangle alone.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from runoff.models.arrays import Floats, Integers
from runoff.models.gross_test.regression import CONFIDENCE, ROUNDING, Intervals, Sample, sample_for
from runoff.models.gross_test.triangles import History

CONSTANT = "constant"
Cell = tuple[int, int]


@dataclass(frozen=True)
class Term:
    """The coefficient of a logged amount is its exponent. A pinned one has no standard error."""

    name: str
    coefficient: float
    std_error: float | None


@dataclass(frozen=True)
class CellRegression:
    """`origins` are those that it was fitted to, and then the cell's own. Arrays follow them."""

    terms: tuple[Term, ...]  # the constant first
    origins: Integers
    predictors: dict[str, Floats]  # not logged
    payments: Floats  # NaN for the cell itself
    fitted: Floats  # the exponential of the fitted logarithm
    residual_sd: float
    outcome_range: tuple[float, float]  # 90%, for the payment and not its mean


def cell_regressions(history: History, intervals: Intervals) -> dict[Cell, CellRegression]:
    found = {}
    for column, cells in groupby(sorted(intervals.terms, key=lambda c: c[::-1]), lambda c: c[1]):
        origins = np.array([origin for origin, _ in cells])
        sample = sample_for(history, origins, column)
        training = np.flatnonzero(~np.isnan(history.payments[0, :, column]))
        for place, origin in enumerate(origins.tolist()):
            rows = np.append(training, origin)
            found[origin, column] = _refitted(sample, place, rows, intervals, (origin, column))
    return dict(sorted(found.items()))


def _refitted(
    sample: Sample, place: int, origins: Integers, intervals: Intervals, cell: Cell
) -> CellRegression:
    from scipy.special import stdtrit

    every = dict(
        zip(
            sample.names, np.c_[sample.predictors[..., place], sample.target[:, place]], strict=True
        )
    )
    pins = {name: pin for name, _, pin in (each.partition("=") for each in intervals.terms[cell])}
    free = [name for name, pin in pins.items() if not pin]
    offset = sum((float(pin) * every[name] for name, pin in pins.items() if pin), 0.0 * origins)
    design = np.array([np.ones(len(origins)), *(every[name] for name in free)]).T
    inverse, response = np.linalg.pinv(design[:-1]), sample.response[:, place]
    coefficients = inverse @ (response - offset[:-1])
    logs = design @ coefficients + offset
    freedom = intervals.degrees_of_freedom[0][cell]
    residual_sd = float(np.sqrt(max(np.sum((response - logs[:-1]) ** 2), ROUNDING) / freedom))
    errors = residual_sd * np.linalg.norm(inverse, axis=1)
    terms = {
        name: Term(name, float(coefficient), float(error))
        for name, coefficient, error in zip([CONSTANT, *free], coefficients, errors, strict=True)
    }
    terms |= {name: Term(name, float(pin), None) for name, pin in pins.items() if pin}
    reach = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(intervals.log_variance[0][cell])
    return CellRegression(
        terms=tuple(terms[name] for name in (CONSTANT, *pins)),
        origins=origins,
        predictors={n: every[n] if n == "year" else np.exp(every[n]) for n in pins},
        payments=np.append(np.exp(response), np.nan),
        fitted=np.exp(logs),
        residual_sd=residual_sd,
        outcome_range=(float(np.exp(logs[-1] - reach)), float(np.exp(logs[-1] + reach))),
    )
