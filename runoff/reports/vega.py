"""Turning a chart's layout and data into SVG. A process that does only this loads little else."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from html import escape
from typing import Any

import vl_convert

Datasets = Mapping[str, Sequence[Mapping[str, Any]]]

# Vega spends most of its time measuring text, letter by letter. So a title whose width can move
# nothing is laid out as this mark and a number, and is put back afterwards.
STAND_IN = "¤"
# Wider than the letters of a title are on average.
LETTER_PIXELS = 6.5


def svg_of(layout: str, datasets: Datasets, room: int) -> str:
    """`layout` is Vega-Lite, as JSON. A point's "title", if it has one, must fit in the plot.

    Vega escapes every label, and may fetch nothing.
    """
    spec, titles = _compiled(layout), dict[str, str]()

    def short(holder: Mapping[str, Any], pixels: float = float("inf")) -> Mapping[str, Any]:
        title = holder.get("title")
        if not isinstance(title, str) or STAND_IN in layout:
            return holder
        if not 0 < LETTER_PIXELS * len(title.strip()) <= pixels:
            return holder
        return {**holder, "title": titles.setdefault(title, f"{STAND_IN}{len(titles)}")}

    data = [
        each | {"values": [short(point) for point in datasets[each["name"]]]}
        if each["name"] in datasets
        else each
        for each in spec["data"]
    ]
    axes = [
        short(axis, spec["height" if axis["orient"] in ("left", "right") else "width"])
        for axis in spec.get("axes", [])
    ]
    svg = vl_convert.vega_to_svg(spec | {"data": data, "axes": axes}, allowed_base_urls=[])
    for title, stand_in in titles.items():
        svg = svg.replace(f">{stand_in}</text>", f">{escape(title.strip(), quote=False)}</text>")
    return _fitted(svg, room)


@lru_cache(maxsize=256)
def _compiled(layout: str) -> dict[str, Any]:
    """Most charts differ from one on another line's page only in their data."""
    return vl_convert.vegalite_to_vega(json.loads(layout))


def _fitted(svg: str, room: int) -> str:
    """Labels decide a chart's width. Where it must shrink to fit, style.css enlarges its type."""
    [width] = map(float, re.findall(r'^<svg [^>]*? width="([\d.]+)"', svg))
    style = f"--share:{min(width / room, 1):.4f};--type:{max(width / room, 1):.3f}"
    return svg.replace("<svg ", f'<svg style="{style}" ', 1)
