"""The figures that test a trend model, and Mack's chain ladder beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.late_start import whole_amounts
from runoff.models.line import CLOSED_COUNT, Line
from runoff.models.loglinear.regression import one_step_errors, regress, why_not_estimable
from runoff.models.methods.ptf.fit import Model, TrendFit
from runoff.models.methods.ptf.identify import identify
from runoff.models.methods.ptf.options import FutureTrend, Scenario, TrendOptions
from runoff.models.methods.ptf.projection import (
    earned_total,
    on_past_accidents,
    past_cells,
    project,
    reserve_cells,
)
from runoff.models.methods.ptf.structure import Term, blip_term, design_of, per_year

FEWEST_PAIRS = 4
# Yearly trends are sought between plus and minus this.
WIDEST_TREND = 1.0
REPLICATES = 199
BATCH_CELLS = 500_000
FEWEST_RESIDUALS = 10


@dataclass(frozen=True, eq=False)
class Validation:
    """`errors` are those of the held-out logarithms, and `spreads` what the refit expected."""

    refit: TrendFit
    reserve: float
    std_error: float
    errors: Floats
    spreads: Floats


def validate(fit: TrendFit, options: TrendOptions, removed: int) -> Validation:
    """Is the model stable? Refit without the last diagonals, and forecast the same future cells.

    Whatever was identified is identified again, but for the exposure, with no sight of them. A
    pinned blip among them does not bear on the future, so it is dropped and its cells are not
    tested.
    """
    line, scenario = fit.line, options.selected
    held_out = line.calendar_periods > -removed
    tested, blips = held_out & fit.observations.used, []
    for blip in options.structure.blips:
        term = blip_term(line, blip)
        if term.start > -removed and term.end is not None and term.end <= 1:
            tested &= ~np.isin(line.calendar_periods, range(term.start, term.end))
        else:
            blips.append(blip)
    given = replace(options.structure, blips=tuple(blips))
    blind = replace(options, structure=given, start_from=None)
    refit = identify(fit.observations.without(held_out), blind, fit.structure.exposure)
    future = reserve_cells(refit, scenario)
    total = earned_total(fit, project(refit, scenario, future), future)
    centres, spreads = project(refit, scenario, past_cells(refit, tested)).log_moments
    return Validation(refit, *total, np.log(fit.observations.amounts[tested]) - centres, spreads)


def sspe(fit: TrendFit, model: Model) -> float:
    """The sum of squared one-step prediction errors, taking cells origin by origin.

    A level or trend not yet seen is predicted by the one before it.
    """
    design = design_of(_as_changes(model.terms), fit.places)
    errors = one_step_errors(design, fit.observations.logs, model.regression.weights)
    return float(errors @ errors)


def _as_changes(terms: Sequence[Term]) -> list[Term]:
    """The same model, with each term that follows another measuring the change from it."""
    changes: list[Term] = []
    for term in reversed(terms):
        is_followed = changes and changes[-1].follows(term)
        changes.append(term._replace(end=changes[-1].end) if is_followed else term)
    return changes[::-1]


def companion_arrays(line: Line) -> dict[str, Floats]:
    """Case reserves and closed claims, whose calendar trends help to read that of payments."""
    arrays = {}
    if {"paid", "incurred"} <= set(line.triangles):
        # A balance, so it is fitted as it stands and not by its movements.
        arrays["Case reserves"] = line.cumulative("incurred") - line.cumulative("paid")
    if CLOSED_COUNT in line.triangles:
        arrays["Claims closed"] = line.increments(CLOSED_COUNT)
    return arrays


@dataclass(frozen=True)
class StepTest:
    """`increment = intercept + slope * cumulative`, with Mack's variance. He has no intercept."""

    step: int
    pairs: int
    intercept: float
    slope: float
    intercept_p_value: float
    slope_p_value: float


def step_tests(line: Line) -> list[StepTest]:
    from scipy.special import stdtr

    values, tests = whole_amounts(line, line.measure), []
    for step, (start, end) in enumerate(zip(values.T, values.T[1:], strict=False)):
        used = (start > 0) & ~np.isnan(end)
        design, moves = np.c_[np.ones(used.sum()), start[used]], (end - start)[used]
        if used.sum() < FEWEST_PAIRS or why_not_estimable(design, ["intercept", "slope"]):
            continue
        estimates, errors = regress(design, moves, 1 / start[used]).contrast(np.eye(2))
        if errors[0] > 1e-9 * start[used].max():
            chances = 2 * stdtr(used.sum() - 2, -np.abs(estimates / errors))
            tests.append(StepTest(step, int(used.sum()), *estimates.tolist(), *chances.tolist()))
    return tests


def implied_trend(fit: TrendFit, scenario: Scenario, reserve: float) -> float | None:
    """The constant yearly trend, known for certain, at which the model gives this reserve."""
    flat = replace(scenario, calendar=(FutureTrend(0.0),))
    cells = reserve_cells(fit, flat)
    means = project(fit, flat, cells).mean * on_past_accidents(
        fit.line, cells.rows, cells.places["development"]
    )
    by_period = np.bincount(cells.places["calendar"], means)
    years = np.arange(len(by_period)) / per_year(fit.line)
    trends = np.linspace(-WIDEST_TREND, WIDEST_TREND, 2001)
    gaps = np.exp(np.outer(trends, years)) @ by_period - reserve
    crossings = np.flatnonzero((gaps[:-1] <= 0) & (gaps[1:] > 0))
    if not len(crossings):
        return None
    around = slice(crossings[0], crossings[0] + 2)
    return float(np.interp(0.0, gaps[around], trends[around]))


