"""A method's misses, against its misses in triangles where it is true.

There are two statistics: Gross's count of cells outside their intervals, and the signed gap, which
adds up the misses in money so that those of opposite signs cancel.

A null model says what payment and what case reserve its method expects next. Each is multiplied
by independent lognormal noise with mean one, whose spread by age is measured on the real
triangle. What a lognormal cannot stand for is kept as it really was: an age with an amount that
is not positive, and a cell whose expected amount is not. Unknown cells stay unknown.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.gross_test.regression import ROUNDING, Intervals, intervals_for
from runoff.models.gross_test.traditional import (
    factors,
    paid_share,
    pattern,
    project_payments,
    ratio_of_sums,
)
from runoff.models.gross_test.triangles import History
from runoff.models.simulation import percentile_of

# The weight of a smooth curve in each age's variance, in degrees of freedom. A chance agreement
# of two or three origins narrows the real intervals. Copied into the simulation, it would make
# a high count look usual, and the test would seldom reject.
PRIOR_FREEDOM = 4.0
# Triangles simulated at a time, which bounds memory.
BATCH_TRIANGLES = 200
TIED_DECIMALS = 6


@dataclass(frozen=True)
class NullModel:
    """Both functions give amounts expected at a column, (triangles, origins); NaN to keep the real.

    `payment(column, paid, incurred)` reads the column before. `case` may read this one's paid too.
    """

    payment: Callable[[int, Floats, Floats], Floats]
    case: Callable[[int, Floats, Floats], Floats]


def chain_ladder_model(history: History) -> NullModel:
    """Payments and case reserves are in proportion to what has been paid."""
    growth = np.append(np.nan, factors(history.paid)[0] - 1)
    case_ratios = ratio_of_sums(_incurred(history) - history.paid, history.paid, axis=(0, 1))
    return NullModel(
        payment=lambda column, paid, _: growth[column] * paid[..., column - 1],
        case=lambda column, paid, _: case_ratios[column] * paid[..., column],
    )


def premium_model(history: History) -> NullModel:
    """Payments and case reserves are in proportion to premium, as Bornhuetter-Ferguson has it."""
    assert history.premium is not None
    premium = np.broadcast_to(history.premium[:, None], history.paid.shape)
    payments = premium * ratio_of_sums(history.payments, premium, axis=(0, 1))
    case = premium * ratio_of_sums(_incurred(history) - history.paid, premium, axis=(0, 1))
    return NullModel(
        payment=lambda column, *_: payments[..., column],
        case=lambda column, *_: case[..., column],
    )


def incurred_model(history: History) -> NullModel:
    """Incurred follows a chain ladder, and payments are a share of what that leaves unpaid."""
    steps = factors(_incurred(history))
    growth = np.append(np.nan, steps[0])
    to_paid = ratio(paid_share(history.paid, _incurred(history)), pattern(steps)[0])
    shares_paid = pattern(factors(history.paid))[0]
    rates = np.append(np.nan, ratio(np.diff(shares_paid), 1 - shares_paid[:-1]))

    def payment(column: int, paid: Floats, incurred: Floats) -> Floats:
        unpaid = to_paid[column - 1] * incurred[..., column - 1] - paid[..., column - 1]
        expected: Floats = rates[column] * unpaid
        return expected

    def case(column: int, paid: Floats, incurred: Floats) -> Floats:
        paid_by_then = paid[..., column - 1] + payment(column, paid, incurred)
        expected: Floats = growth[column] * incurred[..., column - 1] - paid_by_then
        return expected

    return NullModel(payment, case)


# The null model in which each method is true. Averaging three years is one way to estimate a chain
# ladder, so both paid chain ladders share theirs.
NULL_MODELS = {
    "paid_ldf_all": chain_ladder_model,
    "paid_ldf_last3": chain_ladder_model,
    "paid_bf": premium_model,
    "incurred_ldf_last3": incurred_model,
}


def simulate_histories(
    history: History, null_model: NullModel, generator: np.random.Generator, count: int
) -> History:
    real_paid, real_incurred = history.paid, _incurred(history)
    columns = range(real_paid.shape[-1])
    payment_spreads, case_spreads = (
        _spreads(amounts[0], np.array([rule(j, real_paid, real_incurred)[0] for j in columns]).T)
        for rule, amounts in [
            (null_model.payment, history.payments),
            (null_model.case, real_incurred - real_paid),
        ]
    )
    paid, incurred = (np.repeat(_filled(each), count, 0) for each in (real_paid, real_incurred))
    payments, case = np.diff(paid, axis=-1, prepend=0.0), incurred - paid
    for column in columns:
        expected = null_model.payment(column, paid, incurred)
        payment = _drawn(expected, payment_spreads[column], payments[..., column], generator)
        paid[..., column] = payment + (paid[..., column - 1] if column else 0.0)
        expected = null_model.case(column, paid, incurred)
        reserve = _drawn(expected, case_spreads[column], case[..., column], generator)
        incurred[..., column] = paid[..., column] + reserve
    return replace(
        history,
        paid=np.where(np.isnan(real_paid), np.nan, paid),
        incurred=None
        if history.incurred is None
        else np.where(np.isnan(real_incurred), np.nan, incurred),
    )


def _incurred(history: History) -> Floats:
    return history.paid if history.incurred is None else history.incurred


def _filled(stack: Floats) -> Floats:
    """Unknown cells worked back from the next known one, to give a simulation a start."""
    filled, steps = stack.copy(), np.nan_to_num(factors(stack)[0], nan=1.0)
    for column in reversed(range(len(steps))):
        earlier = ratio(filled[..., column + 1], steps[column], otherwise=0.0)
        filled[..., column] = np.where(np.isnan(filled[..., column]), earlier, filled[..., column])
    return filled


def _spreads(amounts: Floats, expected: Floats) -> Floats:
    """The standard deviation of the log ratios by age; NaN at an age that is kept as it was."""
    positive = ~(amounts <= 0).any(axis=0)
    used = positive & (amounts > 0) & (expected > 0)
    logs = np.log(np.where(used, ratio(amounts, expected), np.nan))
    means = ratio(np.nansum(logs, axis=0), used.sum(axis=0))
    squares = np.nansum((logs - means) ** 2, axis=0)
    freedom = np.maximum(used.sum(axis=0) - 1.0, 0.0)
    prior = PRIOR_FREEDOM * _variance_curve(squares, freedom)
    return np.where(positive, np.sqrt((squares + prior) / (freedom + PRIOR_FREEDOM)), np.nan)


def _variance_curve(squares: Floats, freedom: Floats) -> Floats:
    """Log-linear in age, and level beyond the ages measured; pooled where those are few."""
    from scipy.special import digamma

    ages = np.flatnonzero(squares > ROUNDING)
    if len(ages) < 3:
        return np.full(len(squares), ratio(squares.sum(), freedom.sum()))
    # Unbiased for the log of a variance, which the log of its estimate is not.
    logs = np.log(squares[ages] / 2) - digamma(freedom[ages] / 2)
    line = np.polyfit(ages, logs, 1, w=np.sqrt(freedom[ages]))
    curve: Floats = np.exp(np.polyval(line, np.arange(len(squares)).clip(ages[0], ages[-1])))
    return curve


def _drawn(expected: Floats, spread: float, real: Floats, generator: np.random.Generator) -> Floats:
    drawn = expected * np.exp(spread * generator.standard_normal(real.shape) - spread**2 / 2)
    return np.where(drawn > 0, drawn, real)


@dataclass(frozen=True)
class Score:
    """One method against the intervals. Arrays are (origins, ages), NaN where not tested.

    `means` are the regressions'. The fields after it come from simulated triangles in which the
    method is true: `p_value` is that of the count, and `signed_p_value` that of the gap.
    """

    projections: Floats
    sides: Floats
    means: Floats
    usual_outside: float | None = None
    p_value: float | None = None
    usual_gap: float | None = None
    signed_p_value: float | None = None

    @property
    def cells(self) -> int:
        return int(np.sum(~np.isnan(self.sides)))

    @property
    def below(self) -> int:
        return int(np.sum(self.sides < 0))

    @property
    def above(self) -> int:
        return int(np.sum(self.sides > 0))

    @property
    def outside(self) -> int:
        return self.below + self.above

    @property
    def projected(self) -> float:
        return float(np.nansum(self.projections))

    @property
    def regression_mean(self) -> float:
        return float(np.nansum(self.means))

    @property
    def gap(self) -> float | None:
        """How far the projections add up to more than the regressions' means, as a share."""
        return self.projected / self.regression_mean - 1 if self.cells else None


