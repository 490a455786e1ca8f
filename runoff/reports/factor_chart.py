"""A worksheet's factors and tail, on a scale that shows the late ones as well as the first."""

from collections.abc import Iterable
from typing import Any

from runoff.reports.charts import BLUE, INK, ORANGE, PALE_BLUE, PALETTE, Layer, draw_layers
from runoff.reports.paper import SHEET
from runoff.reports.worksheet import Worksheet

WIDTH, HEIGHT = 270, 118
# Growth is drawn by its logarithm, but in a straight line within this distance of none.
STRAIGHT_WITHIN = 0.004
TICKS = (-0.5, -0.1, -0.01, 0, 0.01, 0.03, 0.1, 0.3, 1, 4, 19, 99)
COLOURS = {
    "Link ratios": PALE_BLUE,
    "Last close": INK,
    "Pattern": PALETTE[2],
    "Curve": ORANGE,
    "Selected": BLUE,
    "Tail": PALETTE[5],
}
AGE = {
    "field": "age",
    "type": "quantitative",
    "scale": {"zero": False, "nice": False, "padding": 6},
    "axis": {"title": "Age in months at the start of the step", "grid": False, "tickCount": 6},
}
LEGEND = {
    "columns": 5,
    "columnPadding": 5,
    "labelOffset": 2,
    "symbolType": "circle",
    "symbolOpacity": 1,
    "symbolSize": 50,
    "offset": 4,
}


def draw_factors(sheet: Worksheet) -> str:
    series = {name: found for name, pairs in _series(sheet).items() if (found := _points(pairs))}
    growth = [point["growth"] for points in series.values() for point in points]
    low, high = min([*growth, 0]), max([*growth, 0.01])
    encoding = {"x": AGE, "y": _growth(low, high)}
    layers = [
        Layer(points, _mark(name, len(points)), encoding | {"color": _colour(name, list(series))})
        for name, points in series.items()
    ]
    return draw_layers(layers, WIDTH, HEIGHT, SHEET)


def _growth(low: float, high: float) -> dict[str, Any]:
    scale = {"type": "symlog", "constant": STRAIGHT_WITHIN, "nice": False, "padding": 5}
    axis = {
        "title": None,
        "values": [each for each in TICKS if low <= each <= high],
        "labelExpr": "format(1 + datum.value, '.2f')",
    }
    scale["domain"] = [low, high]
    return {"field": "growth", "type": "quantitative", "scale": scale, "axis": axis}


def _colour(name: str, names: list[str]) -> dict[str, Any]:
    scale = {"domain": names, "range": [COLOURS[each] for each in names]}
    return {"datum": name, "type": "nominal", "scale": scale, "legend": LEGEND}


def _series(sheet: Worksheet) -> dict[str, Iterable[tuple[int, float | None]]]:
    ages, last, tail = sheet.ages, sheet.last_close, sheet.tail
    return {
        "Link ratios": [
            (age, value)
            for origin in sheet.origins
            for age, value, is_out in zip(ages, origin.ratios, origin.excluded, strict=False)
            if not is_out
        ],
        "Last close": [(int(e.split("-")[0]), f) for e, f in last.factors.items()] if last else [],
        "Pattern": zip(ages, sheet.pattern.factors if sheet.pattern else (), strict=False),
        "Curve": tail.fitted.items() if tail else [],
        "Selected": zip(ages, sheet.selected, strict=False),
        "Tail": [(ages[-1], tail.factor)] if tail else [],
    }


def _points(pairs: Iterable[tuple[int, float | None]]) -> list[dict[str, Any]]:
    return [{"age": age, "growth": factor - 1} for age, factor in pairs if factor is not None]


def _mark(name: str, count: int) -> dict[str, Any]:
    if name == "Link ratios":
        return {"type": "circle", "size": 16 if count < 200 else 6, "opacity": 0.9}
    if count == 1:
        return {"type": "point", "shape": "diamond", "filled": True, "size": 60, "opacity": 1}
    dashes = {} if name == "Selected" else {"strokeDash": [4, 3], "strokeWidth": 1.2}
    return {"type": "line", **dashes}
