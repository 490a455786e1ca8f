"""The blend's range, carried to any selected estimate.

The errors are the blend's, since their size was set from real run-off. To them is added the gap
between the selection and the blend, as one more error: either of the two may be the right one.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.earning import remove_unearned
from runoff.models.forecast import Forecast, with_errors
from runoff.models.line import Line
from runoff.models.method import fit_whole_periods
from runoff.models.ranges.spread import Errors, in_part, to_last_column
from runoff.models.registry import DEFAULT_METHOD, METHODS
from runoff.models.simulation import random_stream, simulate_beyond

TAIL_DRAWS = 1000
# A difference this small, beside the ultimates, is rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Reference:
    """The blend under the line's judgement, and `plain`: with no choice of factors or ratios."""

    judged: Forecast
    plain: Forecast

    def occurred(self) -> "Reference":
        judged = remove_unearned(self.judged)
        return Reference(
            judged, judged if self.plain is self.judged else remove_unearned(self.plain)
        )


def reference_for(selected: Forecast, options: object, fitted: Forecast | None = None) -> Reference:
    """For a forecast of whole periods. It declines where the blend has no range for the line.

    `fitted` is the blend's forecast of that line with these options, if it has been made.
    """
    line, blend = selected.line, METHODS[DEFAULT_METHOD]
    judged = selected if selected.errors else fitted or fit_whole_periods(line, blend, options)
    if judged.errors is None:
        raise NotApplicableError(str(judged.unknown_error))
    if (bare := _without_choices(line)).judgement == line.judgement:
        return Reference(judged, judged)
    try:
        plain = fit_whole_periods(bare, blend, options)
    except NotApplicableError:
        return Reference(judged, judged)  # Without the choices, the data say nothing.
    can_speak = plain.errors is not None and plain.line.shape == judged.line.shape
    return Reference(judged, plain if can_speak else judged)


def _without_choices(line: Line) -> Line:
    bare = replace(line.judgement, exclude=(), average=(), factors=(), pattern=(), loss_ratio=())
    return line.with_judgement(bare)


def calibrated(selected: Forecast, reference: Reference) -> Forecast:
    """The same expected cells, with the calibrated range."""
    if (errors := reference.judged.errors) is None:
        raise NotApplicableError(str(reference.judged.unknown_error))
    gaps = gaps_from_data(selected, reference)
    if gaps.any():
        # Gaps that offset each other between origins are half trusted to go on doing so.
        squares = np.outer(gaps, gaps)
        errors = errors.adding("gap", in_part((squares + np.abs(squares)) / 2))
    if selected.between_readings:
        apart = selected.between_readings * selected.cells[:, : len(selected.line.ages)].sum(axis=1)
        errors = errors.adding("readings", in_part(np.outer(apart, apart)))
    return with_errors(selected, _with_own_tail(errors, selected))


def gaps_from_data(selected: Forecast, reference: Reference) -> Floats:
    """By origin, how far the selection lies above the plain blend.

    The data are silent on a tail, so holding more beyond the last age is no gap. Holding less than
    the case reserves still open then is one, which the origins share by the size of their reserves.
    """
    ages, plain = len(selected.line.ages), reference.plain
    expected = plain.cells[:, :ages].sum(axis=1)
    lacking = max(plain.beyond_last_age.sum() - selected.beyond_last_age.sum(), 0.0)
    gaps = selected.cells[:, :ages].sum(axis=1) - expected
    gaps -= lacking * ratio(np.abs(expected), np.abs(expected).sum(), otherwise=0.0)
    return np.where(np.abs(gaps) > ROUNDING * np.abs(plain.ultimates).sum(), gaps, 0.0)


def _with_own_tail(errors: Errors, selected: Forecast) -> Errors:
    """A tail that the blend does not share is open to shocks, and keeps the method's own error."""
    beyond = to_last_column(selected.cells, len(selected.line.ages))[:, -1]
    if beyond.sum() <= errors.exposed[:, -1].sum() + ROUNDING * np.abs(selected.ultimates).sum():
        return errors
    errors = replace(errors, exposed=np.c_[errors.exposed[:, :-1], beyond])
    if selected.errors:
        return errors
    drawn = simulate_beyond(selected, random_stream(0, "tail"), TAIL_DRAWS)
    own = in_part(np.atleast_2d(np.cov(drawn)), beyond=True)
    is_larger = own.sum() > np.sum(errors.sources.get("tail", 0.0))
    return errors.adding("tail", own) if is_larger else errors