def score_projections(projections: Floats, intervals: Intervals) -> Score:
    sides = intervals.sides(projections)[0]
    projected, means = np.where(np.isnan(sides), np.nan, [projections, intervals.mean[0]])
    return Score(projected, sides, means)


def with_p_values(
    scores: dict[str, Score],
    history: History,
    log_year: bool,
    generator: np.random.Generator,
    replicates: int,
) -> dict[str, Score]:
    """Repeat the whole test, selection and factors included, where each method is true.

    The real triangle counts as one of the replicates, and ties count half, as counts are coarse.
    """
    cells = np.any([~np.isnan(score.sides) for score in scores.values()], axis=0)
    found: dict[str, list[Floats]] = {name: [] for name in scores}
    for null_model in dict.fromkeys(NULL_MODELS[name] for name in scores):
        for done in range(0, replicates, BATCH_TRIANGLES):
            count = min(BATCH_TRIANGLES, replicates - done)
            simulated = simulate_histories(history, null_model(history), generator, count)
            intervals = intervals_for(simulated, cells, log_year)
            for name, projections in project_payments(simulated).items():
                if name in scores and NULL_MODELS[name] is null_model:
                    found[name].append(_statistics(projections, intervals, scores[name]))
    return {name: _ranked(score, *np.hstack(found[name])) for name, score in scores.items()}


