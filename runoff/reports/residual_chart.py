"""A method's residuals against development, origin, calendar period and fitted value.

The four panels lie side by side on one axis. A page has a dozen of these charts, and as facets
they took longer to draw than all its others.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.reports.charts import BLUE, INK, ORANGE, Layer, draw_layers
from runoff.reports.paper import SHEET

PANELS = ("Age in months", "Origin", "Calendar period", "Fitted amount (percentile)")
WIDTH, HEIGHT, PANEL_SHARE = 640, 110, 0.8
# More points than this make a blot and a heavy page, so an even sample of them is drawn.
MOST_POINTS = 150
MOST_MEANS = (20, 20, 20, 5)


def draw_residuals(residuals: pl.DataFrame) -> str:
    def in_years(name: str) -> Floats:
        years, months = residuals[name].dt.year().to_numpy(), residuals[name].dt.month().to_numpy()
        return np.asarray(years + (months - months.min()) / 12)

    ranks = np.argsort(np.argsort(residuals["fitted"].to_numpy(), kind="stable"))
    amounts = 100 * ranks / max(len(ranks) - 1, 1)
    positions = (residuals["age"].to_numpy(), in_years("origin"), in_years("valuation"), amounts)
    values = residuals["standardized"].to_numpy()
    rows = [row for panel, x in enumerate(positions) for row in _panel(panel, x, values)]
    layers = [
        Layer([row for row in rows if field in row], mark, encoding)
        for field, mark, encoding in _looks()
    ]
    return draw_layers(layers, WIDTH, HEIGHT, SHEET)


def _panel(panel: int, positions: Floats, values: Floats) -> Iterator[dict[str, Any]]:
    distinct, places = np.unique(positions, return_inverse=True)
    first, span = float(distinct[0]), float(np.ptp(distinct))

    def across(position: float) -> float:
        share = (float(position) - first) / span if span else 0.5
        return round(panel + 0.5 + PANEL_SHARE * (share - 0.5), 3)

    for point in np.lexsort((values, positions))[:: -(-len(values) // MOST_POINTS)]:
        yield {"x": across(positions[point]), "residual": round(float(values[point]), 2)}
    groups = places * MOST_MEANS[panel] // len(distinct)
    for members in (groups == group for group in np.unique(groups)):
        yield {
            "x": across(positions[members].mean()),
            "mean": float(values[members].mean()),
            "panel": panel,
        }
    whole = np.arange(np.ceil(distinct[0]), np.floor(distinct[-1]) + 1)
    for tick in np.unique(whole[[0, len(whole) // 2, -1]]) if len(whole) else ():
        yield {"x": across(tick), "tick": f"{tick:.0f}"}
    yield {"x": panel + 0.5, "title": PANELS[panel], "from": panel + 0.04, "to": panel + 0.96}


def _looks() -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Each layer's mark and encoding, after the field that only its own rows have."""

    def number(field: str, **more: Any) -> dict[str, Any]:
        return {"field": field, "type": "quantitative", **more}

    def words(field: str, drop: int) -> tuple[str, dict[str, Any], dict[str, Any]]:
        mark = {"type": "text", "color": INK, "y": HEIGHT + drop}
        return field, mark, {"x": x, "text": {"field": field}}

    x = number("x", axis=None, scale={"domain": [0, len(PANELS)]})
    y = number("residual", title="Standardized residual", axis={"tickCount": 4, "grid": False})
    means = {"x": x, "y": number("mean"), "detail": {"field": "panel"}}
    zero = {"x": number("from", axis=None), "x2": {"field": "to"}, "y": {"datum": 0}}
    dots = {"type": "circle", "size": 11, "color": BLUE, "opacity": 0.6}
    yield "residual", dots, {"x": x, "y": y}
    yield "mean", {"type": "line", "color": ORANGE}, means
    yield "title", {"type": "rule", "color": INK, "strokeWidth": 0.7}, zero
    yield words("tick", 12)
    yield words("title", 28)
