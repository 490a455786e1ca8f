"""Learning from a line's quarterly amounts how a year's losses fall over its quarters.

A year's movement in its k-th quarter of age is `sum over q of w(q) h(k - q + 1)`, with w the
season and h the movements of one accident quarter. One measure does not determine w. But paid and
incurred share it, and each h is smooth: here, a mixture of gamma delays. Any other w leaves a
ripple in the later quarters that no such mixture can follow.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.line import LOSS_MEASURES, Line

QUARTERS_FITTED = 8
QUARTERS_TESTED = (20, 16, 12)
# With no more quarters than this, a delay that ends abruptly leaves a ripple like a season's.
BRIEF_QUARTERS = 12
FEWEST_ORIGINS = 3
# The delays that are mixed, with their means in months.
DELAY_MEANS, USUAL_SHAPES, PEAKED_SHAPES = np.geomspace(0.25, 96, 14), (1, 2, 3), (1, 2, 3, 5)
# How far a quarter's share may lie from that of premium, before the data are seen.
PRIOR_ERROR = 0.08
# No movement counts as known better than this share of the losses, as the mixture is not exact.
LEAST_ERROR = 0.0003
# The 95th percentile of chi-squared with three degrees of freedom.
CLEAR_GAIN = 7.81
# A ripple counts from so many standard errors.
RIPPLE_SCORE = 1.5
# No season of accidents ripples paid so many times as much as incurred.
FAR_STRONGER = 2.0
# Two running means of four quarters, which cancel the ripple that a smooth movement would leave.
FADE = 1 - np.cumsum([1, 2, 3, 4, 3, 2]) / 16
LEAST_SHARE = 0.005


@dataclass(frozen=True)
class SeasonFit:
    """`errors` are those of the share that has occurred after each of the first three quarters.

    `is_brief` says that the origins have too few quarters to tell a season well from a delay.
    """

    shares: Floats
    errors: Floats
    misfit: float
    is_clear: bool
    is_brief: bool = False


def fit_season(line: Line, prior: Floats) -> SeasonFit | None:
    """None where the line lacks the quarters of paid and of incurred that could tell."""
    if len(line.loss_measures) < 2 or (amounts := _quarterly(line, QUARTERS_FITTED)) is None:
        return None
    # Every method asks, and again for each override's effect, so the answer is remembered.
    fit = _fit(np.array([_movements(each) for each in amounts]).tobytes(), prior.tobytes())
    longer = (_quarterly(line, quarters) for quarters in QUARTERS_TESTED)
    longest = next((each for each in longer if each is not None), amounts)
    is_clear = fit.is_clear and _has_ripple(longest, prior)
    return replace(fit, is_clear=is_clear, is_brief=longest.shape[-1] <= BRIEF_QUARTERS)


def _quarterly(line: Line, quarters: int) -> Floats | None:
    """The first quarters of the origins that have them all, (measures, origins, quarters)."""
    columns = np.isin(line.ages, 3 * np.arange(1, quarters + 1))
    if columns.sum() < quarters:
        return None
    amounts = np.array([line.triangles[measure][:, columns] for measure in LOSS_MEASURES])
    amounts = amounts[:, ~np.isnan(amounts).any(axis=(0, 2)) & (amounts[:, :, -1] > 0).all(axis=0)]
    return None if amounts.shape[1] < FEWEST_ORIGINS or np.allclose(*amounts) else amounts


def _movements(cumulative: Floats) -> Floats:
    """The shares of one measure that move in each quarter, and their errors, (2, quarters)."""
    sizes, moved = cumulative[:, -1:], np.diff(cumulative, prepend=0.0)
    shares = moved.sum(axis=0) / sizes.sum()
    # A few origins say little of each quarter's noise, so it is taken to go with the movement.
    spread = np.abs(shares) + 0.1 / len(shares)
    dispersion = np.sum((moved - sizes * shares) ** 2 / (sizes * spread))
    dispersion /= (len(sizes) - 1) * (len(shares) - 1)
    return np.array([shares, np.sqrt(dispersion * spread / sizes.sum() + LEAST_ERROR**2)])


def _has_ripple(cumulative: Floats, prior: Floats) -> bool:
    """Whether some calendar quarters bring more than premium's own season could explain.

    With no season, every calendar quarter brings the same amount, whatever the delays. So this
    keeps a delay that the mixture cannot follow from passing for a season. Waiting smooths a season
    away, so a ripple that is far stronger in paid than in incurred comes from how claims are paid.
    """
    shares, errors = np.swapaxes([_movements(each) for each in cumulative], 0, 1)
    # The last quarters fade out, or a slow line's cut-off would be a ripple itself.
    fading = np.r_[np.ones(shares.shape[1] - len(FADE)), FADE]
    by_chance = RIPPLE_SCORE * np.linalg.norm(fading * errors, axis=1)
    for turn in (1j, -1):
        phases = turn ** np.arange(len(fading))
        ripples = in_paid, in_incurred = np.abs(shares @ (fading * phases))
        is_of_payments = in_paid - FAR_STRONGER * in_incurred > np.hypot(*by_chance)
        if not is_of_payments and (ripples - abs(prior @ phases[:4]) > by_chance).any():
            return True
    return False


@lru_cache(maxsize=64)
def _fit(packed_movements: bytes, packed_prior: bytes) -> SeasonFit:
    """Peaked delays can pass for a season, so they are used only where they fit clearly better."""
    movements = np.frombuffer(packed_movements).reshape(2, 2, QUARTERS_FITTED)
    usual, peaked = (
        _fit_mixture(movements, np.frombuffer(packed_prior), shapes)
        for shapes in (USUAL_SHAPES, PEAKED_SHAPES)
    )
    return peaked if usual.misfit - peaked.misfit > CLEAR_GAIN else usual


def _fit_mixture(movements: Floats, prior: Floats, shapes: tuple[int, ...]) -> SeasonFit:
    from scipy.optimize import least_squares, nnls

    paid, incurred = movements

    def misfits(first_three: Floats) -> Floats:
        season = np.append(first_three, 1 - first_three.sum())
        curves, found = _delays(shapes) @ season, [(season - prior) / PRIOR_ERROR]
        # Case reserves that are set too high are released as the claims are paid.
        for (shares, errors), columns in ((paid, curves), (incurred, np.c_[curves, -paid[0]])):
            design = columns / errors[:, None]
            found.append(design @ nnls(design, shares / errors, maxiter=2_000)[0] - shares / errors)
        return np.concatenate(found)

    # The second start is the season that claims reported at once would show.
    starts = prior, incurred[0, :4].clip(0) / incurred[0].clip(0).sum()
    fits = [least_squares(misfits, each[:3], method="lm", xtol=1e-4, ftol=1e-4) for each in starts]
    best = min(fits, key=lambda each: each.cost)
    misfit = float(np.sum(best.fun**2))
    is_clear = bool(np.sum(misfits(prior[:3]) ** 2) - misfit > CLEAR_GAIN)
    slopes = np.asarray(best.jac)
    covariance = np.tri(3) @ np.linalg.inv(slopes.T @ slopes) @ np.tri(3).T
    shares = np.append(best.x, 1 - best.x.sum()).clip(LEAST_SHARE)
    return SeasonFit(shares / shares.sum(), np.sqrt(np.diag(covariance)), misfit, is_clear)


@cache
def _delays(shapes: tuple[int, ...]) -> Floats:
    """What each quarter's accidents move by, (quarters of age, delays, accident quarters)."""
    from scipy.special import gammainc

    accidents = (np.arange(48).reshape(4, 12) + 0.5) / 4
    waited = (3 * np.arange(QUARTERS_FITTED + 1)[:, None, None] - accidents).clip(0)
    curves = [gammainc(k, k * waited / mean) for k in shapes for mean in DELAY_MEANS]
    moves: Floats = np.diff(np.stack([*curves, waited > 0], axis=1).mean(axis=-1), axis=0)
    return moves
