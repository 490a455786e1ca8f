import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pytest

from runoff.reports.numbers import Style
from runoff.reports.pages import index_page
from runoff.tasks.publish.render import stored_run
from tests import judging
from tests.files import book_rows, write_rows
from tests.support import random_line

HOSTILE = [
    "<script>alert(1)</script>",
    "../x",
    "..\\X",
    "index",
    "a'; DROP TABLE cells; --",
    "{{ 7 * 7 }}",
]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.ids, self.text = set(), [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src", "xlink:href")]
        self.ids |= {value for name, value in attributes if name == "id"}

    def handle_data(self, data):
        self.text += data + " "


def test_a_lines_name_stays_text_and_stays_in_the_reports_folder(cli, quick, tmp_path):
    quick('unit = "<b>EUR</b>"')
    index = Path(
        cli("close", write_rows("a.csv", book_rows(*HOSTILE, origins=4)), "--json").json["report"]
    )
    written = sorted(tmp_path.rglob("*.html"))
    assert [page.parent for page in written] == [index.parent] * (2 * len(HOSTILE) + 2)
    assert not any({"script", "b"} & Page(page).tags for page in written)
    assert all(name in Page(index).text for name in HOSTILE)


def test_the_index_opens_with_the_reserves_that_are_out_of_scale(tmp_path):
    calm, odd = (replace(random_line(seed), name=name) for seed, name in enumerate("AZ"))
    odd = replace(
        odd, triangles={"paid": odd.triangles["paid"], "premium": odd.triangles["premium"] / 1e4}
    )
    closed = judging.close(tmp_path, calm, odd)
    page = index_page(stored_run(tmp_path, closed.run)).decode()
    [names] = re.findall("1 reserve is out of scale.*?booking: (.*?)</li>", page)
    assert re.sub("<.*?>", "", names) == "Z."


def test_pages_are_complete_and_self_contained(demo):
    folder = Path(demo[1]["report"]).parent
    pages = {path.name: Page(path) for path in folder.glob("*.html")}
    for page in pages.values():
        assert not {"script", "link", "img", "iframe"} & page.tags
        for name, _, anchor in (link.partition("#") for link in page.links):
            assert (folder / name).exists(), name
            assert not anchor or anchor in (pages[name] if name else page).ids, anchor
        assert not re.search(r"\b(nan|NaN|inf|undefined,)\b", page.text)
    assert Page(next(folder.glob("personal-auto*-detail.html"))).ids >= {
        "methods", "origins", "simulations", "cash-flow", "next-period", "backtest", "detail",
        "gross-test", "assumptions", "checks",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("size", "value", "shown", "in_words"),
    [
        (52_135, -1_234.5001, "−1,235", "−1,235"),
        (52_135, -0.2, "0", "0"),
        (1.5, 1.234, "1.23", "1.23"),
        (18_680_856, 2_447_095, "2,447", "2.45 million"),
        (18_680_856, -5_870.2, "−6", "−5,870"),
    ],
)
def test_amounts_are_rounded_to_suit_the_line(size, value, shown, in_words):
    style = Style.for_size(size)
    assert (style.amount(value), style.in_words(value)) == (shown, in_words)
