"""What all charts share: layers of marks between two axes, with room left for the labels.

They are drawn at the size at which they print, and a screen enlarges them.
"""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

from runoff.reports.drawing import drawn
from runoff.reports.vega import FONT_SIZE, Spec, unmeasured

BLUE, PALE_BLUE, ORANGE, INK = "#1f5a96", "#a9c6e2", "#d9730d", "#33404d"
# Told apart by most colour-blind readers, and by lightness in print.
PALETTE = (BLUE, ORANGE, "#2a9d8f", "#8e5ea2", "#6b7785", "#c0392b", "#b8a000", "#5dade2")
# In pixels: from an axis to its labels, between two labels, for a title, and at the edge.
TO_LABELS, BETWEEN_LABELS, TITLE, MARGIN = 7, 6, 17, 3
SLANT = -40
AXIS_LOOKS = {
    "labelFontSize": FONT_SIZE,
    "labelColor": INK,
    "gridColor": "#e8ecf0",
    "domainColor": "#b6c0ca",
    "tickColor": "#b6c0ca",
    "labelLimit": 0,
}
# No letter of each kind is wider than this, in Helvetica or Arial at our size.
LETTER_WIDTHS = {" !',./:;I[]fijlt|": 3.1, "()-r": 3.7, "cksvxyz": 5.5, "%@MWm…": 11.2}


class Layer(NamedTuple):
    """One of Vega's marks. Its encoding may use the scales `x` and `y`."""

    mark: str
    points: Sequence[Mapping[str, Any]]
    encoding: Spec


@dataclass(frozen=True)
class Axis:
    """`widest` is the width of its longest label. With no `looks`, only its scale is used.

    `names` are the labels of a scale whose values are 0, 1, 2 and so on.
    """

    scale: Spec
    looks: Spec = field(default_factory=dict)
    title: str = ""
    widest: float = 0.0
    names: Sequence[str] = ()


def fixed(**looks: Any) -> Spec:
    return {name: {"value": value} for name, value in looks.items()}


def on(scale: str, name: str) -> Spec:
    return {"scale": scale, "field": name}


def broken_without(*names: str) -> Spec:
    """A line or an area has a gap at each point that lacks one of these."""
    return {"defined": {"signal": " && ".join(f"datum.{name} != null" for name in names)}}


def words(points: Sequence[Mapping[str, Any]], **encoding: Any) -> Layer:
    """Each point has its `text`, which is centred on it."""
    looks = fixed(fill=INK, fontSize=FONT_SIZE, align="center", baseline="middle")
    return Layer("text", points, looks | unmeasured("datum.text") | encoding)


def label_width(text: str) -> float:
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    for letters, width in LETTER_WIDTHS.items():
        if letter in letters:
            return width
    if unicodedata.east_asian_width(letter) in "WF":
        return FONT_SIZE + 1
    return 6.2 if letter.isascii() and not (letter.isupper() or letter in "&w") else 8.6


def shortened(text: str, room: float) -> str:
    """Names often differ only at their ends, so it is the middle that is cut."""
    kept, short = min(len(text), int(room)), text
    while label_width(short) > room and kept > 2:
        kept -= 1
        short = f"{text[: kept - kept // 2]}…{text[-(kept // 2) :]}"
    return short


def span_of(values: Iterable[float | None]) -> tuple[float, float]:
    """The lowest and the highest. Where they are the same, there is some room on either side."""
    known = [each for each in values if each is not None]
    low, high = min(known, default=0.0), max(known, default=0.0)
    if high - low > 1e-9 * abs(high):
        return low, high
    return (low - abs(low) / 10, high + abs(high) / 10) if low else (0.0, 1.0)


def number_axis(
    span: tuple[float, float], format: str, title: str, ticks: int = 5, across: float = math.inf
) -> Axis:
    """`format` is in the notation of d3. Labels side by side must fit in the width `across`."""
    while True:
        step = _round_step((span[1] - span[0]) / ticks)
        widest = _widest_number(span, step, format)
        # Vega may stretch the span by a fifth, to end it on round numbers.
        if ticks == 1 or across * step / (1.2 * (span[1] - span[0])) >= widest + BETWEEN_LABELS:
            break
        ticks -= 1
    scale = {"type": "linear", "domain": span, "zero": False, "nice": True}
    return Axis(scale, {"format": format, "tickCount": ticks}, title, widest)


