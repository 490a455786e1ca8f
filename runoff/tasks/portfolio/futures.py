"""A total's simulated futures: every line's own draws, put side by side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.config.settings import Settings
from runoff.models.arrays import Floats
from runoff.models.portfolio.aggregation import (
    correlated_scores,
    independent_scores,
    matching_order,
)
from runoff.tasks.portfolio.totals import Holding, Total

# For a look at what shocks that residuals cannot see would do: the share of each line's variance.
SHARED_SHOCKS = 0.25


@dataclass(frozen=True)
class Futures:
    """Column k of every array is one future, except in `alternatives`: totals by dependence.

    `present` holds present values where there is discounting, and is otherwise `by_line` itself.
    `covered` is what the lines under a cover pay, and `covered_together` the same were they
    fully dependent.
    """

    by_line: Floats  # (lines, draws)
    present: Floats  # (lines, draws)
    by_year: Floats  # (years, draws)
    covered: Floats  # (years, draws)
    covered_together: Floats  # (draws,)
    alternatives: dict[str, Floats]

    @cached_property
    def total(self) -> Floats:
        total: Floats = self.by_line.sum(axis=0)
        return total


def simulate_total(total: Total, correlation: Floats, settings: Settings) -> Futures:
    count = settings.simulations
    discount = settings.portfolio.discount if total.measure == "paid" else None
    # No line has an empty name, so that stream is free for the shock that all of them share.
    independent = independent_scores([*total.names, ""], settings.seed, count)
    by_line, shock = correlated_scores(independent[:-1], correlation), independent[-1]
    present = np.empty_like(by_line) if discount else by_line
    by_year, covered = np.zeros((2, total.years, count))
    apart, shocked, together, covered_together = np.zeros((4, count))
    for row, holding in enumerate(total.holdings):
        draws, years = holding.draws()
        ordered, order = np.sort(draws), matching_order(draws, by_line[row])
        with_shock = np.sqrt(1 - SHARED_SHOCKS) * by_line[row] + np.sqrt(SHARED_SHOCKS) * shock
        apart[np.argsort(independent[row])] += ordered
        shocked[np.argsort(with_shock)] += ordered
        together += ordered
        # The draws take the place of the scores that ordered them, which saves memory.
        by_line[row], years = draws[order], years[:, order]
        by_year[: len(years)] += years
        if is_covered(holding, settings):
            covered[: len(years)] += years
            covered_together += ordered
        if discount:
            curve = discount.for_unit(holding.record["unit"]).as_curve()
            present[row] = holding.payments.present_values(years, curve)
    alternatives = {"independent": apart, "shared_shocks": shocked, "fully_dependent": together}
    return Futures(by_line, present, by_year, covered, covered_together, alternatives)


def is_covered(holding: Holding, settings: Settings) -> bool:
    cover = settings.portfolio.cover
    return cover is not None and (not cover.lines or holding.name in cover.lines)
