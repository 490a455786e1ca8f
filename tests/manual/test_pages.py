"""The manual's links lead somewhere, and the commands in its sentences exist."""

import re
import shlex

import pytest

from tests.manual import commands
from tests.manual.pages import PAGES, ROOT, anchors, check_quoted, prose


def links(page):
    """Each as the file that it leads to, and the anchor in that."""
    found = re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose(page))
    here = ROOT / page
    return [((here.parent / path).resolve() if path else here, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), f"{path}#{anchor}"


def test_every_page_and_picture_is_linked_from_another_page():
    linked = {path for page in PAGES for path, _ in links(page) if path != ROOT / page}
    assert {path for path in (ROOT / "docs").rglob("*") if path.is_file()} - linked == set()


@pytest.mark.parametrize("page", PAGES)
def test_commands_in_sentences(page):
    for code in re.findall(r"`([^`]+)`", prose(page)):
        if code.startswith(("runoff ", "python ", "make ")):
            commands.check_mentioned(shlex.split(code))


@pytest.mark.parametrize("quoted", ["Motor 26,468", "Motor", "Property 1\nMotor 26,467"])
def test_a_misquoted_output_is_caught(quoted):
    printed = "Motor    26,467\nProperty  1\n"
    check_quoted("Motor 26,...\n\nProperty 1", printed)
    with pytest.raises(AssertionError):
        check_quoted(quoted, printed)


def test_a_command_that_cannot_run_is_caught():
    with pytest.raises(AssertionError, match="NOT_RUN"):
        commands.run(["curl", "localhost"])
    with pytest.raises(Exception, match="No such option"):
        commands.check_unrun(["runoff", "serve", "--daily"])
    with pytest.raises(AssertionError):
        commands.check_mentioned(["runoff", "close", "--quickly"])
