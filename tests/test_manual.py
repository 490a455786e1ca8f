"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import textwrap
from pathlib import Path

import pytest

from runoff.config.settings import load_settings
from tests.files import book_rows, sql, write_rows

ROOT = Path(__file__).parents[1]
PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)
    return [textwrap.dedent(each) for each in found]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_settings_are_valid(page, tmp_path):
    (tmp_path / "usd.csv").write_text("years,rate\n1,0.02\n30,0.03\n")
    for block in blocks(page, "toml"):
        (tmp_path / "runoff.toml").write_text(block, "utf-8")
        assert load_settings(tmp_path / "runoff.toml").model_fields_set


def test_a_first_close_and_its_audit(cli, prefect):
    write_rows("losses.csv", book_rows("Personal auto", origins=5))
    for block in blocks("first-close", "sh") + blocks("audit", "sh"):
        for command in block.strip().splitlines():
            assert cli(*shlex.split(command)[1:]).status == 0, command
    [query] = blocks("python", "sql")
    assert len(sql(query)) == 1


def test_the_python_example(quick):
    write_rows("losses.csv", book_rows("Personal auto"))
    names = {}
    exec(blocks("python", "python")[0], names)
    assert names["estimate"].reserve > 0
    assert names["closed"].lines[0]["status"] == "ok"


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\(([\w./-]*)(?:#([\w-]+))?\)", PAGES[page].read_text("utf-8")
    ):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
