"""Ten by ten triangles in which a method is true, made without the code under test."""

import numpy as np

from runoff.models.gross_test import GrossOptions
from runoff.models.gross_test.null_models import score_projections, with_p_values
from runoff.models.gross_test.regression import cells_with_history, intervals_for, positive_ages
from runoff.models.gross_test.traditional import project_payments
from runoff.models.gross_test.triangles import read_history
from tests.support import make_line

SHARES_PAID = np.array([0.25, 0.50, 0.67, 0.78, 0.86, 0.91, 0.95, 0.975, 0.99, 1.0])
SHARES_REPORTED = np.array([0.55, 0.75, 0.86, 0.92, 0.955, 0.975, 0.985, 0.992, 0.997, 1.0])
SPREADS = np.linspace(0.06, 0.35, 10)
FUTURE = np.add.outer(range(10), range(10)) > 9


def noise(generator, spreads):
    return generator.lognormal(-(spreads**2) / 2, spreads, (10, 10))


def finished(paid, case, premium):
    paid = np.where(FUTURE, np.nan, paid)
    return make_line(paid=paid, incurred=paid + case, premium=premium)


def growing_premium(generator):
    return 20_000 * 1.04 ** np.arange(10) * generator.lognormal(0, 0.1, 10)


def true_chain_ladder(generator):
    premium = growing_premium(generator)
    growth = 1 + np.diff(SHARES_PAID) / SHARES_PAID[:-1] * noise(generator, SPREADS)[:, 1:]
    first = 0.7 * SHARES_PAID[0] * premium * generator.lognormal(0, 0.12, 10)
    paid = np.cumprod(np.c_[first, growth], axis=1)
    case = paid * (1.03 * SHARES_REPORTED / SHARES_PAID - 1) * noise(generator, SPREADS)
    return finished(paid, case, premium)


def chain_ladder_like(line, generator):
    """A chain ladder with a real line's premium, first payments, factors and spreads by age."""
    real, real_case = line.cumulative("paid"), line.cumulative("incurred") - line.cumulative("paid")

    def like(ratios):
        spreads = np.nanstd(np.log(ratios[:, :-1]), axis=0, ddof=1)
        spreads = np.append(spreads, spreads[-1])
        return np.nanmean(ratios, axis=0) * generator.lognormal(
            -(spreads**2) / 2, spreads, ratios.shape
        )

    paid = np.cumprod(np.c_[real[:, 0], 1 + like(np.diff(real) / real[:, :-1])], axis=1)
    return finished(paid, paid * like(real_case / real), line.latest("premium"))


def true_bornhuetter_ferguson(generator):
    premium = growing_premium(generator)
    expected = 0.7 * premium[:, None]
    paid = np.cumsum(expected * np.diff(SHARES_PAID, prepend=0) * noise(generator, SPREADS), axis=1)
    case = expected * (1.03 * SHARES_REPORTED - SHARES_PAID) * noise(generator, SPREADS)
    return finished(paid, case, premium)


def true_incurred_chain_ladder(generator):
    premium = growing_premium(generator)
    ultimate = 0.7 * premium * generator.lognormal(0, 0.12, 10)
    paid, case = noise(generator, SPREADS), noise(generator, SPREADS / 3)
    paid[:, 0] *= ultimate * SHARES_PAID[0]
    case[:, 0] *= ultimate * (1.03 * SHARES_REPORTED[0] - SHARES_PAID[0])
    for age in range(1, 10):
        ultimate = (paid[:, age - 1] + case[:, age - 1]) / (1.03 * SHARES_REPORTED[age - 1])
        rate = (SHARES_PAID[age] - SHARES_PAID[age - 1]) / (1 - SHARES_PAID[age - 1])
        payment = rate * np.maximum(ultimate - paid[:, age - 1], 1e-4 * ultimate)
        case[:, age] *= 1.03 * SHARES_REPORTED[age] * ultimate - paid[:, age - 1] - payment
        paid[:, age] = paid[:, age - 1] + payment * paid[:, age]
    return finished(paid, case, premium)


def scores_of(line, methods, generator):
    """The test of some methods only, which saves simulating the others' worlds."""
    history, _ = read_history(line, GrossOptions())
    intervals = intervals_for(history, cells_with_history(history) & positive_ages(history), False)
    projections = project_payments(history)
    scores = {name: score_projections(projections[name][0], intervals) for name in methods}
    return with_p_values(scores, history, False, generator, 199)


def changing_speed(generator, change, noise_level):
    """A line whose rate of settlement moves by `change` an origin, and its true future means."""
    shares = 1 - np.exp(-np.outer(0.3 * (1 + change) ** np.arange(10), np.arange(1, 11)))
    shares /= shares[:, -1:]
    means, spreads = 7_000 * np.diff(shares, prepend=0), np.full(10, noise_level)
    paid = np.cumsum(means * noise(generator, spreads), axis=1)
    case = 0.8 * 7_000 * (1.001 - shares) * noise(generator, spreads)
    return finished(paid, case, np.full(10, 10_000.0)), means
