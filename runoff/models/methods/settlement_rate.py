"""A paid chain ladder whose rate of settlement changes steadily from origin to origin.

The idea is that of Meyers (2015), "Stochastic loss reserving using Bayesian MCMC models", put into
Mack's (1993) model so that negative increments need no special care. Given the speed, each origin
has its own factors f[i,j], and

    E[C[i,j+1] | C[i,j]] = f[i,j] C[i,j]        Var[C[i,j+1] | C[i,j]] = sigma[j]^2 |C[i,j]|

The forecast averages over the speed's posterior. Sigmas are drawn toward a smooth curve over age.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, products_to_end, ratio
from runoff.models.development.factors import stuck_warnings
from runoff.models.development.pattern import (
    Pattern,
    development_pattern,
    estimate_noise,
    origin_covariance,
)
from runoff.models.development.sigmas import ROUNDING, draw_steps
from runoff.models.development.speed import Speeds, settlement_speeds
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.forecast import Forecast, Stoppable, steps_ahead
from runoff.models.line import Line
from runoff.models.method import Method
from runoff.models.season import occurred_shares
from runoff.models.simulation import gamma_draws
from runoff.models.wording import amount_text

MOST_ROWS = 12
# With a standard error of this many times the payments to date, the mean rests on draws so rare
# that no simulation would show them.
ABSURD_ERROR = 100.0


@dataclass(frozen=True)
class SettlementOptions:
    """`speed_prior` is the standard deviation of the yearly change before the data are seen."""

    speed_prior: float = 0.05

    def __post_init__(self) -> None:
        if not 0 <= self.speed_prior <= 0.1:
            raise ValueError("speed_prior must be from 0 (the chain ladder) to 0.1")


def fit_settlement_rate(line: Line, options: SettlementOptions) -> Forecast:
    latest, pattern = line.latest("paid"), development_pattern(line, "paid")
    if (stuck := (pattern.reached[line.latest_columns] <= 0) & (latest != 0)).any():
        raise NotApplicableError(
            f"there is no paid factor for {line.name_origins(stuck)}: older origins' amounts add "
            "up to zero or less at that age"
        )
    noise = estimate_noise(pattern, np.abs(pattern.start))
    if not noise.is_known:
        raise NotApplicableError("needs an age with at least two link ratios to estimate a trend")
    speeds = settlement_speeds(line, pattern, noise, options.speed_prior)
    # The relative error of each step's factor, which all origins share.
    errors = ratio(np.sqrt(noise.variances * noise.seen), pattern.end.sum(axis=0), otherwise=0.0)
    growth = np.where(steps_ahead(line), speeds.factors, 1.0)
    paths = latest[:, None] * np.cumprod(np.insert(growth, 0, 1.0, axis=2), axis=2)
    increments = np.diff(paths, axis=2, prepend=paths[:, :, :1])
    expected = np.tensordot(speeds.probabilities, increments, axes=1)
    covariance = _covariance(line, speeds, paths, noise.variances, errors)
    if np.sqrt(covariance.sum()) > ABSURD_ERROR * np.abs(latest).sum():
        raise NotApplicableError("the paid factors are too erratic to be given a trend")
    return Forecast(
        line=line,
        expected={"paid": expected},
        covariance=covariance,
        sampler=Stoppable(partial(_draw, line, speeds, noise.variances, errors)),
        residuals=noise.residuals("paid"),
        notes=pattern.notes,
        warnings=stuck_warnings(line, "paid"),
        parameters={
            "speed": speeds.mean,
            "speed_std_error": speeds.std_error,
            "sigmas": np.sqrt(noise.variances).tolist(),
        },
        levels=latest + expected.sum(axis=1),
        evidence=lambda _: _evidence(line, pattern, speeds, latest + expected.sum(axis=1)),
    )


def _covariance(
    line: Line, speeds: Speeds, paths: Floats, variances: Floats, errors: Floats
) -> Floats:
    """The exact covariance of the draws, by recursion over steps at each speed.

    Mack's first-order formula would fall short of them where the factors' errors are large.
    """
    ahead = steps_ahead(line)
    growth = np.where(ahead, speeds.factors, 1.0)
    squares = growth**2 * (1 + ahead * errors**2)
    later = products_to_end(squares[:, :, 1:])
    process = ahead * np.abs(paths[:, :, :-1]) * variances * later
    shared = np.expm1((ahead * np.log1p(errors**2)) @ ahead.T)
    ultimates = paths[:, :, -1]
    reserves = ultimates - paths[:, :, 0]
    gaps = (reserves - speeds.probabilities @ reserves).T * np.sqrt(speeds.probabilities)
    covariance = origin_covariance(np.tensordot(speeds.probabilities, process, axes=1), gaps)
    covariance += shared * ((ultimates.T * speeds.probabilities) @ ultimates)
    return covariance


def _draw(
    line: Line,
    speeds: Speeds,
    variances: Floats,
    errors: Floats,
    generator: np.random.Generator,
    count: int,
    near: Mask | None,
) -> Floats:
    chosen = generator.choice(len(speeds.values), count, p=speeds.probabilities)
    ahead = steps_ahead(line) if near is None else near[:, 1:]

    def factors_of(step: int) -> Floats:
        factors: Floats = speeds.factors[:, ahead[:, step], step].T.take(chosen, axis=1)
        # A very uncertain factor can be drawn so near zero that dividing by it would overflow.
        factors *= gamma_draws(generator, np.ones(()), errors[step] ** 2, count).clip(ROUNDING)
        return factors

    amounts = np.repeat(line.latest("paid")[:, None], count, axis=1)
    return draw_steps(generator, amounts, ahead, factors_of, variances)


def _evidence(line: Line, pattern: Pattern, speeds: Speeds, ultimates: Floats) -> Evidence:
    latest = line.latest("paid")
    steady = np.where(steps_ahead(line), pattern.factors, 1.0).prod(axis=1) * latest
    reserve, if_steady = (
        occurred_shares(line) @ each - latest.sum() for each in (ultimates, steady)
    )
    finding = (
        f"{speeds.describe()} The reserve is {amount_text(reserve)}, against "
        f"{amount_text(if_steady)} at a steady rate."
    )
    factors = np.tensordot(speeds.probabilities, speeds.factors, axes=1)
    figures = np.c_[factors[0], pattern.factors, factors[-1]][:MOST_ROWS].tolist()
    rows: list[list[Value]] = [
        [f"{line.ages[step]} to {line.ages[step + 1]}", *values]
        for step, values in enumerate(figures)
    ]
    headings = (line.origin_labels[0], "Chain ladder", line.origin_labels[-1])
    columns = [Column("Months", "text"), *(Column(heading, "factor") for heading in headings)]
    caption = f"The first {MOST_ROWS} steps." if len(pattern.factors) > MOST_ROWS else ""
    title = "Paid factors of the oldest and the youngest origin"
    return Evidence([finding], [Table(title, columns, rows, caption)])


SETTLEMENT_RATE = Method(
    "settlement_rate", "Changing settlement rate", 3, fit_settlement_rate, SettlementOptions
)
