"""The warehouse's own history of estimates, for a line that comes with none."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.periods import month_of
from runoff.sql.connection import Connection, frame, query

# With today's estimate, so many closes show as many revisions.
FEWEST_CLOSES = 3


def past_ultimates(connection: Connection, previous: Mapping[str, str]) -> dict[str, pl.DataFrame]:
    """By line, the ultimates of its previous close, of the one before that, and so on."""
    if not previous:
        return {}
    parameters = {"lines": list(previous), "runs": list(previous.values())}
    rows = frame(connection, query("past_ultimates"), parameters)
    return {line: part for (line,), part in rows.partition_by("line", as_dict=True).items()}


def as_triangle(line: Line, past: pl.DataFrame, today: Forecast | None) -> Floats:
    """Those ultimates on the line's grid, with today's estimate as the last diagonal."""
    values = np.full(line.shape, np.nan)
    for origin, valuation, ultimate in past["origin", "valuation", "ultimate"].rows():
        cell = (line.origin_months == month_of(origin))[:, None]
        values[cell & (line.valuation_months == month_of(valuation))] = ultimate
    if today is not None:
        rows = np.arange(len(values))
        # An origin that is past the last age keeps the estimate that it had there.
        latest = values[rows, line.latest_columns]
        values[rows, line.latest_columns] = np.where(np.isnan(latest), today.ultimates, latest)
    return values
