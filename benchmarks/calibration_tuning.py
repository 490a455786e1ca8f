"""Refitting the blend's constants: once without each fold, and once on every line.

The loss is summed over both decades, and has five parts. The CRPS over the line's size asks for
sharpness, and its logarithm asks the same of the typical line. The log score watches the tails. The
Cramer-von Mises distance of the outcomes' percentiles from uniform, and the miss in 90% coverage,
stop a few wild lines from pulling all the others off. Each line enters with all its data, and
again, more lightly, with paid alone. Every fit starts from the same round numbers and is held
lightly to them, so no fold learns from the shipped constants.

To keep the search smooth, it takes a line's total to be lognormal. Quoted scores use real draws.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from benchmarks.calibration_data import DECADES, VIEWS, Case, seen_as, yardstick
from benchmarks.calibration_scores import YearAhead, inside_90
from runoff.models.methods.blend.components import fit_components
from runoff.models.methods.blend.constants import Constants
from runoff.models.methods.blend.experience import read_basis
from runoff.models.methods.blend.method import BlendOptions, fit_blend
from runoff.models.methods.blend.mixture import mix, noise_and_disagreement
from runoff.models.methods.blend.next_incurred import draw_next_incurred
from runoff.models.next_period import next_increments
from runoff.models.ranges.spread import MOOD_CHANCES, Shocks, moods
from runoff.models.simulation import percentile_of, random_stream, simulate
from runoff.models.stack import Stack, in_groups

START = Constants(
    decay=0.9,
    development_doubt=2.0,
    speed_prior=0.025,
    paid_weight=0.5,
    chain_ladder_weight=0.25,
    case_multiple=1.5,
    rule_error=1.0,
    paid_rule_multiple=1.25,
    paid_rule_years=2.5,
    paid_rule_error=0.5,
    noise_scale=1.25,
    sparse_noise_scale=1.75,
    disagreement_scale=0.5,
    shock_size=0.5,
    tail_weight=0.4,
    recovery_chance=0.02,
    shock_years=3.0,
)
# These change the components, so they are tried in turn and not searched.
CANDIDATES = {
    "decay": (0.8, 0.9),
    "development_doubt": (1.0, 2.0),
    "speed_prior": (0.025, 0.05),
}
# `chain_ladder_weight` and `disagreement_scale` are not tuned, but set to keep each in play.
BOUNDS = {
    "paid_weight": (0.25, 4.0),
    "case_multiple": (1.0, 2.0),
    "rule_error": (0.25, 4.0),
    "paid_rule_multiple": (1.0, 2.0),
    "paid_rule_years": (1.0, 4.0),
    "paid_rule_error": (0.25, 4.0),
    "noise_scale": (0.5, 3.0),
    "sparse_noise_scale": (0.5, 3.0),
    "shock_size": (0.35, 1.0),
    "tail_weight": (0.2, 0.6),
}
SHOCK_YEARS = (2.0, 3.0)
VIEW_WEIGHTS = {"all data": 0.8, "paid alone": 0.2}
# The weights in the loss. A usual CRPS is about a sixth of a line's size.
SHARPNESS, TYPICAL, LOG_SCORE, UNIFORMITY, COVERAGE, HOLD = 6.0, 0.3, 0.1, 10.0, 10.0, 0.1
FEW_DRAWS = 1000


class Tuner:
    """Constants from any part of these cases. What no constant changes is worked out once."""

    def __init__(self, cases: list[Case], ahead: list[YearAhead]) -> None:
        self.cases, self.ahead = cases, ahead
        self.sizes = np.array([yardstick(case.line) for case in cases])
        self.outcomes = np.array([case.outcome for case in cases]) / self.sizes
        self.decades = np.array([case.decade for case in cases])
        self.groups = cache(self._groups)

    def without(self, fold: int | None) -> Constants:
        kept = np.array([case.fold != fold for case in self.cases])
        loss, best = self._search(kept, START)
        for name, values in CANDIDATES.items():
            others = [value for value in values if value != getattr(best, name)]
            tried = [self._search(kept, replace(best, **{name: value})) for value in others]
            loss, best = min([(loss, best), *tried], key=lambda each: each[0])
        ahead = [each for each in self.ahead if each.case.fold != fold]
        fits = [self._search(kept, replace(best, shock_years=years))[1] for years in SHOCK_YEARS]
        best = min(fits, key=lambda each: _year_ahead_miss(ahead, each))
        chance = _recovery_chance([case for case in self.cases if case.fold != fold], best)
        best = replace(best, recovery_chance=chance)
        return Constants(**{name: round(float(value), 3) for name, value in vars(best).items()})

    def moments(self, view: str, constants: Constants) -> tuple[np.ndarray, np.ndarray]:
        """The mean and error of payments to the last age, before floors, over each line's size."""
        means, variances = np.zeros((2, len(self.cases)))
        shocks = Shocks(constants.shock_size, constants.shock_years)
        for group in self.groups(view, *(getattr(constants, name) for name in CANDIDATES)):
            mixture = mix(group.stack, group.basis, group.components, 1.0, constants)
            unpaid = np.einsum("lo,lop->lp", mixture.to_pay, group.left)
            steps = np.diff(shocks.levels(np.arange(unpaid.shape[1] + 1.0)) ** 2)
            sources = noise_and_disagreement(group.basis, mixture, constants).values()
            means[group.members] = mixture.to_pay.sum(axis=1)
            variances[group.members] = sum(sources).sum(axis=(1, 2)) + unpaid**2 @ steps
        return means / self.sizes, np.sqrt(variances) / self.sizes

    def _groups(self, view: str, *structure: float) -> list["Group"]:
        constants = replace(START, **dict(zip(CANDIDATES, structure, strict=True)))
        triangles = {m: np.array([c.line.triangles[m] for c in self.cases]) for m in VIEWS[view]}

        def fit(stack: Stack) -> tuple:
            basis = read_basis(stack, constants.decay)
            return stack, basis, fit_components(stack, basis, 1.0, constants), _left(stack, basis)

        every = Stack.like(self.cases[0].line, triangles)
        return [Group(members, *parts) for members, parts in in_groups(every, fit)]

    def _search(self, kept: np.ndarray, start: Constants) -> tuple[float, Constants]:
        def at(logs: np.ndarray) -> Constants:
            return replace(start, **dict(zip(BOUNDS, np.exp(logs), strict=True)))

        held = np.log([getattr(START, name) for name in BOUNDS])
        result = minimize(
            lambda logs: self._loss(kept, at(logs)) + HOLD * np.sum((logs - held) ** 2),
            np.log([getattr(start, name) for name in BOUNDS]),
            method="L-BFGS-B",
            bounds=np.log(list(BOUNDS.values())),
            options={"ftol": 1e-4},
        )
        return result.fun, at(result.x)

    def _loss(self, kept: np.ndarray, constants: Constants) -> float:
        loss = 0.0
        for view, weight in VIEW_WEIGHTS.items():
            scores = _lognormal_scores(*self.moments(view, constants), self.outcomes, constants)
            loss += weight * sum(_loss_of(*scores[:, kept & (self.decades == d)]) for d in DECADES)
        return loss


