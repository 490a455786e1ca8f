"""Turning a chart's layout and data into SVG. A process that does only this loads little else.

Vega would spend half of its time measuring text, letter by letter and several times over, but an
empty text costs it nothing. So a text whose width is known, or can move nothing, is laid out
empty. Its words travel as the name of its font, and are put back in the SVG.
"""

import json
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import vl_convert

Datasets = Mapping[str, Sequence[Mapping[str, Any]]]
Spec = dict[str, Any]

FONT, FONT_SIZE = "Helvetica, Arial, sans-serif", 11
# In place of a font: how far the empty text was moved to the right, and its words.
CARRIED = re.compile(
    r'(<text [^>]*?translate\()([^,]+)(,[^>]*? font-family=")¤(-?\d+) ([^"]*)("[^>]*?)'
    r"(?:/>|>[^<]*</text>)"
)
# In this font every digit is as wide as a minus sign, or as two points or commas.
WIDTH_OF_NUMBER = (
    "ceil(3.06 * (length(datum.label) + length(replace(datum.label, regexp('[.,]', 'g'), '')))"
    " + (indexof(datum.label, '%') < 0 ? 0 : 3.7))"
)
# Round steps give up to 1.6 times the ticks asked for, and a label needs some room about it.
PIXELS_FOR_A_TICK = 1.6 * (FONT_SIZE + 5)


def svg_of(layout: str, datasets: Datasets, room: int) -> str:
    """`layout` is Vega-Lite, as JSON. The words of a text mark must fit in the plot.

    Vega escapes every label, and may fetch nothing.
    """
    spec = _compiled(layout)
    data = [
        each | {"values": datasets[each["name"]]} if each["name"] in datasets else each
        for each in spec["data"]
    ]
    svg = vl_convert.vega_to_svg(spec | {"data": data}, allowed_base_urls=[])
    return _fitted(CARRIED.sub(_put_back, svg), room)


def start_engine() -> None:
    """The first chart would otherwise wait for it."""
    _width_of_text("0")


@lru_cache(maxsize=256)
def _compiled(layout: str) -> Spec:
    """Most charts differ from one on another line's page only in their data."""
    spec = vl_convert.vegalite_to_vega(json.loads(layout))
    scales = {each["name"]: each for each in spec["scales"]}
    spec["axes"] = _with_own_grids(spec.get("axes", []))
    for axis in spec["axes"]:
        _empty_title(axis, spec["height" if axis["orient"] == "left" else "width"])
        if axis["orient"] == "left" and scales[axis["scale"]]["type"] == "linear":
            _empty_numbers(axis, spec["height"])
        elif axis.get("labelAngle") == 0 and "values" in axis and "labelOverlap" not in axis:
            _empty_inner_labels(axis)
    for legend in spec.get("legends", []):
        _empty_legend(legend, scales[legend.get("fill") or legend["stroke"]]["domain"])
    for mark in spec["marks"]:
        if mark["type"] == "text":
            mark["encode"]["update"] |= _emptied(mark["encode"]["update"]["text"]["signal"])
    return spec


def _with_own_grids(axes: list[Spec]) -> list[Spec]:
    """Vega-Lite gives a grid an axis to itself, and axes are the greater part of Vega's work."""
    grids = {axis["scale"] for axis in axes if axis["grid"]}
    merged = [axis | {"grid": axis["scale"] in grids} for axis in axes if not axis["grid"]]
    return sorted(merged, key=lambda axis: not axis["grid"])  # A grid lies beneath the rest.


def _emptied(words: str, shift: str = "0") -> Spec:
    """Both are in Vega's language of expressions."""
    return {
        "text": {"value": ""},
        "dx": {"signal": shift},
        "font": {"signal": f"'¤' + {shift} + ' ' + ({words})"},
    }


def _empty_title(axis: Spec, length: float) -> None:
    if (title := axis.get("title")) and _width_of_text(title) <= length:
        update = {"text": {"value": ""}, "font": {"value": f"¤0 {title}"}}
        axis.setdefault("encode", {})["title"] = {"update": update}


def _empty_numbers(axis: Spec, height: float) -> None:
    """Each empty label stands where its number will begin. Crowded ones are left for Vega."""
    if isinstance(ticks := axis.get("tickCount"), int) and ticks * PIXELS_FOR_A_TICK <= height:
        update = _emptied("datum.label", f"-{WIDTH_OF_NUMBER}")
        axis.setdefault("encode", {}).setdefault("labels", {"update": update})
        axis["labelOverlap"] = False


def _empty_inner_labels(axis: Spec) -> None:
    """They were chosen to fit side by side, so only the two at the ends can widen the chart."""
    inner, ends = _emptied("datum.label"), {"text": {"field": "label"}, "font": {"value": FONT}}
    update = {name: [{"test": "datum.index % 1"} | inner[name], ends[name]] for name in ends}
    axis.setdefault("encode", {}).setdefault("labels", {"update": update})


def _empty_legend(legend: Spec, names: list[str]) -> None:
    """Each empty label stands where its words will end, and so keeps their room."""
    shift = f"{[_width_of_text(name) for name in names]}[datum.index]"
    legend.setdefault("encode", {})["labels"] = {"update": _emptied("datum.label", shift)}


def _put_back(text: re.Match[str]) -> str:
    start, x, middle, shift, words, end = text.groups()
    x = f"{float(x) - int(shift):g}" if int(shift) else x
    return f"{start}{x}{middle}{FONT}{end}>{words.strip()}</text>"


@lru_cache(maxsize=1024)
def _width_of_text(text: str) -> int:
    looks = {"text": text, "font": FONT, "fontSize": FONT_SIZE}
    mark = {"type": "text", "encode": {"enter": {k: {"value": v} for k, v in looks.items()}}}
    return round(_width(vl_convert.vega_to_svg({"marks": [mark]}, allowed_base_urls=[])))


def _width(svg: str) -> float:
    [width] = re.findall(r'^<svg [^>]*? width="([\d.]+)"', svg)
    return float(width)


def _fitted(svg: str, room: int) -> str:
    """Labels decide a chart's width. Where it must shrink to fit, style.css enlarges its type."""
    share = _width(svg) / room
    style = f"--share:{min(share, 1):.4f};--type:{max(share, 1):.3f}"
    return svg.replace("<svg ", f'<svg style="{style}" ', 1)
