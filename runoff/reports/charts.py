"""Charts, laid out in Vega-Lite and rendered to SVG so that a page needs no script.

They are drawn at the size at which they print, and a screen enlarges them.
"""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from runoff.models.exhibits import Chart, Column, Series
from runoff.reports.drawing import drawn
from runoff.reports.numbers import Style
from runoff.reports.paper import CHARACTER, HALF_SHEET, SHEET
from runoff.reports.vega import FONT, FONT_SIZE

AXIS_WIDTH, HEIGHT, LEGEND_KEY = 68, 140, 26
LONGEST_LABEL, LONGEST_LABEL_PIXELS = 28, 160
BLUE, PALE_BLUE, ORANGE, INK = "#1f5a96", "#a9c6e2", "#d9730d", "#33404d"
# Told apart by most colour-blind readers, and by lightness in print.
PALETTE = (BLUE, ORANGE, "#2a9d8f", "#8e5ea2", "#6b7785", "#c0392b", "#b8a000", "#5dade2")
MOST_LABELS, MOST_NAMED = 12, 6
LONGEST_UPRIGHT_LABEL = 10


class Layer(NamedTuple):
    points: list[dict[str, Any]]
    mark: dict[str, Any]
    encoding: dict[str, Any]


CONFIG: dict[str, Any] = {
    "aria": False,
    "font": FONT,
    "view": {"stroke": None},
    "line": {"strokeWidth": 1.5},
    "padding": 2,
    "axis": {
        "labelFontSize": FONT_SIZE,
        "titleFontSize": FONT_SIZE,
        "titleFontWeight": "normal",
        "labelColor": INK,
        "titleColor": INK,
        "gridColor": "#e8ecf0",
        "domainColor": "#b6c0ca",
        "tickColor": "#b6c0ca",
        "labelSeparation": 5,
        "labelLimit": 0,  # A limit has every label measured again, which is slow.
    },
    "legend": {"orient": "bottom", "labelFontSize": FONT_SIZE, "labelLimit": 0, "title": None},
}


def draw_layers(layers: Sequence[Layer], width: int, height: int, room: int) -> str:
    """The points are kept apart from the layout, which many charts can then share."""
    datasets = {f"layer {place}": each.points for place, each in enumerate(layers)}
    looks = [
        {"data": {"name": name}, "mark": each.mark, "encoding": each.encoding}
        for name, each in zip(datasets, layers, strict=True)
    ]
    layout = {"layer": looks, "width": width, "height": height, "config": CONFIG}
    return drawn(json.dumps(layout), datasets, room)


def draw(chart: Chart, style: Style, half: bool) -> str:
    room = HALF_SHEET if half else SHEET
    width = room - AXIS_WIDTH
    points = [_points(series, chart, style) for series in chart.series]
    labels = list(
        dict.fromkeys(x for series in chart.series for x in series.x if isinstance(x, str))
    )
    marks = {series.mark for series in chart.series}
    # Long names read better down the side.
    sideways = max(map(len, labels), default=0) > LONGEST_UPRIGHT_LABEL and "line" not in marks
    across, along = ("y", "x") if sideways else ("x", "y")
    xs = [point["x"] for each in points for point in each]
    encoding = {
        across: _category(chart.x, labels, sideways, width)
        if labels
        else _number("x", chart.x, style, xs),
        along: _number("y", chart.y, style, [], zero="bars" in marks or chart.zero_line),
    }
    colour = _colour(chart.series, width)
    layers = [
        layer
        for series, own in zip(chart.series, points, strict=True)
        for layer in _layers(series, own, encoding, along, colour, width)
    ]
    if chart.zero_line:
        zero = {along: {"datum": 0, "type": "quantitative"}}
        layers.append(Layer([{}], {"type": "rule", "color": INK, "strokeWidth": 0.7}, zero))
    # The size is the plot's own, as fitting the labels inside it would draw the chart twice.
    if sideways:
        width -= min(CHARACTER * max(map(len, labels)), LONGEST_LABEL_PIXELS) - 40
    height = max(HEIGHT, 16 * len(labels)) if sideways else HEIGHT
    return draw_layers(layers, width, height, room)


def _points(series: Series, chart: Chart, style: Style) -> list[dict[str, Any]]:
    def scaled(value: Any, column: Column) -> Any:
        if value is not None and math.isnan(value):
            return None
        return value / style.scale if column.format == "amount" and value else value

    return [
        {"x": x if isinstance(x, str) else scaled(x, chart.x)}
        | {
            name: scaled(value, chart.y)
            for name, value in zip(("y", "low", "high"), ys, strict=True)
        }
        for x, *ys in zip_longest(series.x, series.y, series.low, series.high)
    ]


