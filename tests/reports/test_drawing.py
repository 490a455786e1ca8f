"""A chart shows the figures that it was given, and users' text stays text."""

import math
import re
from xml.etree import ElementTree

import pytest

from runoff.models.exhibits import Chart, Column, Series
from runoff.reports import charts
from runoff.reports.drawing import charts_drawn_by
from runoff.reports.numbers import Style
from runoff.reports.vega import svg_of
from runoff.tasks.publish.render import render_run
from runoff.tasks.workers import other_processes
from tests.judging import close
from tests.support import random_line

WORDS = ["Paid", '<b> & "it\'s"', "¤0 Łódź", "\\1 損害保険"]


def chart(*series, title="", format="factor"):
    return Chart("Title", Column(title, "integer"), Column(title, format), series)


def drawing_and_legend(shown):
    return ElementTree.fromstring(f"<div>{charts.draw(shown, Style(), half=False)}</div>")


def place(element):
    return [float(each) for each in re.findall(r"-?[\d.]+", element.get("transform"))[:2]]


def marks(drawing, kind):
    return [each for g in drawing.iter() if g.get("class", "").startswith(kind) for each in g]


@pytest.mark.parametrize("size", [1e-4, -3, 1e9])
def test_each_point_stands_by_the_labels_of_its_figures(size):
    xs, ys = [0, 20, 10], [0, 2 * size, 5 * size]
    [drawing] = drawing_and_legend(chart(Series("A", xs, ys, "points"), format="amount"))
    labels = marks(drawing, "mark-text role-axis-label")

    def ticks(anchor, side):
        own = [each for each in labels if each.get("text-anchor") == anchor]
        return {float(e.text.replace(",", "").replace("−", "-")): place(e)[side] for e in own}

    def position(value, known):
        (low, start), *_, (high, end) = known.items()
        return start + (value - low) / (high - low) * (end - start)

    across, up = ticks("middle", 0), ticks("end", 1)
    for dot, (x, y) in zip(
        marks(drawing, "mark-symbol"), sorted(zip(xs, ys, strict=True)), strict=True
    ):
        # A label's baseline is three pixels below its tick.
        assert place(dot) == pytest.approx([position(x, across), position(y, up) - 3], abs=1)


def test_a_line_is_broken_where_a_figure_is_unknown():
    ys = [1, 2, math.nan, 3, 4, math.inf, 1, 2]
    [drawing] = drawing_and_legend(chart(Series("A", range(8), ys)))
    [line] = marks(drawing, "mark-line")
    assert re.sub("[^A-Z]", "", line.get("d")) == "ML" * 3


@pytest.mark.parametrize("title", WORDS)
def test_names_and_titles_stay_text(title):
    [drawing] = drawing_and_legend(chart(Series("A", WORDS, [1, 2, 3, 4]), title=title))
    texts = [each.text for each in drawing.findall(".//{*}text")]
    assert texts[-6:] == [*WORDS, title, title]


def test_the_legend_has_each_series_as_text_in_the_colour_of_its_line():
    series = [Series(words, [1, 2], [1, number]) for number, words in enumerate(WORDS)]
    drawing, legend = drawing_and_legend(chart(*series))
    strokes = [each.get("stroke") for each in marks(drawing, "mark-line")]
    assert len(set(strokes)) == len(WORDS)
    assert [(key.text, key.get("style")) for key in legend] == [
        (words, f"--key:{stroke}") for words, stroke in zip(WORDS, strokes, strict=True)
    ]


def test_charts_from_another_process_take_their_own_places():
    def page():
        shown = [chart(Series("A", [1, 2], [2, 5]), title=title) for title in WORDS * 3]
        return " and ".join(charts.draw(each, Style(), half=True) for each in shown).encode()

    with other_processes(1, svg_of.__module__) as helper:
        with charts_drawn_by(helper.begin) as fill:
            draft = page()
        filled = fill(draft)
    assert b"<svg" not in draft
    assert filled == page()


def test_a_helper_leaves_every_file_of_a_report_as_it_would_be(tmp_path):
    closed = close(tmp_path, *(random_line(seed, origins=4) for seed in range(3)))

    def files(processes):
        folder = render_run(tmp_path, closed.run, processes).parent
        return {each.name: each.read_bytes() for each in folder.iterdir()}

    alone = files(1)
    assert len(alone) == 3 * 3 + 3
    assert files(2) == alone
