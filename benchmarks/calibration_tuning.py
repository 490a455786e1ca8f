"""Refitting the blend's constants: once without each fold, and once on every line.

The loss has three parts. The CRPS over the line's size, relative to Mack's, asks for sharpness.
The log score watches the tails, which the CRPS hardly sees. The Cramer-von Mises distance of the
outcomes' percentiles from uniform stops a few wild lines from pulling all the others off centre.
Each line enters with all its data, and again, more lightly, with paid alone. Every fit starts from
the same round numbers, so no fold learns from the shipped constants.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from benchmarks.calibration_data import Case, seen_as, yardstick
from benchmarks.calibration_scores import YearAhead, baseline_crps, inside_90
from runoff.models.forecast import future_periods
from runoff.models.methods.blend.components import (
    component_variances,
    component_weights,
    fit_components,
    noise_weights,
)
from runoff.models.methods.blend.constants import Constants
from runoff.models.methods.blend.distribution import scale_and_lean, shock_levels
from runoff.models.methods.blend.experience import read_basis
from runoff.models.methods.blend.method import BlendOptions, fit_blend
from runoff.models.methods.blend.next_incurred import draw_next_incurred
from runoff.models.next_period import next_increments
from runoff.models.simulation import percentile_of, random_stream

START = Constants(
    decay=0.8,
    development_doubt=1.0,
    speed_prior=0.05,
    paid_weight=1.0,
    chain_ladder_weight=1.0,
    noise_scale=1.0,
    disagreement_scale=1.0,
    shock_size=0.3,
    tail_weight=0.4,
    skew=0.5,
    shock_years=2.0,
    incurred_noise_scale=1.0,
)
# These change the components, so they are tried in turn and not searched.
CANDIDATES = {
    "decay": (0.7, 0.8, 0.9),
    "development_doubt": (0.0, 1.0, 2.0),
    "speed_prior": (0.025, 0.05, 0.075),
}
# The lower bounds keep every component and source of error in play.
BOUNDS = {
    "paid_weight": (0.25, 4.0),
    "chain_ladder_weight": (0.25, 4.0),
    "noise_scale": (0.5, 3.0),
    "disagreement_scale": (0.5, 3.0),
    "shock_size": (0.05, 1.0),
    "tail_weight": (0.1, 0.6),
    "skew": (0.0, 2.0),
}
SHOCK_YEARS = (1.0, 1.5, 2.0, 3.0)
VIEW_WEIGHTS = {"all data": 0.8, "paid alone": 0.2}
LOG_SCORE_WEIGHT = 0.2
UNIFORMITY_WEIGHT = 20.0
YEAR_AHEAD_DRAWS = 2000

IS_PAID = np.array([False, False, True, True])
IS_CHAIN_LADDER = np.array([False, True, False, True])
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
NODE_WEIGHTS /= NODE_WEIGHTS.sum()


@dataclass(frozen=True)
class Sample:
    """Lines view by view, in units of their size. A missing component has infinite variance."""

    by_period: np.ndarray  # (lines, components, years ahead)
    variances: np.ndarray  # (lines, components)
    ignores_exposure: np.ndarray  # (lines, components)
    outcomes: np.ndarray
    baseline: float


def tune(cases: list[Case], ahead: list[YearAhead]) -> Constants:
    """Constants from these cases and no others."""
    loss, best = _search(cases, START)
    for name, values in CANDIDATES.items():
        others = [value for value in values if value != getattr(best, name)]
        tried = [_search(cases, replace(best, **{name: value})) for value in others]
        loss, best = min([(loss, best), *tried], key=lambda each: each[0])
    tried = [_search(cases, replace(best, shock_years=years))[1] for years in SHOCK_YEARS]
    best = min(tried, key=lambda constants: _year_ahead_loss(ahead, constants))
    best = replace(best, incurred_noise_scale=_incurred_scale(ahead, best))
    return Constants(**{name: round(float(value), 3) for name, value in vars(best).items()})


def sample_of(cases: list[Case], constants: Constants) -> Sample:
    structure = tuple((name, getattr(constants, name)) for name in CANDIDATES)
    rows = [_summary(case, view, structure) for view in VIEW_WEIGHTS for case in cases]
    baseline = np.mean([baseline_crps(case) for case in cases])
    return Sample(*map(np.array, zip(*rows, strict=True)), baseline)


def _search(cases: list[Case], start: Constants) -> tuple[float, Constants]:
    sample = sample_of(cases, start)

    def at(values: np.ndarray) -> Constants:
        return replace(start, **dict(zip(BOUNDS, values, strict=True)))

    result = minimize(
        lambda values: _loss(sample, at(values)),
        [getattr(start, name) for name in BOUNDS],
        method="L-BFGS-B",
        bounds=list(BOUNDS.values()),
        options={"ftol": 1e-6},
    )
    return result.fun, at(result.x)


@cache
def _summary(case: Case, view: str, structure: tuple) -> tuple:
    line, size = seen_as(case.line, view), yardstick(case.line)
    constants = replace(START, **dict(structure))
    basis = read_basis(line, constants.decay)
    components = fit_components(line, basis.experiences, basis.exposure, constants)
    periods = future_periods(line, len(line.ages)).clip(0).ravel()
    by_period, variances = np.zeros((4, len(line.ages) - 1)), np.full(4, np.inf)
    own_variances = component_variances(basis, components)
    for each, variance in zip(components.members, own_variances, strict=True):
        place = 2 * (each.measure == "paid") + each.is_chain_ladder
        by_period[place] = np.bincount(periods, each.cells.ravel())[1:] / size
        variances[place] = variance / size**2
    return by_period, variances, IS_CHAIN_LADDER & basis.has_exposure, case.outcome / size


def _loss(sample: Sample, constants: Constants) -> float:
    """Given the scale that a draw has, the total is normal: so both scores have closed forms."""
    mean, deviation = scored_moments(sample, constants)
    scales, leans = scale_and_lean(NODES, constants)
    misses = (sample.outcomes - mean) / deviation
    to_outcome = _mean_distance(misses[:, None] - leans, scales) @ NODE_WEIGHTS
    between = _mean_distance(np.subtract.outer(leans, leans), np.hypot.outer(scales, scales))
    ranked = deviation * (to_outcome - NODE_WEIGHTS @ between @ NODE_WEIGHTS / 2)
    scores = (misses[:, None] - leans) / scales
    density = np.exp(-(scores**2) / 2) / scales @ NODE_WEIGHTS / deviation
    by_line = ranked / sample.baseline - LOG_SCORE_WEIGHT * np.log(density + 1e-300)
    percentiles = np.sort((ndtr(scores) @ NODE_WEIGHTS).reshape(len(VIEW_WEIGHTS), -1))
    uniform = (np.arange(percentiles.shape[1]) + 0.5) / percentiles.shape[1]
    losses = by_line.reshape(percentiles.shape) + UNIFORMITY_WEIGHT * (percentiles - uniform) ** 2
    return losses.mean(axis=1) @ list(VIEW_WEIGHTS.values())


def scored_moments(sample: Sample, constants: Constants) -> tuple[np.ndarray, np.ndarray]:
    """The blend's mean and standard deviation of payments to the last age, line by line."""
    weights = component_weights(sample.variances, IS_PAID, sample.ignores_exposure, constants)
    totals = sample.by_period.sum(axis=2)
    mean = (weights * totals).sum(axis=1)
    noise = (noise_weights(weights, IS_PAID) * np.nan_to_num(sample.variances, posinf=0)).sum(1)
    disagreement = (weights * (totals - mean[:, None]) ** 2).sum(axis=1)
    by_period = np.einsum("lc,lcp->lp", weights, sample.by_period)
    unpaid = np.cumsum(by_period[:, ::-1], axis=1)[:, ::-1]
    shocks = unpaid**2 @ np.diff(shock_levels(np.arange(unpaid.shape[1] + 1.0), constants) ** 2)
    variance = constants.noise_scale**2 * noise + constants.disagreement_scale**2 * disagreement
    return mean, np.sqrt(variance + shocks)


