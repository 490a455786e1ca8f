"""The quicker ways to draw a chart give what Vega-Lite itself gives."""

import json
import re
from xml.etree import ElementTree

import pytest
import vl_convert

from runoff.models.exhibits import Chart, Column, Series
from runoff.reports import charts
from runoff.reports.drawing import charts_drawn_by, drawn
from runoff.reports.numbers import Style
from runoff.reports.vega import svg_of
from runoff.tasks.workers import local_workers

POINTS = {"points": [{"x": 1, "y": 2}, {"x": 2, "y": 5}]}
YEARS = [str(year) for year in range(1998, 2011)]
WORDS = ["Paid", '<b> & "it\'s"', "¤0 Łódź", "Longer than the plot is high " * 2]


def layout(title):
    encoding = {axis: {"field": axis, "type": "quantitative", "title": title} for axis in "xy"}
    chart = {"data": {"name": "points"}, "mark": "line", "encoding": encoding}
    return json.dumps(chart | {"width": 300, "height": 140, "config": charts.CONFIG})


def placed(element, x=0.0, y=0.0):
    """Every text and rule, and then where it is on the page."""
    if moved := re.match(r"translate\((.*?),(.*?)\)", element.get("transform", "")):
        x, y = x + float(moved[1]), y + float(moved[2])
    if element.tag.endswith(("}text", "}line")):
        looks = {name: value for name, value in element.items() if name != "transform"}
        yield element.text or "", sorted(looks.items()), y, x
    for each in element:
        yield from placed(each, x, y)


@pytest.mark.parametrize("words", WORDS)
@pytest.mark.parametrize(
    ("xs", "format", "size"),
    [
        (YEARS, "amount", 1e6),
        (range(13), "percent", -0.1),
        ([f"{y} is long" for y in YEARS], "factor", 1),
    ],
)
def test_text_that_is_not_measured_is_where_vega_would_put_it(monkeypatch, words, xs, format, size):
    ys = [size * step for step in range(13)]
    series = [Series(words, list(xs), ys, "points"), Series("Other", list(xs), ys, "bars")]
    chart = Chart("Title", Column(words, "integer"), Column(words, format), series)
    quick = ElementTree.fromstring(charts.draw(chart, Style(), half=True))

    def plainly(layout, datasets, room):
        return vl_convert.vegalite_to_svg(json.loads(layout) | {"datasets": datasets})

    monkeypatch.setattr(charts, "drawn", plainly)
    plain = ElementTree.fromstring(charts.draw(chart, Style(), half=True))
    for side in ("width", "height"):
        assert float(quick.get(side)) == pytest.approx(float(plain.get(side)), abs=2)
    for ours, vegas in zip(sorted(placed(quick)), sorted(placed(plain)), strict=True):
        assert ours[:2] == vegas[:2]
        assert ours[2:] == pytest.approx(vegas[2:], abs=2)


def test_charts_from_another_process_take_their_own_places():
    def page():
        return " and ".join(drawn(layout(title), POINTS, 600) for title in ("One", "Łódź")).encode()

    with (
        local_workers(1, True, svg_of.__module__, even_one=True) as helper,
        charts_drawn_by(helper.call) as fill,
    ):
        draft = page()
        filled = fill(draft)
    assert b"<svg" not in draft
    assert filled == page()
