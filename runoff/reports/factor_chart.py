"""A worksheet's factors and tail, on a scale that shows the late ones as well as the first."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from runoff.reports import plot
from runoff.reports.plot import BLUE, INK, ORANGE, PALE_BLUE, PALETTE, Axis, Layer, fixed, on
from runoff.reports.worksheet import Worksheet

WIDTH, HEIGHT = 320, 118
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


def draw_factors(sheet: Worksheet) -> str:
    series = {name: found for name, pairs in _series(sheet).items() if (found := _points(pairs))}
    every = [point for points in series.values() for point in points]
    layers = [_layer(name, points) for name, points in series.items()]
    ages, growth = _ages([p["age"] for p in every]), _growth([p["growth"] for p in every])
    drawing = plot.draw_plot(layers, ages, growth, WIDTH, HEIGHT)
    return drawing + plot.legend({name: COLOURS[name] for name in series})


def _ages(ages: list[float]) -> Axis:
    title = "Age in months at the start of the step"
    axis = plot.number_axis(plot.span_of(ages), "~f", title, ticks=6)
    return replace(axis, scale=axis.scale | {"nice": False, "padding": 6})


def _growth(growth: list[float]) -> Axis:
    low, high = min([*growth, 0]), max([*growth, 0.01])
    scale = {"type": "symlog", "constant": STRAIGHT_WITHIN, "domain": [low, high], "padding": 5}
    ticks = [each for each in TICKS if low <= each <= high]
    # These labels are unevenly spaced, so Vega measures them and leaves out any that collide.
    labels = {"text": {"signal": "format(1 + datum.value, '.2f')"}}
    looks = {"values": ticks, "grid": True, "labelOverlap": "greedy"}
    looks["encode"] = {"labels": {"update": labels}}
    return Axis(scale, looks, widest=plot.label_width(f"{1 + ticks[-1]:.2f}"))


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


def _layer(name: str, points: list[dict[str, Any]]) -> Layer:
    at, colour = {"x": on("x", "age"), "y": on("y", "growth")}, COLOURS[name]
    if name == "Link ratios":
        size = 16 if len(points) < 200 else 6
        return Layer("symbol", points, at | fixed(fill=colour, size=size, opacity=0.9))
    if len(points) == 1:
        return Layer("symbol", points, at | fixed(fill=colour, size=60, shape="diamond"))
    dashes = {} if name == "Selected" else fixed(strokeDash=[4, 3], strokeWidth=1.2)
    in_order = sorted(points, key=lambda point: point["age"])
    return Layer("line", in_order, at | fixed(stroke=colour, strokeWidth=1.5) | dashes)