def _mean_distance(mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """E|X| for a normal X."""
    score = mean / deviation
    return mean * (2 * ndtr(score) - 1) + deviation * np.sqrt(2 / np.pi) * np.exp(-(score**2) / 2)


def year_ahead_totals(each: YearAhead, view: str, constants: Constants) -> dict[str, np.ndarray]:
    """The blend's draws of next year's total movement, by measure."""
    line = seen_as(each.case.line, view)
    forecast = fit_blend(line, BlendOptions(), constants)
    generator = random_stream(0, line.name, str(line.valuation))
    draws = {"paid": next_increments(forecast, generator, YEAR_AHEAD_DRAWS)[0]["paid"]}
    if "incurred" in forecast.expected:
        draws["incurred"], _ = draw_next_incurred(forecast, draws["paid"], generator, constants)
    return {measure: values.sum(axis=0) for measure, values in draws.items()}


def _year_ahead_loss(ahead: list[YearAhead], constants: Constants) -> float:
    """How far next year's payments are from falling inside their 90% range 90% of the time."""
    percentiles = [
        percentile_of(year_ahead_totals(each, "all data", constants)["paid"], each.outcomes["paid"])
        for each in ahead
    ]
    return abs(inside_90(np.array(percentiles)) - 0.9)


def _incurred_scale(ahead: list[YearAhead], constants: Constants) -> float:
    """The scale at which 90% of next year's incurred movements fall inside their 90% range."""
    needed = []
    for each in ahead:
        totals = year_ahead_totals(each, "all data", replace(constants, incurred_noise_scale=1.0))
        if "incurred" in totals:
            mean = totals["incurred"].mean()
            miss = each.outcomes["incurred"] - mean
            edge = np.quantile(totals["incurred"], 0.95 if miss > 0 else 0.05)
            needed.append(miss / (edge - mean))
    return float(np.quantile(needed, 0.9))
