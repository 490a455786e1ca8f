"""A total's distribution and capital, and their parts by line, year and key column."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from runoff.config.portfolio import PortfolioSettings
from runoff.models.arrays import Floats, Integers
from runoff.models.periods import calendar_label, month_end, month_of
from runoff.models.portfolio.capital import (
    emerging_share,
    one_year_allocation,
    percentile_weights,
    tail_weights,
)
from runoff.models.simulation import quantile, range_90, tail_value_at_risk
from runoff.reports.stored import Row
from runoff.tasks.portfolio.simulation import JointDraws
from runoff.tasks.portfolio.totals import LineInTotal, Total
from runoff.tasks.reserve.figures import distribution

# Fewer re-reserved draws say too little of their spread.
FEWEST_MOVES = 10


@dataclass(frozen=True)
class Risk:
    """`figures` are columns of `out_portfolio`. `outcomes` holds a distribution's row by name."""

    figures: Row
    outcomes: dict[str, Row]
    lines: pl.DataFrame
    years: pl.DataFrame
    subtotals: pl.DataFrame


def measure_risk(total: Total, futures: JointDraws, portfolio: PortfolioSettings) -> Risk:
    weights = {
        "var_capital": percentile_weights(futures.total, portfolio.value_at_risk),
        "tvar_capital": tail_weights(futures.total, portfolio.tail_value_at_risk),
    }
    shares = np.array(list(map(_emerging_share, total.lines, futures.by_line)))
    losses, one_year = one_year_allocation(futures.by_line, shares, portfolio.value_at_risk)
    outcomes = {
        name: outcome_row(draws, total.reserve, portfolio)
        for name, draws in {"reported": futures.total, **futures.alternatives}.items()
    } | {"one_year": outcome_row(losses, 0.0, portfolio)}
    lines = {
        "line": total.names,
        "rate": list(total.rates.values()),
        **_capital(futures.by_line, total.reserves, weights, portfolio),
        "emerging_share": shares,
        "one_year_capital": one_year,
    }
    reported, together = outcomes["reported"], outcomes["fully_dependent"]
    figures = {
        "lines": len(total.names),
        "reserve": total.reserve,
        "std_error": reported["simulated_std_error"],
        **{name: reported[name] for name in ("p05", "p95", *weights)},
        "var_level": portfolio.value_at_risk,
        "tvar_level": portfolio.tail_value_at_risk,
        "var_diversification": together["var_capital"] - reported["var_capital"],
        "tvar_diversification": together["tvar_capital"] - reported["tvar_capital"],
        "one_year_capital": outcomes["one_year"]["var_capital"],
    }
    subtotals = list(_subtotals(total, futures, weights, portfolio))
    return Risk(
        figures,
        outcomes,
        pl.DataFrame(lines),
        _years(total, futures.by_year, weights),
        pl.concat(subtotals) if subtotals else pl.DataFrame(),
    )


def outcome_row(draws: Floats, expected: float, portfolio: PortfolioSettings) -> Row:
    var, tvar = _above(draws[None], expected, portfolio)
    columns = {"var_capital": var, "tvar_capital": tvar, **distribution(draws[None])}
    return {name: float(values[0]) for name, values in columns.items()}


def has_view(line: LineInTotal) -> bool:
    return line.moves is not None and len(line.moves) >= FEWEST_MOVES


def _emerging_share(line: LineInTotal, draws: Floats) -> float:
    if line.moves is None or not has_view(line):
        return 1.0
    std_error, grain = float(draws.std(ddof=1)), line.payments.grain
    share = emerging_share(line.moves, grain, std_error)
    if not line.has_running_origin:
        return share
    # Next period's move is mostly on new accidents, and says little of those that have occurred.
    # Whatever it says, the year will show what is paid in it.
    return max(share, emerging_share(line.draws()[1][0], 12, std_error))


def _above(
    draws: Floats, expected: Floats | float, portfolio: PortfolioSettings
) -> tuple[Floats, Floats]:
    """Each row's value at risk and tail value at risk, measured from what is expected."""
    ordered = np.sort(draws, axis=1)
    return (
        quantile(ordered, portfolio.value_at_risk) - expected,
        tail_value_at_risk(ordered, portfolio.tail_value_at_risk) - expected,
    )


def _capital(
    draws: Floats, reserves: Floats, weights: Mapping[str, Floats], portfolio: PortfolioSettings
) -> dict[str, Any]:
    var, tvar = _above(draws, reserves, portfolio)
    allocated = {name: draws @ weighting - reserves for name, weighting in weights.items()}
    return {"reserve": reserves, "var_alone": var, "tvar_alone": tvar, **allocated}


def _range(draws: Floats) -> dict[str, Floats]:
    return dict(zip(("p05", "p95"), range_90(draws), strict=True))


def expected_years(total: Total) -> pl.DataFrame:
    expected = np.zeros(total.years)
    for each in total.lines:
        np.add.at(expected, each.payments.years, each.payments.amounts)
    ends = [month_of(total.valuation) + 12 * (year + 1) for year in range(total.years)]
    columns: dict[str, Any] = {
        "period_end": [month_end(end) for end in ends],
        "label": [calendar_label(end, 12) for end in ends],
        "expected": expected,
    }
    return pl.DataFrame(columns)


def _years(total: Total, by_year: Floats, weights: Mapping[str, Floats]) -> pl.DataFrame:
    years = expected_years(total)
    expected = years["expected"].to_numpy()
    capital = {name: by_year @ weighting - expected for name, weighting in weights.items()}
    return years.with_columns(**_range(by_year), **capital)


def subtotal_groups(total: Total) -> Iterator[tuple[dict[str, Any], Integers]]:
    """For each key column that puts some lines together and some apart: labels, and each line's."""
    for column in dict.fromkeys(name for each in total.lines for name in each.keys):
        values = [each.keys.get(column, "") for each in total.lines]
        labels, groups, counts = np.unique(values, return_inverse=True, return_counts=True)
        if 1 < len(labels) < len(values):
            yield {"key_column": column, "label": labels.tolist(), "lines": counts}, groups


def _subtotals(
    total: Total, futures: JointDraws, weights: Mapping[str, Floats], portfolio: PortfolioSettings
) -> Iterator[pl.DataFrame]:
    for named, groups in subtotal_groups(total):
        draws = np.array([futures.by_line[groups == g].sum(axis=0) for g in np.unique(groups)])
        columns = named | {"std_error": draws.std(axis=1, ddof=1), **_range(draws)}
        reserves = np.bincount(groups, total.reserves).astype(float)
        yield pl.DataFrame(columns | _capital(draws, reserves, weights, portfolio))
