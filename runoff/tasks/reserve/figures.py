"""A forecast's figures: in total, by origin, by calendar period and by cell."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.models.earning import remove_unearned
from runoff.models.forecast import Forecast, future_periods
from runoff.models.judgement.large_losses import add_large_losses
from runoff.models.judgement.ultimates import adjusted, adjustments
from runoff.models.line import Line
from runoff.models.periods import month_end, month_of
from runoff.models.ranges.calibrated import Reference, calibrated, gaps_from_data
from runoff.models.season import occurred_shares
from runoff.models.simulation import (
    Draws,
    mean_of_worst,
    quantiles,
    random_stream,
    simulate,
    unknown_draws,
    worst_count,
)
from runoff.models.unknown_error import with_given_error
from runoff.models.wording import CodedWarning

PERCENTILES = {
    "p005": 0.005,
    "p05": 0.05,
    "p25": 0.25,
    "p50": 0.5,
    "p75": 0.75,
    "p90": 0.9,
    "p95": 0.95,
    "p99": 0.99,
    "p995": 0.995,
}
TAILS = {"tvar95": 0.95, "tvar995": 0.995}
RANGE_COLUMNS = ("std_error", *PERCENTILES, *TAILS)


class Figures:
    """A forecast's reserve and its distribution. Draws are made once, when first needed.

    Large losses that the line was fitted without are added back, and typed ultimates are set.
    `fitted` has neither. A given error goes to `forecast` alone. Where the error is unknown, the
    draws are NaN, and so is every figure that rests on them.
    """

    def __init__(self, whole: Forecast, method: str, seed: int, simulations: int) -> None:
        self.method, self.seed, self.simulations = method, seed, simulations
        self._as_fitted = whole
        self._past = remove_unearned(whole)
        occurred = add_large_losses(self._past)
        self.adjustments = adjustments(occurred)
        self.whole = adjusted(add_large_losses(whole), self.adjustments)
        self.forecast = with_given_error(adjusted(occurred, self.adjustments))
        self.line, self.gap = self.whole.line, 0.0
        self._own: Figures | None = None

    @property
    def own(self) -> "Figures":
        """With the method's own range."""
        return self._own or self

    @property
    def range(self) -> str:
        return "calibrated" if self._own else "own"

    @property
    def without_large_losses(self) -> Forecast:
        return adjusted(self._past, self.adjustments)

    def calibrated(self, reference: Reference) -> "Figures":
        """The same reserves with the calibrated range, and the `gap` that widens it."""
        ranged, past, occurred = copy(self), self.without_large_losses, reference.occurred()
        gaps = gaps_from_data(past, occurred)
        ranged._own, ranged.gap = self, float(gaps.sum())
        if past.errors and not gaps.any() and not self.adjustments.any():
            return ranged
        made = add_large_losses(calibrated(past, occurred))
        ranged.forecast = replace(
            self.forecast, covariance=made.covariance, sampler=made.sampler, errors=made.errors
        )
        vars(ranged).pop("draws", None)
        ranged.fitted = self._alone(calibrated(self._as_fitted, reference))
        return ranged

    def with_warnings(self, warnings: Sequence[CodedWarning]) -> "Figures":
        warned = copy(self)
        warned.forecast = replace(self.forecast, warnings=(*self.forecast.warnings, *warnings))
        return warned

    @cached_property
    def fitted(self) -> "Figures":
        """The method's own forecast, which a refit on a later diagonal can be compared with."""
        return self if self.whole is self._as_fitted else self._alone(self._as_fitted)

    def _alone(self, whole: Forecast) -> "Figures":
        alone = copy(self)
        alone.whole = alone._as_fitted = whole
        alone.forecast = alone._past = remove_unearned(whole)
        alone.line, alone.adjustments = whole.line, 0 * self.adjustments
        for name in ("draws", "fitted"):
            vars(alone).pop(name, None)
        return alone

    def stream(self, *purpose: str) -> np.random.Generator:
        return random_stream(self.seed, self.line.name, self.method, *purpose)

    @property
    def has_error(self) -> bool:
        return self.forecast.unknown_error is None

    @cached_property
    def draws(self) -> Draws:
        if not self.has_error:
            return unknown_draws(self.forecast, self.simulations)
        return simulate(self.forecast, self.stream(), self.simulations)

    @property
    def is_as_fitted(self) -> bool:
        """Whether the draws have no large loss, typed ultimate or given error in them."""
        return self.forecast is self._past and self.has_error

    @property
    def std_error(self) -> float:
        analytic = self.forecast.std_error
        return float(self.draws.total.std(ddof=1)) if analytic is None else analytic

    def headline(self) -> dict[str, Any]:
        """The method's entry in the JSON output."""
        if self._own:
            return self._own.headline() | {"calibrated_std_error": self.std_error}
        return {
            "reserve": self.forecast.reserve,
            "ultimate": float(self.forecast.ultimates.sum()),
            "std_error": self.std_error if self.has_error else None,
            "basis": self.line.basis,
        }

    def total(self) -> dict[str, Any]:
        return self._beside_own(Figures._total)

    def by_origin(self) -> dict[str, Any]:
        return self._beside_own(Figures._by_origin)

    def by_period(self) -> dict[str, Any]:
        return self._beside_own(Figures._by_period)

    def _beside_own(self, table: Callable[["Figures"], dict[str, Any]]) -> dict[str, Any]:
        """The plain columns always hold the method's own range."""
        columns = table(self)
        if self._own is None:
            return columns
        return table(self._own) | {f"calibrated_{name}": columns[name] for name in RANGE_COLUMNS}

    def _total(self) -> dict[str, Any]:
        amounts = {name: values.sum(keepdims=True) for name, values in self.amounts().items()}
        columns = amounts | {"std_error": np.array([self.std_error])}
        columns |= distribution(self.draws.total[None])
        return {name: float(values[0]) for name, values in columns.items()}

    @property
    def origin_errors(self) -> Floats:
        if (covariance := self.forecast.covariance) is None:
            return np.asarray(self.draws.by_origin.std(axis=1, ddof=1))
        return np.asarray(np.sqrt(np.diag(covariance).clip(0)))

    def _by_origin(self) -> dict[str, Any]:
        return {
            "origin": list(self.line.origins),
            "label": list(self.line.origin_labels),
            **self.amounts(),
            "std_error": self.origin_errors,
            "earned": self.line.earned,
            "whole_period_ultimate": self.whole.ultimates,
            **distribution(self.draws.by_origin),
            "occurred": occurred_shares(self._as_fitted.line),
            "adjustment": self.adjustments,
        }

    def _by_period(self) -> dict[str, Any]:
        labels = [self.line.calendar_label(k + 1) for k in range(len(self.forecast.by_period))]
        drawn = distribution(self.draws.by_period)
        return {
            "period_end": self._period_ends(len(labels)),
            "label": labels,
            "expected": self.forecast.by_period,
            "std_error": drawn["simulated_std_error"],
            **drawn,
        }

    def cells(self) -> pl.DataFrame:
        """Expected future increments of each measure; the age is null beyond the last one."""
        return pl.concat(map(self._cells_of, self.forecast.expected))

    def _cells_of(self, measure: str) -> pl.DataFrame:
        values = self.forecast.timed(measure)
        periods = future_periods(self.line, values.shape[1])
        rows, columns = np.nonzero(periods > 0)
        ages = np.full(values.shape[1], np.nan)
        ages[: len(self.line.ages)] = self.line.ages
        ends = pl.Series(self._period_ends(periods.max()), dtype=pl.Date)
        cells = pl.DataFrame(
            {
                "origin": pl.Series(self.line.origins).gather(rows),
                "age": pl.Series(ages[columns], nan_to_null=True).cast(pl.Int64),
                "period_end": ends.gather(periods[rows, columns] - 1),
            }
        )
        return cells.with_columns(measure=pl.lit(measure), expected=values[rows, columns])

    def _period_ends(self, count: int) -> list[date]:
        line, periods = self.line, range(1, count + 1)
        ends = [month_of(line.valuation) + period * line.development_grain for period in periods]
        return [month_end(end) for end in ends]

    def amounts(self) -> dict[str, Floats]:
        incurred = latest_or_unknown(self.line, "incurred")
        return {
            "paid": latest_or_unknown(self.line, "paid"),
            "incurred": incurred,
            "reserve": self.forecast.by_origin,
            "ibnr": self.forecast.ultimates - incurred,
            "ultimate": self.forecast.ultimates,
            "beyond_last_age": self.forecast.beyond_last_age,
        }


def latest_or_unknown(line: Line, measure: str) -> Floats:
    known = measure in line.triangles
    return line.diagonal(measure) if known else np.full(len(line.origins), np.nan)


def distribution(draws: Floats) -> dict[str, Floats]:
    """Moments, percentiles and tail values at risk of each row of draws."""
    count, worst = draws.shape[1], [worst_count(draws.shape[1], each) for each in TAILS.values()]
    edges = [(count - each) / max(count - 1, 1) for each in worst]
    found = quantiles(draws, [*PERCENTILES.values(), *edges])
    tails = zip(TAILS, worst, found[len(PERCENTILES) :], strict=True)
    return {
        "simulated_mean": draws.mean(axis=1),
        "simulated_std_error": draws.std(axis=1, ddof=1),
        **dict(zip(PERCENTILES, found, strict=False)),
        **{name: mean_of_worst(draws, size, edge) for name, size, edge in tails},
    }
