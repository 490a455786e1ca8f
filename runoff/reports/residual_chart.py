"""A method's residuals against development, origin, calendar period and fitted value.

The four panels lie side by side on one axis. A page has a dozen of these charts, and as facets
they took longer to draw than all its others.
"""

from typing import Any

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.reports import plot
from runoff.reports.paper import SHEET
from runoff.reports.plot import BLUE, INK, ORANGE, Axis, Layer, fixed, on

PANELS = ("Age in months", "Origin", "Calendar period", "Fitted amount (percentile)")
HEIGHT, PANEL_SHARE = 110, 0.8
# More points than this make a blot and a heavy page, so an even sample of them is drawn.
MOST_POINTS = 150
MOST_MEANS = (20, 20, 20, 5)

Points = list[dict[str, Any]]


def draw_residuals(residuals: pl.DataFrame) -> str:
    def in_years(name: str) -> Floats:
        years, months = residuals[name].dt.year().to_numpy(), residuals[name].dt.month().to_numpy()
        return np.asarray(years + (months - months.min()) / 12)

    ranks = np.argsort(np.argsort(residuals["fitted"].to_numpy(), kind="stable"))
    amounts = 100 * ranks / max(len(ranks) - 1, 1)
    positions = (residuals["age"].to_numpy(), in_years("origin"), in_years("valuation"), amounts)
    values = residuals["standardized"].to_numpy()
    panels = [_panel(place, x, values) for place, x in enumerate(positions)]
    dots, means, labels = (
        [row for each in part for row in each] for part in zip(*panels, strict=True)
    )
    at = {"x": on("x", "x"), "y": on("y", "y")}
    line = fixed(stroke=ORANGE, strokeWidth=1.5) | plot.broken_without("y")
    layers = [
        Layer("symbol", dots, at | fixed(fill=BLUE, size=11, opacity=0.6)),
        Layer("line", means, at | line),
        _zero_lines(),
        plot.words(labels, x=at["x"], y={"field": "below", "offset": HEIGHT}),
    ]
    span = plot.span_of([0, *(row["y"] for row in (*dots, *means))])
    y = plot.number_axis(span, "~f", "Standardized residual", ticks=4)
    # A blank title keeps the room for the panels' own.
    x = Axis({"type": "linear", "domain": [0, len(PANELS)]}, title=" ")
    return plot.draw_plot(layers, x, y, SHEET, HEIGHT)


def _panel(panel: int, positions: Floats, values: Floats) -> tuple[Points, Points, Points]:
    """Its dots, the line through their means, and its labels."""
    distinct, places = np.unique(positions, return_inverse=True)
    first, span = float(distinct[0]), float(np.ptp(distinct))

    def across(these: Floats) -> list[float]:
        shares = (these - first) / span if span else np.full(len(these), 0.5)
        return list((panel + 0.5 + PANEL_SHARE * (shares - 0.5)).round(3).tolist())

    def points(xs: Floats, ys: Floats) -> Points:
        return [{"x": x, "y": y} for x, y in zip(across(xs), ys.round(2).tolist(), strict=True)]

    shown = np.lexsort((values, positions))[:: -(-len(values) // MOST_POINTS)]
    groups = np.unique(places * MOST_MEANS[panel] // len(distinct), return_inverse=True)[1]
    means = (np.bincount(groups, each) / np.bincount(groups) for each in (positions, values))
    whole = np.arange(np.ceil(distinct[0]), np.floor(distinct[-1]) + 1)
    ticks = np.unique(whole[[0, len(whole) // 2, -1]]) if len(whole) else whole
    labels = [
        {"x": x, "text": f"{tick:.0f}", "below": 12}
        for x, tick in zip(across(ticks), ticks, strict=True)
    ]
    title = {"x": panel + 0.5, "text": PANELS[panel], "below": 28}
    gap = {"x": panel + 1, "y": None}
    return points(positions[shown], values[shown]), [*points(*means), gap], [*labels, title]


def _zero_lines() -> Layer:
    ends = [{"from": panel + 0.04, "to": panel + 0.96} for panel in range(len(PANELS))]
    at = {"x": on("x", "from"), "x2": on("x", "to"), "y": {"scale": "y", "value": 0}}
    return Layer("rule", ends, at | fixed(stroke=INK, strokeWidth=0.7))
