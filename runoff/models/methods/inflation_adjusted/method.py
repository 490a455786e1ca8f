"""The inflation-adjusted chain ladder.

Taylor (2000), "Loss reserving: an actuarial perspective". Payments are put at the prices
of the valuation by a past index, developed by the chain ladder, and inflated at a stated future
rate. It assumes that the index measures the inflation of claims, and that a payment's cost depends
on when it is paid. Errors are Mack's (1993) in constant prices, with both indices taken as known.

A tail is in the money of its own day, as it is for every other method.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.development.chain_ladder import MackOptions, fit_chain_ladder
from runoff.models.development.factors import project
from runoff.models.development.pattern import origin_covariance
from runoff.models.development.selection import given_steps
from runoff.models.development.sigmas import Steps
from runoff.models.development.tail_timing import with_selected_tail
from runoff.models.forecast import Forecast, steps_ahead
from runoff.models.inflation import READS_INDEX, price_index
from runoff.models.judgement.overrides import check_yearly_rates, selects
from runoff.models.line import Line
from runoff.models.method import HINDSIGHT, Method
from runoff.models.methods.inflation_adjusted.constant_prices import in_constant_prices
from runoff.models.methods.inflation_adjusted.exhibits import inflation_evidence


@dataclass(frozen=True)
class InflationOptions:
    """Each is one yearly rate, or rates by calendar year. The last future rate goes on.

    Without `past_inflation`, the data's `inflation_index` is used. Without `future_inflation`, as
    in a back-test, recent inflation is carried on.
    """

    past_inflation: float | dict[str, float] | None = field(default=None, metadata=READS_INDEX)
    future_inflation: float | dict[str, float] | None = field(default=None, metadata=HINDSIGHT)

    def __post_init__(self) -> None:
        for name, rates in vars(self).items():
            if rates is not None:
                check_yearly_rates(rates, name)


def fit_inflation_adjusted(line: Line, options: InflationOptions) -> Forecast:
    paid = line.latest("paid")
    index = price_index(line, options.past_inflation, options.future_inflation)
    fit = fit_chain_ladder(in_constant_prices(line, index), MackOptions(), "paid")
    real, prices = fit.forecast, index.at(line.calendar_periods)
    cells = real.cells * prices
    ultimates = paid + cells.sum(axis=1)
    forecast = replace(
        real,
        line=line,
        expected={"paid": cells},
        covariance=None if real.unknown_error else _covariance(real.line, fit.steps, prices),
        sampler=lambda generator, count: real.sampler(generator, count) * prices[real.future, None],
        notes=(*index.notes, *real.notes, *_notes(line)),
        warnings=(*index.warnings, *real.warnings),
        parameters={
            **real.parameters,
            "index": (index.values * index.as_given).tolist(),
            "future_inflation": index.future,
        },
        # Accidents yet to occur are paid for at future prices alone.
        levels=real.ultimates * ratio(cells.sum(axis=1), real.by_origin, otherwise=1.0),
        evidence=lambda _: inflation_evidence(line, index, real),
    )
    return with_selected_tail(forecast, "paid", ultimates)


def _covariance(real: Line, steps: Steps, prices: Floats) -> Floats:
    """Mack's formula, where each later payment counts at the prices of its own period.

    `worth[i, j]` is what one more unit paid by origin i in step j costs, with all that follows it.
    """
    worth = prices[:, 1:].copy()
    for step in reversed(range(len(steps.factors) - 1)):
        follows = steps.factors[step + 1] * worth[:, step + 1] - prices[:, step + 2]
        worth[:, step] += follows
    starts = np.where(steps_ahead(real), project(real, "paid", steps.factors)[:, :-1], 0.0)
    return origin_covariance(
        np.abs(starts) * (steps.sigmas * worth) ** 2, starts * steps.std_errors * worth
    )


def _notes(line: Line) -> list[str]:
    notes = []
    if (gaps := line.observed & np.isnan(line.cumulative("paid"))).any():
        notes.append(f"Payments are taken to be even across the gaps at {line.name_cells(gaps)}.")
    if given_steps(line, "paid").any():
        notes.append(
            "Picked and outside factors are read as holding past inflation, which is taken out."
        )
    if any(selects(each, "paid") for each in (*line.judgement.tail, *line.judgement.pattern)):
        notes.append("Any tail holds its own inflation, and multiplies the inflated amount.")
    return notes


INFLATION_ADJUSTED = Method(
    "inflation_adjusted",
    "Inflation-adjusted",
    1,
    fit_inflation_adjusted,
    InflationOptions,
    by_default=False,
    follows=lambda override, line, _: "paid" in line.triangles and selects(override, "paid"),
)
