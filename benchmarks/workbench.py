"""How soon the workbench shows its first page, and a new reserve after a click, in Chromium.

    python -m benchmarks.workbench [DEMO_HOME] [--screenshot FILE]

Without a home it first runs the demo. The browser is already open, as a user's usually is. A click
is timed in the page, until the frame that shows the new reserve. CPU is the command's own.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import psutil
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.tables import long_table
from tests.support import INSURER, random_line
from tests.workbench.chromium import LAPTOP, launch

STARTS, CLICKS = 3, 10
# Between the clicks of a quick run, so that each meets the slow parts of the one before.
QUICK_MILLISECONDS = 250
TIMED_CLICK = """cell => new Promise(resolve => {
  const start = performance.now(), page = document.getElementById("page");
  cell.click();
  const look = () => page.hasAttribute("aria-busy") ? setTimeout(look)
    : requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
  look();
})"""


@contextmanager
def opened(browser: Browser, folder: Path, *arguments: object) -> Iterator[tuple]:
    """The page of the book, the command's process, and the seconds that it took."""
    page = browser.new_page(viewport=LAPTOP)
    page.set_default_timeout(300_000)
    command = [sys.executable, "-m", "runoff", "review", "--no-browser", *map(str, arguments)]
    started = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with psutil.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            page.goto(process.stdout.readline())
            yield page, process, time.perf_counter() - started
        finally:
            page.close()
            process.terminate()


def cpu(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def wait_for_all(page: Page) -> None:
    page.wait_for_selector("#chart svg")
    page.wait_for_selector(".stale, [data-again], [aria-busy]", state="detached")


def click(page: Page, position: int) -> float:
    """Excludes one more link ratio. Returns milliseconds."""
    before = page.inner_text("#reserve")
    taken = page.locator(".factors td[data-origin]").nth(position).evaluate(TIMED_CLICK)
    assert page.inner_text("#reserve") != before, page.inner_text("#status")
    return taken


def measure(browser: Browser, title: str, folder: Path, line: str, *arguments: object) -> None:
    starts = []
    for _ in range(STARTS):
        with opened(browser, folder, *arguments) as (_, process, seconds):
            starts.append((seconds, cpu(process)))
    seconds, used = map(median, zip(*starts, strict=True))
    print(f"{title}\n  First page: {seconds:.2f} s, CPU {used:.2f} s")
    with opened(browser, folder, *arguments) as (page, process, _):
        page.get_by_role("link", name=line).click()
        steps = page.locator(".factors td[data-origin]")
        steps.first.wait_for()
        cells = steps.evaluate_all(
            "cells => cells.flatMap((cell, place) => cell.cellIndex <= 2 ? [place] : [])"
        )[:CLICKS]
        wait_for_all(page)
        clicks, ranges, used = [], [], []
        for position in cells:
            before, started = cpu(process), time.perf_counter()
            clicks.append(click(page, position))
            used.append(1_000 * (cpu(process) - before))
            page.wait_for_selector("#range:not(.stale)")
            ranges.append(1_000 * (time.perf_counter() - started))
            wait_for_all(page)
        quick = []
        for position in cells:
            quick.append(click(page, position))
            page.wait_for_timeout(QUICK_MILLISECONDS)
    for name, times in {
        "New reserve": clicks,
        "CPU by then": used,
        "New range": ranges,
        "New reserve in a quick run of clicks": quick,
    }.items():
        print(f"  {name}: median {median(times):.0f} ms, slowest {max(times):.0f} ms", flush=True)


def screenshot(browser: Browser, folder: Path, home: Path, path: Path) -> None:
    with opened(browser, folder, "--home", home) as (page, _, _):
        page.get_by_role("link", name="Commercial auto").click()
        page.select_option("#method", "mack_paid")
        page.click(".factors td[data-origin='1998'][data-months='72-84']")
        page.click(".selected [data-months='108-120']")
        page.keyboard.type("1.001\n")
        page.click("button:has-text('Inverse power')")
        page.click("tr:has-text('Volume-weighted, latest 3') [data-months='12-24']")
        page.wait_for_selector("#record :text('its record')")
        wait_for_all(page)
        page.screenshot(path=path)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("home", nargs="?", type=Path)
    parser.add_argument("--screenshot", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, browser = Path(name), launch(playwright)
        home = given.home.resolve() if given.home else folder / "demo"
        if not given.home:
            demo = [sys.executable, "-m", "runoff", "demo", "--home", home]
            subprocess.run(demo, check=True, capture_output=True)
        shutil.copy(INSURER.with_name("runoff.toml"), folder)
        if given.screenshot:
            screenshot(browser, folder, home, given.screenshot)
            return
        measure(browser, "The demo", folder, "Commercial auto", "--home", home)
        line = random_line(1, 40, origin_grain=3, development_grain=3)
        long_table([line]).write_csv(folder / "quarters.csv")
        measure(browser, "A line of 40 by 40", folder, line.name, "quarters.csv")


if __name__ == "__main__":
    main()
