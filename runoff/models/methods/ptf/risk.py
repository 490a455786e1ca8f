"""The forecast's value at risk above its mean, and above the booked reserve."""

import numpy as np

from runoff.models.earning import remove_unearned
from runoff.models.exhibits import (
    Column,
    Evidence,
    Table,
    Value,
)
from runoff.models.forecast import Forecast
from runoff.models.loglinear.exhibits import draws_to_show
from runoff.models.simulation import simulate, tail_value_at_risk

FEWEST_DRAWS = 4_000


def risk_table(
    forecast: Forecast, booked: float | None, generator: np.random.Generator
) -> Evidence:
    earned, name = remove_unearned(forecast), forecast.line.calendar_label
    count = draws_to_show(forecast, FEWEST_DRAWS)
    draws = simulate(earned, generator, count)
    parts = [("Total", earned.reserve, draws.total)]
    if booked is not None:
        parts.append(("Total, from the booked reserve", booked, draws.total))
    parts.append((name(1), earned.by_period[0], draws.by_period[0]))
    if len(earned.by_period) > 1:
        both = draws.by_period[:2].sum(axis=0)
        parts.append((f"{name(1)} and {name(2)}", earned.by_period[:2].sum(), both))
    rows: list[list[Value]] = []
    for what, provision, amounts in parts:
        ordered, row = np.sort(amounts), [float(provision), float(np.mean(amounts <= provision))]
        for level in (0.95, 0.995):
            row.append(float(np.quantile(ordered, level) - provision))
            row.append(float(tail_value_at_risk(ordered, level) - provision))
        rows.append([what, *row])
    risks = [f"{what} {level}" for level in ("95%", "99.5%") for what in ("VaR", "Tail VaR")]
    columns = [Column("", "text"), Column("Provision"), Column("Chance it suffices", "percent")]
    table = Table(
        "Value at risk above the provision",
        [*columns, *map(Column, risks)],
        rows,
        f"From {count:,} draws. The provision is the mean, unless it is said to be booked.",
    )
    return Evidence([], [table])
