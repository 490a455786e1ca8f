"""An exhibit's chart, as SVG, so that a page needs no script."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from runoff.models.exhibits import Chart, Column, Series
from runoff.reports import plot
from runoff.reports.numbers import Style
from runoff.reports.paper import HALF_SHEET, SHEET
from runoff.reports.plot import BLUE, INK, PALE_BLUE, PALETTE, Axis, Layer, fixed, on
from runoff.reports.vega import Spec

# In pixels.
HEIGHT, ROW_HEIGHT, WIDEST_LABEL = 140, 16, 160
MOST_LABELS, MOST_NAMED = 12, 6
LONGEST_UPRIGHT_LABEL = 10
FORMATS = {"percent": "~%", "amount": ",~f"}
VALUES = ("y", "low", "high")

Point = dict[str, Any]


def draw(chart: Chart, style: Style, half: bool) -> str:
    width = HALF_SHEET if half else SHEET
    labels = list(dict.fromkeys(x for each in chart.series for x in each.x if isinstance(x, str)))
    points = [_points(series, chart, style, labels) for series in chart.series]
    every, marks = [p for each in points for p in each], {each.mark for each in chart.series}
    # Long names read better down the side.
    sideways = max(map(len, labels), default=0) > LONGEST_UPRIGHT_LABEL and "line" not in marks
    across, along = ("y", "x") if sideways else ("x", "y")
    values = [point[name] for point in every for name in VALUES]
    values += [0] * ("bars" in marks or chart.zero_line)
    y = _names(labels) if sideways else _values(chart.y, style, values)
    room = plot.room_beside(y, width)
    if sideways:
        x = _values(chart.y, style, values, room)
    else:
        x = _categories(chart.x, labels, room) if labels else _numbers(chart.x, style, every, room)
    colours = _colours(chart.series)
    layers = [
        layer
        for series, own in zip(chart.series, points, strict=True)
        for layer in _layers(series, own, across, along, colours[series.name], room)
    ]
    if chart.zero_line:
        layers.append(_zero_line(across, along))
    height = max(HEIGHT, ROW_HEIGHT * len(labels)) if sideways else HEIGHT
    is_explained = len(colours) > 1 or any(each.low for each in chart.series)
    return plot.draw_plot(layers, x, y, width, height) + plot.legend(colours) * is_explained


def _points(series: Series, chart: Chart, style: Style, labels: list[str]) -> list[Point]:
    """In order along the x axis, on which a label has its place among the `labels`."""

    def scaled(value: Any, column: Column) -> float | None:
        if value is None or not math.isfinite(value):
            return None
        return float(value / style.scale if column.format == "amount" else value)

    places = {label: place for place, label in enumerate(labels)}
    points: list[Point] = [
        {"x": places[x] if isinstance(x, str) else scaled(x, chart.x)}
        | {name: scaled(value, chart.y) for name, value in zip(VALUES, ys, strict=True)}
        for x, *ys in zip_longest(series.x, series.y, series.low, series.high)
    ]
    return sorted((each for each in points if each["x"] is not None), key=lambda p: p["x"])


def _names(labels: list[str]) -> Axis:
    names = [plot.shortened(label, WIDEST_LABEL) for label in labels]
    scale = {"type": "band", "domain": list(range(len(names))), "padding": 0.1}
    return Axis(scale, {"grid": False}, "", max(map(plot.label_width, names)), names)


def _categories(column: Column, labels: list[str], width: float) -> Axis:
    axis = _names(labels)
    # Upright labels need to be so many apart. The last may take half its width from the plot.
    band = (width - axis.widest / 2) / (len(labels) + 0.1)
    upright = math.ceil((axis.widest + plot.BETWEEN_LABELS) / band)
    # Labels that start with a digit are periods in order, of which a few stand for all.
    is_series = len(labels) > MOST_NAMED and all(label[:1].isdigit() for label in labels)
    stride = max(math.ceil(len(labels) / MOST_LABELS), upright if is_series else 1)
    looks: Spec = {"values": list(range(0, len(labels), stride))}
    if stride < upright and len(labels) > 1:
        looks |= {"labelAngle": plot.SLANT, "labelAlign": "right"}
    return replace(axis, looks=looks, title=column.heading)


def _values(column: Column, style: Style, values: list[Any], width: float = math.inf) -> Axis:
    """`width` is given where the axis runs across, and its labels must fit side by side."""
    title, span = column.heading, plot.span_of(values)
    if column.format == "amount" and (style.unit or style.scale > 1):
        title += f" ({style.unit_label})"
    axis = plot.number_axis(span, FORMATS.get(column.format, "~f"), title, across=width)
    return replace(axis, looks=axis.looks | {"grid": True})


def _numbers(column: Column, style: Style, points: list[Point], width: float) -> Axis:
    axis = _values(column, style, [point["x"] for point in points], width)
    looks = axis.looks | {"grid": False}
    if all(point["x"].is_integer() for point in points):
        looks["tickMinStep"] = 1
    return replace(axis, scale=axis.scale | {"nice": False, "padding": 10}, looks=looks)


def _colours(series: Sequence[Series]) -> dict[str, str]:
    marks = {each.name: each.mark for each in series}
    strong = iter(PALETTE * len(marks))
    first_bars = next((name for name, mark in marks.items() if mark == "bars"), None)
    return {name: PALE_BLUE if name == first_bars else next(strong) for name in marks}


def _layers(
    series: Series, points: list[Point], across: str, along: str, colour: str, width: float
) -> Iterator[Layer]:
    is_named = any(isinstance(x, str) for x in series.x)
    middle = on(across, "x") | ({"band": 0.5} if is_named else {})
    at = {across: middle, along: on(along, "y")}
    span = {across: middle, along: on(along, "low"), f"{along}2": on(along, "high")}
    known = [each for each in points if each["y"] is not None]
    ranged = [each for each in points if None not in (each["low"], each["high"])]
    if series.mark == "bars":
        thick = max(0.8 * width / max(len(points), 1), 1)
        size = {"scale": across, "band": 1} if is_named else {"value": thick}
        bar = {f"{across}c": middle, "width" if across == "x" else "height": size}
        bar |= {along: at[along], f"{along}2": {"scale": along, "value": 0}}
        yield Layer("rect", known, bar | fixed(fill=colour))
    if ranged and series.mark in ("bars", "points"):
        stroke = BLUE if series.mark == "bars" else colour
        yield Layer("rule", ranged, span | fixed(stroke=stroke, strokeWidth=1.5))
    if series.mark in ("line", "dashes"):
        if ranged:
            orient = "vertical" if across == "x" else "horizontal"
            looks = fixed(fill=colour, opacity=0.16, orient=orient)
            yield Layer("area", points, span | looks | plot.broken_without("low", "high"))
        looks = fixed(stroke=colour, strokeWidth=1.5)
        looks |= fixed(strokeDash=[5, 4]) if series.mark == "dashes" else {}
        yield Layer("line", points, at | looks | plot.broken_without("y"))
    if series.mark == "points" or (series.mark != "bars" and len(known) == 1):
        dots = fixed(fill=colour, size=34 if len(points) < 20 else 14, opacity=0.9)
        yield Layer("symbol", known, at | dots)


def _zero_line(across: str, along: str) -> Layer:
    length = {"signal": "width" if across == "x" else "height"}
    ends = {along: {"scale": along, "value": 0}, across: {"value": 0}, f"{across}2": length}
    return Layer("rule", [{}], ends | fixed(stroke=INK, strokeWidth=0.7))
