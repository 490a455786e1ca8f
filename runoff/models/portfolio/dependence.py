"""From the correlation of residuals to that of reserves.

Lines linked by kept correlations are refitted together in the trend family, which says how much
of the cells' correlation reaches the reserves. That figure is then taken to hold for whichever
method is selected.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.forecast import Forecast
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.joint_refit import Equation, equation_of, refit_jointly
from runoff.models.methods.ptf.method import fit_trends
from runoff.models.methods.ptf.options import TrendOptions
from runoff.models.no_business import with_business
from runoff.models.portfolio.aggregation import repaired
from runoff.models.portfolio.process import (
    ProcessCorrelations,
    Scores,
    process_correlations,
    scores_of,
)

# The refit's memory grows with the square of this number.
MOST_LINES_REFITTED = 200
# A refit on a nearly singular matrix would read certainty into what two lines happen to share.
LEAST_EIGENVALUE = 0.02


@dataclass(frozen=True)
class LineResiduals:
    """What a line's past says of dependence. Only a trend fit has an equation."""

    scores: Scores
    equation: Equation | None


@dataclass(frozen=True)
class DependenceEstimate:
    """`reserves` is a correlation matrix. A kept pair that is not `refitted` has its process
    correlation there. `repair` is the most that any correlation was moved to make them consistent.
    `alone` and `together` are the trend family's reserves, NaN for a line that was not refitted.
    """

    process: ProcessCorrelations
    reserves: Floats
    refitted: Mask
    repair: float
    alone: Floats
    together: Floats


def line_residuals_of(
    selected: Forecast, options: TrendOptions | None, trend: Forecast | None = None
) -> LineResiduals:
    """From the trend family where it is wanted and applies; otherwise from the selected method.

    `trend` is the family's forecast with these options, if one has been made.
    """
    line = selected.line
    if options is not None:
        try:
            made = trend and trend.model
            fit = made if isinstance(made, TrendFit) else fit_trends(with_business(line), options)
            equation = equation_of(fit, options.selected)
        except NotApplicableError:
            pass  # The close stores the method's reason, and the index counts such lines.
        else:
            further = sum(term.direction != "development" for term in fit.best.terms) - 1
            residuals = fit.observations.laid_out(equation.residuals)
            return LineResiduals(scores_of(fit.line, residuals, further), equation)
    unknown = np.full(line.shape, np.nan)
    standardized = selected.residuals.standardized if selected.residuals else unknown
    return LineResiduals(scores_of(line, standardized), None)


def estimate_dependence(lines: Sequence[LineResiduals]) -> DependenceEstimate:
    process = process_correlations([line.scores for line in lines])
    kept = np.where(process.kept, process.correlation, np.eye(len(lines)))
    consistent = repaired(kept)
    reserves, refitted = consistent.copy(), np.zeros(kept.shape, dtype=bool)
    alone, together = np.full((2, len(lines)), np.nan)
    for members in _clusters(lines, process.kept):
        block = np.ix_(members, members)
        equations = [equation for number in members if (equation := lines[number].equation)]
        joint = refit_jointly(equations, repaired(consistent[block], LEAST_EIGENVALUE))
        reserves[block], refitted[block] = joint.correlation, True
        alone[members], together[members] = joint.alone, joint.together
    final = repaired(reserves)
    repair = max(np.abs(consistent - kept).max(), np.abs(final - reserves).max())
    return DependenceEstimate(process, final, refitted, float(repair), alone, together)


def _clusters(lines: Sequence[LineResiduals], kept: Mask) -> Iterator[Integers]:
    """Lines with a trend fit on the same grid that kept pairs link, directly or through others."""
    if not kept.any():
        return
    from scipy.sparse.csgraph import connected_components

    grids = np.array([line.scores.grid for line in lines])
    has_fit = np.array([line.equation is not None for line in lines])
    linked = kept & (grids[:, None] == grids).all(axis=2) & np.outer(has_fit, has_fit)
    count, labels = connected_components(linked, directed=False)
    for label in range(count):
        if 1 < len(members := np.flatnonzero(labels == label)) <= MOST_LINES_REFITTED:
            yield members


@dataclass(frozen=True)
class Dependence:
    """The estimate is made even where the correlations are given, to be set beside them."""

    source: Literal["estimated", "given"]
    used: Floats
    shared: float
    is_default: bool
    estimate: DependenceEstimate
    without_trend_fit: list[str]
