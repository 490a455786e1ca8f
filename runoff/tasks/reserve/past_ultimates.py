"""The warehouse's own history of estimates, for a line that comes with none."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from runoff.config.lines import LineSettings
from runoff.models.line import BOOKED, PAST_CLOSES, Line
from runoff.models.methods.rehman_klugman.method import REHMAN_KLUGMAN
from runoff.models.methods.rehman_klugman.moments import FEWEST_REVISIONS
from runoff.models.periods import month_of
from runoff.models.registry import DEFAULT_METHOD
from runoff.sql.connection import Connection, frame, query
from runoff.tasks.reserve.estimate import fit_line, options_of


def past_ultimates(connection: Connection, previous: Mapping[str, str]) -> dict[str, pl.DataFrame]:
    """By line, the ultimates of its previous close, of the one before that, and so on."""
    if not previous:
        return {}
    parameters = {"lines": list(previous), "runs": list(previous.values())}
    rows = frame(connection, query("past_ultimates"), parameters)
    return {line: own for (line,), own in rows.partition_by("line", as_dict=True).items()}


def with_past_ultimates(line: Line, past: pl.DataFrame | None, settings: LineSettings) -> Line:
    """The line with those ultimates as a triangle, whose last diagonal is today's estimate."""
    if (
        past is None
        or BOOKED in line.triangles
        or REHMAN_KLUGMAN.name not in settings.method_names()
        or past["valuation"].n_unique() < FEWEST_REVISIONS
    ):
        return line
    method = DEFAULT_METHOD if settings.wanted == REHMAN_KLUGMAN.name else settings.wanted
    today = fit_line(line, options_of(settings, [method])).forecasts.get(method)
    values = np.full(line.shape, np.nan)
    for origin, valuation, ultimate in past["origin", "valuation", "ultimate"].rows():
        cell = (line.origin_months == month_of(origin))[:, None]
        values[cell & (line.valuation_months == month_of(valuation))] = ultimate
    if today is not None:
        rows = np.arange(len(values))
        # An origin that is past the last age keeps the estimate that it had there.
        latest = values[rows, line.latest_columns]
        values[rows, line.latest_columns] = np.where(np.isnan(latest), today.ultimates, latest)
    return replace(line, triangles={**line.triangles, PAST_CLOSES: values})
