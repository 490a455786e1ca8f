"""The machine's own Chromium, for Playwright to drive. Nothing is downloaded."""

import shutil

LAPTOP = {"width": 1366, "height": 768}
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]


def launch(playwright):
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "The workbench is tested in Chromium, which is not on the PATH. Install it."
    return playwright.chromium.launch(executable_path=path, args=FLAGS)
