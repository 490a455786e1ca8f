"""The curve with the greatest over-dispersed Poisson likelihood, and the error in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.methods.clark.curve import Ages, Curve, Shape

# The search keeps within these, with theta in months. A fit that ends on one has found no curve.
OMEGAS, THETAS = (0.05, 20.0), (0.01, 5000.0)
STARTS = [(omega, theta) for omega in (0.6, 1.2, 2.4) for theta in (1.5, 6.0, 24.0, 96.0)]
SEARCH_TOLERANCE, POLISHING_STEPS = 1e-12, 3
# A Weibull curve dies away so fast that its share can underflow where a claim is still paid.
LEAST_SHARE = 1e-200


@dataclass(frozen=True)
class Movements:
    """Amounts that came between two ages of an origin, which need not be neighbours.

    An origin's level is its `base` times the estimate for its group. In the LDF form each origin
    is a group, and in the Cape Cod form those with exposure are one.
    """

    rows: Integers
    columns: Integers  # where each ends
    amounts: Floats
    start: Ages
    end: Ages
    bases: Floats  # by origin
    groups: Integers  # by origin; -1 for one that has no level

    @property
    def group_count(self) -> int:
        return int(self.groups.max()) + 1

    def by_group(self, values: Floats) -> Floats:
        return np.bincount(self.groups[self.rows], values, self.group_count).astype(float)


@dataclass(frozen=True)
class CurveFit:
    """Given the curve, the best levels match each group's total, so only the curve is searched."""

    data: Movements
    curve: Curve

    @cached_property
    def shares(self) -> Floats:
        shares = self.curve.between(self.data.start, self.data.end)
        shares[0] = shares[0].clip(LEAST_SHARE)
        return shares

    @cached_property
    def estimates(self) -> Floats:
        data = self.data
        return ratio(
            data.by_group(data.amounts), data.by_group(data.bases[data.rows] * self.shares[0])
        )

    @cached_property
    def levels(self) -> Floats:
        levels: Floats = self.data.bases * np.append(self.estimates, 0.0)[self.data.groups]
        return levels

    @cached_property
    def means(self) -> Floats:
        means: Floats = self.levels[self.data.rows] * self.shares[0]
        return means

    @property
    def log_likelihood(self) -> float:
        return float(self.data.amounts @ np.log(self.means) - self.means.sum())

    @property
    def score(self) -> Floats:
        score: Floats = (self.shares[1:3] / self.shares[0]) @ (self.data.amounts - self.means)
        return score

    @cached_property
    def level_slopes(self) -> Floats:
        """How the log of each group's best level moves with the curve, (groups, 2)."""
        data = self.data
        moves = [data.by_group(self.levels[data.rows] * each) for each in self.shares[1:3]]
        slopes: Floats = -np.column_stack(moves) / data.by_group(self.means)[:, None]
        return slopes

    @property
    def information(self) -> Floats:
        """The observed information on the curve, as Clark has it, with the levels at their best."""
        data, (first, second) = self.data, np.split(self.shares[1:] / self.shares[0], [2])
        bends = (second @ (data.amounts - self.means))[[[0, 1], [1, 2]]]
        absorbed = (self.level_slopes.T * data.by_group(self.means)) @ self.level_slopes
        information: Floats = (first * data.amounts) @ first.T - bends - absorbed
        return information

    @property
    def freedom(self) -> int:
        return len(self.data.amounts) - self.data.group_count - 2

    @property
    def residuals(self) -> Floats:
        return ratio(self.data.amounts - self.means, np.sqrt(self.means))

    @cached_property
    def scale(self) -> float:
        return float(self.residuals @ self.residuals / self.freedom)


def fit_curve(data: Movements, shape: Shape) -> CurveFit:
    from scipy.optimize import minimize

    def at(logs: Floats, movements: Movements = data) -> CurveFit:
        return CurveFit(movements, Curve(shape, *np.exp(logs).tolist()))

    def misfit(logs: Floats) -> tuple[float, Floats]:
        fit = at(logs)
        return -fit.log_likelihood / size, -fit.score / size

    size, bounds = float(np.abs(data.amounts).sum()), np.log([OMEGAS, THETAS])
    # A negative amount favours a curve that gives it no chance, so it has no say in the start.
    rising = replace(data, amounts=data.amounts.clip(0))
    logs = max(np.log(STARTS), key=lambda each: at(each, rising).log_likelihood)
    logs = minimize(
        misfit, logs, jac=True, method="L-BFGS-B", bounds=bounds.tolist(), tol=SEARCH_TOLERANCE
    ).x
    # Newton's steps end at the maximum itself, wherever another processor's search would stop.
    for _ in range(POLISHING_STEPS):
        fit = _at_a_peak(at(logs), logs, bounds)
        logs = logs + np.linalg.solve(fit.information, fit.score)
    return _at_a_peak(at(logs.clip(*bounds.T)), logs, bounds)


def _at_a_peak(fit: CurveFit, logs: Floats, bounds: Floats) -> CurveFit:
    is_inside = ((logs > bounds[:, 0] + 1e-6) & (logs < bounds[:, 1] - 1e-6)).all()
    if is_inside and np.linalg.eigvalsh(fit.information).min() > 0:
        step = np.linalg.solve(fit.information, fit.score)
        if np.abs(step).max() < 0.01:
            return fit
    raise NotApplicableError(
        f"no {fit.curve.shape} curve fits, as when the amounts fall, stop at once or have not yet "
        "begun to level off"
    )
