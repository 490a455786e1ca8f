"""The manual's pages, and the blocks of code in them."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
WORKED_QUARTER = "docs/tasks/worked-quarter.md"

FENCED = r"^ *```(?P<language>\w*) ?(?P<name>[^\n]*)\n(?P<text>.*?)^ *```$"
# An indented block is a formula, unless it starts as a command does.
INDENTED = r"(?<=\n\n)(?P<commands>    (?:runoff|python|pip|uv|make|prefect) .*?)(?=\n\n|\Z)"
BLOCK = re.compile(f"{FENCED}|{INDENTED}", re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    """`name` is the word after the language, such as the file that a csv block stands for."""

    language: str
    name: str
    text: str


def blocks(page):
    return [
        Block("sh", "", textwrap.dedent(found["commands"]))
        if found["commands"]
        else Block(found["language"], found["name"], textwrap.dedent(found["text"]))
        for found in BLOCK.finditer(PAGES[page])
    ]


def prose(page):
    return BLOCK.sub("", PAGES[page])


def anchors(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def check_quoted(quoted, printed):
    """Each quoted line was printed, and in that order. `...` stands for anything in a line."""
    remaining = iter(" ".join(line.split()) for line in printed.splitlines())
    for line in filter(str.strip, quoted.splitlines()):
        parts = [re.escape(" ".join(part.split())) for part in line.split("...")]
        is_found = any(re.fullmatch(".*".join(parts), each) for each in remaining)
        assert is_found, f"The page quotes\n{line}\nbut this was printed:\n{printed}"
