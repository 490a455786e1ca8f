"""What a forecast's draws lack for next period: incurred movements, and noise in payments.

A forecast draws payments only. Incurred takes its noise from the line's own incurred triangle,
with the blend's tails, and moves with the payments as far as the two have done in the past.
"""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.forecast import Forecast, future_periods
from runoff.models.late_start import completed
from runoff.models.methods.blend.constants import CONSTANTS, Constants
from runoff.models.methods.blend.experience import Basis, read_basis
from runoff.models.ranges.spread import Shocks, draw_moods, moods
from runoff.models.unknown_error import TOO_FEW_RATIOS

# Beyond this, what would be stretched is little more than rounding, and fresh noise is added.
MOST_STRETCH = 5.0


def draw_next_incurred(
    forecast: Forecast,
    payments: Floats,
    generator: np.random.Generator,
    constants: Constants = CONSTANTS,
) -> tuple[Floats, str]:
    """Draws with the shape of `payments`, (origins, draws), and a note on how they were made."""
    line = completed(forecast.line)
    basis = read_basis(line, constants.decay)
    if basis.is_thin:
        raise NotApplicableError(TOO_FEW_RATIOS)
    if "incurred" not in basis.experiences:
        if np.array_equal(line.cumulative("incurred"), line.cumulative("paid"), equal_nan=True):
            return payments.copy(), "Incurred equals paid, and is drawn as paid."
        raise NotApplicableError("the incurred triangle has gaps or too few amounts")
    experience = basis.experiences["incurred"]
    is_next = future_periods(line, len(line.ages))[:, 1:] == 1

    def at_next(values: Floats) -> Floats:
        picked: Floats = np.where(is_next, values, 0.0).sum(axis=1, keepdims=True)
        return picked

    if "incurred" in forecast.expected:
        centre, source = at_next(forecast.expected["incurred"][:, 1 : len(line.ages)]), "method"
    else:
        steps = np.diff(experience.pattern.reached)
        centre, source = at_next(np.outer(experience.expected, steps)), "incurred Cape Cod"
    noise = experience.noise
    sizes = np.sqrt(at_next(noise.process + noise.estimation**2))
    # A calendar-period shock revalues the case reserves of all origins at once.
    case_reserves = at_next((experience.latest - line.latest("paid"))[:, None])
    usual = Shocks(constants.shock_size, constants.shock_years)
    shocks = forecast.errors.shocks if forecast.errors else usual
    shock = case_reserves * shocks.levels(np.array(line.development_grain / 12))
    correlation = _correlation(basis)
    scale = moods(constants.tail_weight)[draw_moods(generator, payments.shape[1])]
    surprises = payments - payments.mean(axis=1, keepdims=True)
    with_paid = ratio(surprises, surprises.std(axis=1, keepdims=True), otherwise=0.0)
    apart = np.sqrt(1 - correlation**2 * with_paid.any(axis=1, keepdims=True))
    errors = correlation * with_paid + apart * scale * generator.standard_normal(payments.shape)
    common = scale * generator.standard_normal(len(scale))
    note = (
        f"Next period's incurred is centred on the {source}'s figure. Its spread comes from the "
        f"line's own incurred triangle, with a correlation of {correlation:.2f} with payments."
    )
    return centre + sizes * errors + shock * common, note


def _correlation(basis: Basis) -> float:
    """Of the paid and incurred residuals, cell by cell."""
    if "paid" not in basis.experiences:
        return 0.0
    both = np.array([each.noise.standardized.ravel() for each in basis.experiences.values()])
    incurred, paid = both[:, ~np.isnan(both).any(axis=0)]
    size = np.sqrt((incurred @ incurred) * (paid @ paid))
    return float(np.clip(ratio(incurred @ paid, size, otherwise=0.0), -1, 1))


def with_payment_noise(
    forecast: Forecast,
    payments: Floats,
    generator: np.random.Generator,
    constants: Constants = CONSTANTS,
) -> Floats:
    """Payments, (origins, draws), that vary at least as the line's own have at each age.

    A method that only spreads its ultimates over a pattern knows nothing of when claims are paid,
    so its distance from the paid pattern's own figure is doubt too.
    """
    line = completed(forecast.line)
    experience = read_basis(line, constants.decay).experiences.get("paid")
    if experience is None or not experience.noise.is_known:
        raise NotApplicableError("the paid triangle has gaps or too few amounts")
    is_next = future_periods(line, len(line.ages))[:, 1:] == 1
    noise, centres = experience.noise, payments.mean(axis=1, keepdims=True)
    wanted = np.where(is_next, noise.process + noise.estimation**2, 0.0).sum(axis=1, keepdims=True)
    if forecast.residuals and forecast.residuals.measure == "paid":
        # Its draws are only stretched, so that they keep their shape and their ties to each other.
        stretch = ratio(wanted, payments.var(axis=1, keepdims=True), otherwise=1.0)
        payments = centres + (payments - centres) * np.sqrt(stretch.clip(1, MOST_STRETCH**2))
    else:
        gaps = np.outer(experience.expected, np.diff(experience.pattern.reached)) - centres
        wanted += np.where(is_next, gaps**2, 0.0).sum(axis=1, keepdims=True)
    sizes = np.sqrt((wanted - payments.var(axis=1, keepdims=True)).clip(0))
    scale = moods(constants.tail_weight)[draw_moods(generator, payments.shape[1])]
    noisy: Floats = payments + sizes * scale * generator.standard_normal(payments.shape)
    return noisy
