"""The demo's pages in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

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


def test_nothing_overflows_on_a_laptop_or_a_phone(demo, tmp_path):
    index = Path(demo[1]["report"])
    pages = [index, next(index.parent.glob("workers*"))]
    frames = [
        f'<iframe src="{p.as_uri()}" width="{w}"></iframe>' for p in pages for w in (1280, 390)
    ]
    (tmp_path / "frames.html").write_text("".join(frames) + MEASURE)
    shown = chromium(tmp_path, "--dump-dom", (tmp_path / "frames.html").as_uri())
    measured = json.loads(html.unescape(re.search("<body>(.*)</body>", shown, re.DOTALL)[1]))
    assert len(measured) == 4
    for each in measured:
        assert (each["overflow"], each["unseen"]) == (0, 0), each
        assert each["charts"] >= 2, each
        assert each["width"] < 1000 or each["scrolled"] == 0, each
