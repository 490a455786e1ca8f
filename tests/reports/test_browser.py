"""The demo's pages in a real browser, and on paper."""

import html
import json
import os
import re
import shutil
import subprocess
from collections import Counter
from itertools import product
from pathlib import Path

import pytest

from runoff.models.exhibits import Chart, Column, Series
from runoff.reports import charts
from runoff.reports.numbers import Style
from runoff.reports.pages import line_pages
from runoff.tasks.publish.render import stored_run
from tests.judging import close
from tests.reports.reading import tables
from tests.support import random_line

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",
]
# Frames give exact widths, and keep the measuring script out of the pages, which allow none.
MEASURE = """<script>onload = () => {
  document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, root = page.documentElement;
    page.querySelectorAll("details").forEach(each => each.open = true);
    const all = selector => [...page.querySelectorAll(selector)];
    return {
      page: frame.src, width: +frame.width, overflow: root.scrollWidth - root.clientWidth,
      charts: all("svg").filter(each => each.getBoundingClientRect().height > 80).length,
      unseen: all("svg").filter(each => each.getBoundingClientRect().height <= 80).length,
      scrolled: all(".scroll").filter(each => each.scrollWidth > each.clientWidth + 1).length,
    };
  }));
}</script>"""


def chromium(folder, *arguments):
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout


def shown_as_json(page):
    shown = chromium(page.parent, "--dump-dom", page.as_uri())
    return json.loads(html.unescape(re.search("<body>(.*)</body>", shown, re.DOTALL)[1]))


def test_nothing_overflows_on_a_laptop_or_a_phone(demo, tmp_path):
    index = Path(demo[1]["report"])
    pages = [index, *index.parent.glob("workers*.html")]
    frames = [
        f'<iframe src="{p.as_uri()}" width="{w}"></iframe>' for p in pages for w in (1280, 390)
    ]
    (tmp_path / "frames.html").write_text("".join(frames) + MEASURE)
    measured = shown_as_json(tmp_path / "frames.html")
    assert len(measured) == 6
    for each in measured:
        assert (each["overflow"], each["unseen"]) == (0, 0), each
        assert each["charts"] >= 2, each
        assert each["width"] < 1000 or each["scrolled"] == 0, each


# Slanted labels are left out of the collisions, as their boxes overlap where they do not.
MISPLACED = """<script>onload = () => {
  const found = [...document.querySelectorAll("svg")].flatMap(chart => {
    const texts = [...chart.querySelectorAll("text")], all = chart.getBoundingClientRect();
    const box = text => text.getBoundingClientRect();
    const outside = b => Math.max(all.left - b.left, b.right - all.right, all.top - b.top,
      b.bottom - all.bottom) > 0.5;
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5
      && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.5;
    const upright = texts.filter(each => !each.getAttribute("transform").includes("-40"));
    return [
      ...texts.filter(each => outside(box(each))),
      ...upright.filter(a => upright.some(b => a != b && meet(box(a), box(b)))),
    ].map(each => `${chart.parentNode.id}: ${each.textContent}`);
  });
  document.body.textContent = JSON.stringify([document.querySelectorAll("text").length, found]);
}</script>"""
UNKIND_XS = [
    [str(year) for year in range(1980, 2020)],
    [f"{year}Q4 +{year % 7}" for year in range(2001, 2008)],
    ["WORKERS' COMPENSATION, WESTERN AND MIDWESTERN " + each for each in "MW"],
    ["損害保険" * 6, "Szkody Łódź", "Motor"],
    [12],
    list(range(3, 480, 3)),
    [-1.2e9, 0, 3.4e9],
    [1.00001, 1.00002],
]


def test_every_label_of_an_unkind_chart_has_its_own_room(tmp_path):
    """Vega does not measure them, so the room rests on our own estimates."""
    parts = []
    for case in product(
        range(len(UNKIND_XS)),
        [("amount", 7e10), ("amount", -93), ("percent", 1e-3), ("factor", 0)],
        ["bars", "line"],
        [True, False],
    ):
        xs, (format, size), mark, half = UNKIND_XS[case[0]], *case[1:]
        series = Series("A", xs, [size * (1 + n / len(xs)) for n in range(len(xs))], mark)
        y = Column("A heading that is longer than the plot is high" if size else "Short", format)
        drawing = charts.draw(Chart("", Column("Across", "amount"), y, [series]), Style(), half)
        parts.append(f'<div id="{case}">{drawing}</div>')
    page = tmp_path / "charts.html"
    page.write_text(f'<meta charset="utf-8">{"".join(parts)}{MISPLACED}', "utf-8")
    count, misplaced = shown_as_json(page)
    assert count > 4 * len(parts)
    assert misplaced == []


needs_poppler = pytest.mark.skipif(not shutil.which("pdftohtml"), reason="Poppler is not installed")
A4, MARGIN = (595, 842), 14 / 25.4 * 72
# Poppler gives type sizes in whole points, so it is shown the sheets at so many times their size.
ENLARGED = 20


def poppler(*command):
    return subprocess.run(command, capture_output=True, check=True).stdout.decode()


def sheets_printed(page, folder):
    """How many sheets, having checked the size of the type and that every figure is on them."""
    printed, large = folder / "page.pdf", folder / "large.pdf"
    chromium(folder, "--no-pdf-header-footer", f"--print-to-pdf={printed}", page.as_uri())
    width, height = (str(ENLARGED * side) for side in A4)
    poppler("pdftocairo", "-pdf", "-expand", "-paperw", width, "-paperh", height, printed, large)
    fonts = poppler("pdftohtml", "-xml", "-zoom", "1", "-i", "-stdout", large)
    assert min(map(int, re.findall('<fontspec .*?size="(\\d+)"', fonts))) >= 8 * ENLARGED, page.name
    boxes = poppler("pdftotext", "-bbox", printed, "-")
    words = re.findall('<word .*?xMax="(.*?)".*?>(.*?)</word>', boxes)
    assert max(float(right) for right, _ in words) <= A4[0] - MARGIN + 1, page.name
    cells = [cell for each in tables(page.read_text("utf-8")) for row in each for cell in row]
    figures = Counter(cell for cell in cells if re.fullmatch(r"−?[\d,.]+%?", cell))
    assert not figures - Counter(word for _, word in words), page.name
    return boxes.count("<page ")


@needs_poppler
def test_each_line_of_the_demo_prints_whole_on_eight_sheets(demo, tmp_path):
    folder = Path(demo[1]["report"]).parent
    details = sorted(folder.glob("*-*-detail.html"))
    assert len(details) == 5
    for detail in details:
        assert sheets_printed(folder / detail.name.replace("-detail", ""), tmp_path) <= 8, detail
    assert sheets_printed(details[-1], tmp_path) > 8


@needs_poppler
def test_a_quarterly_line_of_forty_by_forty_prints_whole(tmp_path):
    closed = close(tmp_path, random_line(1, 40, origin_grain=3, development_grain=3))
    pages = line_pages(stored_run(tmp_path, closed.run))
    (tmp_path / "line.html").write_bytes(pages[min(pages, key=len)])
    assert sheets_printed(tmp_path / "line.html", tmp_path) <= 16