@dataclass(frozen=True)
class _Ladder:
    """Chain ladders fitted to a stack of triangles, along the first axis."""

    factors: Floats
    sigmas: Floats
    residuals: Floats  # NaN where a step has no spread


def _ladder(triangles: Floats) -> _Ladder:
    start, end = triangles[:, :, :-1], triangles[:, :, 1:]
    used = (start > 0) & ~np.isnan(end)
    start, end = np.where(used, start, 0.0), np.where(used, end, 0.0)
    factors = ratio(end.sum(axis=1), start.sum(axis=1), otherwise=1.0)
    misfit = end - factors[:, None] * start
    scaled = ratio(np.where(np.abs(misfit) > 1e-12 * start, misfit, 0.0), np.sqrt(start))
    sigmas = np.sqrt(ratio(np.nansum(scaled**2, axis=1), used.sum(axis=1), otherwise=0.0))
    return _Ladder(factors, sigmas, ratio(scaled, sigmas[:, None]))


def calendar_share(line: Line, triangles: Floats) -> Floats:
    """By triangle, the share of the chain ladder's squared residuals due to calendar periods."""
    residuals = _ladder(triangles).residuals[:, line.observed[:, 1:]]
    periods = line.calendar_periods[:, 1:][line.observed[:, 1:]]
    members = (periods[:, None] == np.unique(periods)).astype(float)
    sums, counts = np.nan_to_num(residuals) @ members, ~np.isnan(residuals) @ members
    between = ratio(sums**2, counts, otherwise=0.0).sum(axis=1)
    return ratio(between, np.nansum(residuals**2, axis=1), otherwise=0.0)


def _from_mack(fit: TrendFit, generator: np.random.Generator, count: int) -> Floats:
    real = whole_amounts(fit.line, fit.line.measure)
    ladder = _ladder(real[None])
    pool = ladder.residuals[~np.isnan(ladder.residuals)]
    triangles = np.repeat(real[None], count, axis=0)
    for step, (factor, sigma) in enumerate(zip(ladder.factors[0], ladder.sigmas[0], strict=True)):
        rows = (real[:, step] > 0) & ~np.isnan(real[:, step + 1])
        start = triangles[:, rows, step]
        noise = sigma * np.sqrt(np.abs(start)) * generator.choice(pool - pool.mean(), start.shape)
        triangles[:, rows, step + 1] = factor * start + noise
    return triangles


def _from_trends(fit: TrendFit, generator: np.random.Generator, count: int) -> Floats:
    """Cells outside the regression keep their real amounts."""
    regression, used = fit.best.regression, fit.observations.used
    left = 1 - regression.leverages(design_of(fit.best.terms, fit.places))
    pool = (regression.residuals * np.sqrt(regression.weights))[left > 1e-6]
    pool = pool / np.sqrt(left[left > 1e-6])
    noise = generator.choice(pool - pool.mean(), (count, used.sum())) / np.sqrt(regression.weights)
    changes = np.zeros((count, *used.shape))
    changes[:, used] = fit.observations.amounts[used] * np.expm1(noise - regression.residuals)
    triangles: Floats = whole_amounts(fit.line, fit.line.measure) + changes.cumsum(axis=2)
    return triangles


def bootstrap_shares(fit: TrendFit, generator: np.random.Generator) -> dict[str, Floats]:
    """The bootstrap as a test: do a model's pseudo-triangles look like the real one?

    Resampling scatters a model's residuals over the triangle, so any pattern they held is lost.
    """
    size = max(BATCH_CELLS // fit.line.observed.size, 1)
    counts = [min(size, REPLICATES - done) for done in range(0, REPLICATES, size)]
    return {
        name: np.concatenate([calendar_share(fit.line, draw(fit, generator, n)) for n in counts])
        for name, draw in (("Mack's chain ladder", _from_mack), ("The trend model", _from_trends))
    }


def real_share(line: Line) -> float | None:
    """The line's own calendar share; None where the chain ladder leaves too few residuals."""
    real = whole_amounts(line, line.measure)[None]
    if np.isfinite(_ladder(real).residuals).sum() < FEWEST_RESIDUALS:
        return None
    return float(calendar_share(line, real)[0])


def revision_variances(sums: Floats, covariance: Floats, seen: Integers) -> Floats:
    """The variance of each sum's best linear revision once the blocks `seen` are known."""
    spread = np.sqrt(np.maximum(covariance.diagonal()[seen], 0.0))
    correlation = ratio(covariance[np.ix_(seen, seen)], np.outer(spread, spread), otherwise=0.0)
    reach = ratio(sums @ covariance[:, seen], spread, otherwise=0.0)
    variances: Floats = np.sum(reach @ np.linalg.pinv(correlation, hermitian=True) * reach, axis=1)
    return variances