def _statistics(projections: Floats, intervals: Intervals, real: Score) -> Floats:
    """The share outside and the gap, (2, triangles), over the cells tested in the real triangle.

    It is a share and not a count, as a simulated cell may have no acceptable regression.
    """
    sides = intervals.sides(projections)
    tested = ~np.isnan(sides + real.sides)
    outside, projected, means = (
        each.sum(axis=(1, 2), where=tested) for each in (np.abs(sides), projections, intervals.mean)
    )
    return np.array([ratio(outside, tested.sum(axis=(1, 2))), ratio(projected, means) - 1])


def _ranked(score: Score, shares: Floats, gaps: Floats) -> Score:
    """A replicate in which nothing could be tested counts against rejection.

    Gross's rule prefers small regressions, so a true method's gaps do not centre on zero. The
    signed p-value is therefore twice the smaller tail, and not the chance of as large a gap.
    """
    if np.isnan(shares).all() or score.gap is None:
        return score
    tail = min(_upper_tail(gaps, score.gap), _upper_tail(-gaps, -score.gap))
    return replace(
        score,
        usual_outside=float(np.nanmean(shares) * score.cells),
        p_value=_upper_tail(shares, score.outside / score.cells),
        usual_gap=float(np.nanmedian(gaps)),
        signed_p_value=min(2 * tail, 1.0),
    )


def _upper_tail(simulated: Floats, real: float) -> float:
    """Rounded, so that figures which differ by rounding alone are tied."""
    as_large = 1 - percentile_of(simulated.round(TIED_DECIMALS), np.round(real, TIED_DECIMALS))
    return float((len(simulated) * as_large + 1) / (len(simulated) + 1))
