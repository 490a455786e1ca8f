"""The quicker ways to draw a chart give what Vega-Lite itself gives."""

import json

import pytest
import vl_convert

from runoff.reports.drawing import charts_drawn_by, drawn
from runoff.reports.vega import svg_of
from runoff.tasks.workers import local_workers

POINTS = {"points": [{"x": 1, "y": 2}, {"x": 2, "y": 5}]}


def layout(title):
    encoding = {axis: {"field": axis, "type": "quantitative", "title": title} for axis in "xy"}
    chart = {"data": {"name": "points"}, "mark": "line", "encoding": encoding}
    return json.dumps(chart | {"width": 300, "height": 140, "config": {"aria": False}})


@pytest.mark.parametrize("title", ["Paid", "<b> & 'it'", "¤0", "Longer than the plot is high " * 2])
def test_a_title_that_is_not_measured_changes_nothing(title):
    plain = vl_convert.vegalite_to_svg(json.loads(layout(title)) | {"datasets": POINTS})
    assert (
        svg_of(layout(title), POINTS, 600).partition(" xmlns=")[2] == plain.partition(" xmlns=")[2]
    )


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