def _round_step(size: float) -> float:
    """The nearest of 1, 2, 5, 10 and so on, which is the step that Vega takes between ticks.

    >>> _round_step(0.3), _round_step(80)
    (0.2, 100.0)
    """
    power = 10.0 ** math.floor(math.log10(size))
    return min((each * power for each in (1, 2, 5, 10)), key=lambda s: abs(math.log(s / size)))


def _widest_number(span: tuple[float, float], step: float, format: str) -> float:
    unit = 100 if "%" in format else 1
    decimals = max(-math.floor(math.log10(unit * step) + 1e-9), 0)
    number = f"{unit * (max(-span[0], span[1]) + step):{',' * (',' in format)}.{decimals}f}"
    return label_width("0" * (span[0] < 0) + number + "%" * (unit > 1))


def draw_plot(layers: Sequence[Layer], x: Axis, y: Axis, width: int, height: int) -> str:
    """`width` is that of the whole drawing, and `height` that of the plot within it."""
    padding = _padding(x, y, width, height)
    inner = width - padding["left"] - padding["right"]
    titles = [
        {"text": shortened(x.title, inner), "x": inner / 2, "angle": 0}
        | {"y": height + _below(x) - FONT_SIZE / 2},
        {"text": y.title, "x": MARGIN + FONT_SIZE / 2 - padding["left"], "angle": -90}
        | {"y": height / 2},
    ]
    places = {name: {"field": name} for name in ("x", "y", "angle")}
    layers = [*layers, words([each for each in titles if each["text"]], **places)]
    spec = {
        "width": inner,
        "height": height,
        "padding": padding,
        "autosize": "none",
        "config": {"axis": AXIS_LOOKS | {"aria": False}, "mark": {"aria": False}},
        "signals": [{"name": "names", "value": x.names or y.names}],
        "data": [{"name": str(n), "values": each.points} for n, each in enumerate(layers)],
        "scales": [
            x.scale | {"name": "x", "range": [0, inner]},
            y.scale | {"name": "y", "range": [0, height] if y.names else [height, 0]},
        ],
        "axes": [_axis(*each) for each in ((y, "y", "left"), (x, "x", "bottom")) if each[0].looks],
        "marks": [
            {"type": each.mark, "from": {"data": str(n)}, "encode": {"enter": each.encoding}}
            for n, each in enumerate(layers)
        ],
    }
    return drawn(spec)


def _axis(axis: Axis, scale: str, side: str) -> Spec:
    labels = unmeasured("names[datum.value]" if axis.names else "datum.label")
    return {"scale": scale, "orient": side, "encode": {"labels": {"update": labels}}} | axis.looks


def room_beside(y: Axis, width: int) -> float:
    """What the y axis leaves of the width."""
    return width - TO_LABELS - y.widest - TITLE * bool(y.title) - 2 * MARGIN


def _padding(x: Axis, y: Axis, width: int, height: int) -> dict[str, int]:
    room = room_beside(y, width)
    # How far the first and the last label of the x axis may reach beyond its ends.
    before = after = max(x.widest - (room / len(x.names) if x.names else 0), 0) / 2
    if x.looks.get("labelAngle"):
        before, after = x.widest * math.cos(math.radians(SLANT)), 0
    beyond = max(label_width(y.title) - height, FONT_SIZE) / 2
    sides = {"left": max(width - room - 2 * MARGIN, before), "right": after, "top": beyond}
    sides["bottom"] = max(_below(x), beyond)
    return {side: math.ceil(size) + MARGIN for side, size in sides.items()}


def _below(x: Axis) -> float:
    slanted = x.widest * abs(math.sin(math.radians(x.looks.get("labelAngle", 0))))
    return TO_LABELS + FONT_SIZE + slanted + TITLE * bool(x.title)


def legend(colours: Mapping[str, str]) -> str:
    """It is HTML, which wraps to fit its room."""
    keys = (f'<li style="--key:{colour}">{escape(name)}</li>' for name, colour in colours.items())
    return f'<ul class="legend">{"".join(keys)}</ul>'