def _category(column: Column, labels: list[str], sideways: bool, width: int) -> dict[str, Any]:
    axis: dict[str, Any] = {"title": None}
    if not sideways:
        upright = max(width // (CHARACTER * max(map(len, labels)) + 6), 1)
        # Labels that start with a digit are periods in order, of which a few stand for all.
        is_series = len(labels) > MOST_NAMED and all(label[:1].isdigit() for label in labels)
        most = min(upright, MOST_LABELS) if is_series else MOST_LABELS
        shown = labels[:: -(-len(labels) // most)]
        crowded = len(shown) > upright
        axis = {"title": column.heading, "values": shown, "labelAngle": -40 if crowded else 0}
    if max(map(len, labels)) > LONGEST_UPRIGHT_LABEL:
        # Names often differ only at their ends, so it is the middle that is cut.
        axis["labelExpr"] = f"truncate(datum.label, {LONGEST_LABEL}, 'center')"
        axis["labelLimit"] = LONGEST_LABEL_PIXELS
    return {"field": "x", "type": "ordinal", "scale": {"domain": labels}, "axis": axis}


def _number(
    field: str, column: Column, style: Style, values: Sequence[Any], zero: bool = False
) -> dict[str, Any]:
    title = column.heading
    if column.format == "amount" and (style.unit or style.scale > 1):
        title += f" ({style.unit_label})"
    formats = {"percent": "~%", "amount": ",~f"}
    axis: dict[str, Any] = {"title": title, "tickCount": 5, "grid": field == "y"}
    axis["format"] = formats.get(column.format, "~f")
    if values and all(value is None or float(value).is_integer() for value in values):
        axis["tickMinStep"] = 1
    scale = {"zero": zero} | ({"nice": False, "padding": 10} if field == "x" else {})
    return {"field": field, "type": "quantitative", "scale": scale, "axis": axis}


def _colour(series: Sequence[Series], width: int) -> dict[str, Any]:
    marks = {each.name: each.mark for each in series}
    strong = iter(PALETTE * len(marks))
    first_bars = next((name for name, mark in marks.items() if mark == "bars"), None)
    colours = [PALE_BLUE if name == first_bars else next(strong) for name in marks]
    explained = len(marks) > 1 or any(each.low for each in series)
    legend = {
        "columns": _legend_columns(list(marks), width),
        "offset": 8,
        "symbolType": "circle",
        "symbolOpacity": 1,
    }
    return {
        "type": "nominal",
        "scale": {"domain": list(marks), "range": colours},
        "legend": legend if explained else None,
    }


def _legend_columns(names: list[str], width: int) -> int:
    """The most that fit under the plot."""
    sizes = [0.9 * CHARACTER * len(name) + LEGEND_KEY for name in names]
    counts = range(min(len(names), 4), 1, -1)
    return next((n for n in counts if sum(max(sizes[i::n]) for i in range(n)) <= width), 1)


def _layers(
    series: Series,
    points: list[dict[str, Any]],
    encoding: dict[str, Any],
    along: str,
    colour: Any,
    width: int,
) -> Iterator[Layer]:
    coloured = encoding | {"color": colour | {"datum": series.name}}
    span = {along: encoding[along] | {"field": "low"}, f"{along}2": {"field": "high"}}
    if series.mark == "bars":
        is_numeric = not isinstance(next(iter(series.x), ""), str)
        bar = {"size": max(0.8 * width / len(points), 1)} if is_numeric else {}
        yield Layer(points, {"type": "bar", **bar}, coloured)
        if series.low:
            yield Layer(
                points, {"type": "rule", "color": BLUE, "strokeWidth": 1.5}, encoding | span
            )
    elif series.mark == "points":
        if series.low:
            yield Layer(points, {"type": "rule", "strokeWidth": 1.5}, coloured | span)
        size = 34 if len(points) < 20 else 14
        yield Layer(points, {"type": "circle", "size": size, "opacity": 0.9}, coloured)
    else:
        if series.low:
            yield Layer(points, {"type": "area", "opacity": 0.16}, coloured | span)
        dashes = {"strokeDash": [5, 4], "strokeWidth": 1.5} if series.mark == "dashes" else {}
        yield Layer(points, {"type": "line", "point": len(points) == 1, **dashes}, coloured)