@dataclass(frozen=True)
class Group:
    """Lines that the blend can fit as one stack."""

    members: np.ndarray
    stack: Stack
    basis: object
    components: object
    left: np.ndarray


def _left(stack: Stack, basis: object) -> np.ndarray:
    """The share of each origin's payments still to come at the start of each future year."""
    steps = np.diff(basis.experiences["paid"].pattern.reached).clip(1e-9)
    periods = np.arange(1, len(stack.ages)) - stack.latest_columns[:, None]
    left = np.einsum("la,oap->lop", steps, periods[..., None] >= np.arange(1, len(stack.ages)))
    return left / left[..., :1].clip(1e-30)


def _lognormal_scores(
    means: np.ndarray, errors: np.ndarray, outcomes: np.ndarray, constants: Constants
) -> np.ndarray:
    """Each outcome's CRPS, percentile and density. A mean near zero is given room below it."""
    above = np.maximum(means, 0.7 * errors)[:, None]
    sigmas = np.sqrt(np.log1p((errors[:, None] * moods(constants.tail_weight) / above) ** 2))
    amounts = (outcomes - means)[:, None] + above
    seen = amounts.clip(1e-3)
    scores = (np.log(seen / above) + sigmas**2 / 2) / sigmas
    miss = seen * (2 * ndtr(scores) - 1) - above * (2 * ndtr(scores - sigmas) - 1) + seen - amounts
    apart = 2 * ndtr(np.hypot(sigmas[:, :, None], sigmas[:, None, :]) / 2) - 1
    ranked = (miss - above * (apart @ MOOD_CHANCES)) @ MOOD_CHANCES
    density = np.exp(-(scores**2) / 2) / sigmas / seen
    return np.array([ranked, ndtr(scores) @ MOOD_CHANCES, density @ MOOD_CHANCES])


def _loss_of(ranked: np.ndarray, percentiles: np.ndarray, densities: np.ndarray) -> float:
    uniform = (np.arange(len(percentiles)) + 0.5) / len(percentiles)
    inside = ndtr((0.45 - np.abs(percentiles - 0.5)) / 0.02).mean()
    return (
        SHARPNESS * ranked.mean()
        + TYPICAL * np.log(ranked).mean()
        - LOG_SCORE * np.log(densities + 0.01).mean()
        + UNIFORMITY * np.mean((np.sort(percentiles) - uniform) ** 2)
        + COVERAGE * (inside - 0.9) ** 2
    )


def _recovery_chance(cases: list[Case], constants: Constants) -> float:
    """That at which open origins are drawn below zero as often as they turned out so."""
    chances, drawn = (0.0, 0.1), []
    for chance in chances:
        tried = replace(constants, recovery_chance=chance)
        fits = (fit_blend(case.line, BlendOptions(), tried) for case in cases)
        draws = (simulate(fit, random_stream(0), FEW_DRAWS // 5).by_origin[1:] for fit in fits)
        drawn.append(np.mean([np.mean(each < 0) for each in draws]))
    return float(np.interp(np.mean([case.outcomes[1:] < 0 for case in cases]), drawn, chances))


def year_ahead_totals(each: YearAhead, view: str, constants: Constants) -> dict[str, np.ndarray]:
    """The blend's draws of next year's total movement, by measure."""
    line = seen_as(each.case.line, view)
    forecast = fit_blend(line, BlendOptions(), constants)
    generator = random_stream(0, line.name, str(line.valuation))
    draws = {"paid": next_increments(forecast, generator, FEW_DRAWS)[0]["paid"]}
    if "incurred" in forecast.expected:
        draws["incurred"], _ = draw_next_incurred(forecast, draws["paid"], generator, constants)
    return {measure: values.sum(axis=0) for measure, values in draws.items()}


def _year_ahead_miss(ahead: list[YearAhead], constants: Constants) -> float:
    """How far next year's payments are from falling inside their 90% range 90% of the time."""
    percentiles = [
        percentile_of(year_ahead_totals(each, "all data", constants)["paid"], each.outcomes["paid"])
        for each in ahead
    ]
    return abs(inside_90(np.array(percentiles)) - 0.9)
