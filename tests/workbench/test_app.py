"""The server's guards and pages."""

import html
import re
import time
from contextlib import ExitStack
from datetime import date

import httpx
import numpy as np
import pytest

from runoff.workbench.data_checks import DataChecks
from tests.files import book_rows, line_rows
from tests.support import make_line, random_line
from tests.workbench.support import QUICK, SETTINGS, Bench, served

TAIL = {"line": "Motor", "action": "tail", "text": "1.1"}


@pytest.fixture
def client_of():
    """Starts a server on the session, and gives a client that sends its token."""
    with ExitStack() as started:

        def start(bench, checks=None):
            address = started.enter_context(served(bench, checks))
            client = httpx.Client(
                base_url=f"http://127.0.0.1:{address.port}",
                params={"token": address.token},
                trust_env=False,
                timeout=120,
            )
            return started.enter_context(client)

        yield start


def whole_page(client, **place):
    """With the parts that the browser would ask for next."""
    page = client.get("/", params=place)
    later = [httpx.URL(html.unescape(e)) for e in re.findall('data-later="([^"]+)"', page.text)]
    answers = [page, *(client.get(e.path, params=e.params) for e in later if "chart" not in e.path)]
    assert {each.status_code for each in answers} == {200}
    return "".join(each.text for each in answers)


def test_a_request_without_the_token_or_from_elsewhere_is_refused(client_of):
    bench = Bench()
    client = client_of(bench)
    token, port, client.params = dict(client.params), client.base_url.port, {}
    elsewhere = f"example.com:{port}"
    for params, headers in [
        ({}, {}),
        ({"token": ""}, {}),
        ({"token": token["token"][:-1]}, {}),
        ({"token": "é"}, {}),
        (token, {"Origin": "https://example.com"}),
        (token, {"Origin": f"http://127.0.0.1:{port + 1}"}),
        (token, {"Origin": "null"}),
        (token, {"Host": elsewhere}),
        (token, {"Host": elsewhere, "Origin": f"http://{elsewhere}"}),
    ]:
        for path in ("/", "/view", "/part/book", "/workbench.js", "/docs"):
            answer = client.get(path, params=params, headers=headers)
            assert (answer.status_code, "Motor" in answer.text) == (403, False)
        for path in ("/edit", "/save", "/undo"):
            assert client.post(path, json=TAIL, params=params, headers=headers).status_code == 403
    assert not bench.state.draft
    assert "Motor" in client.get("/", params=token).text


def test_its_own_page_may_edit_and_is_told_what_is_wrong(client_of):
    bench = Bench()
    client = client_of(bench)
    done = client.post("/edit", json=TAIL, headers={"Origin": str(client.base_url).rstrip("/")})
    assert "This does not reach Blend" in done.json()["html"]
    assert "default-src 'none'" in done.headers["Content-Security-Policy"]
    refused = client.post("/edit", json=TAIL | {"text": "x"})
    assert (refused.status_code, refused.json()["message"][:19]) == (409, "“x” is not a factor")
    assert client.post("/edit", json={"line": "Motor"}).status_code == 422
    assert [each.factor for each in bench.rules("tail")] == [1.1]


def test_a_name_or_a_reason_that_holds_html_is_shown_as_text(client_of):
    name = "<img src=x> \"a\" & 'b'"
    bench = Bench(QUICK + 'unit = "<img src=u>"', book_rows(name))
    bench.do("tail", "1.1", line=name)
    bench.save_for('"><img src=y>')
    bench.do("tail", "1.2", line=name)
    bench.give_reasons({each.key: '"><img src=z>' for each in bench.state.changes})
    bench.do("exclude", line=name, origin="2002")
    client = client_of(bench)
    pages = [whole_page(client, line=name, view=view) for view in ("paid", "origins", "save")]
    for page in [whole_page(client), *pages]:
        assert "<img" not in page
        assert name in html.unescape(page)
    assert all(f"&lt;img src={each}&gt;" in pages[-1] for each in "yz")


def with_a_gap(line):
    return [row for row in line_rows(line, "Motor") if row["valuation"].year != 2004]


def mid_year():
    rows = line_rows(random_line(1, 6, development_grain=6), "Motor")
    kept = (date(year, 12, 31) for year in range(2001, 2006))
    days = {*kept, date(2006, 6, 30)}
    return [row for row in rows if row["valuation"] in days]


def rows_of(**triangles):
    return line_rows(make_line("Motor", **triangles))


AWKWARD = {
    "one cell": lambda: rows_of(paid=[[50]], premium=[100]),
    "two origins": lambda: rows_of(paid=[[100, 150], [120]]),
    "zeros": lambda: rows_of(paid=[[0, 0, 0], [0, 0], [0]]),
    "incurred alone": lambda: rows_of(incurred=[[9, 12, 11, 11], [0, 7, 8], [5, 9], [6]]),
    "no latest": lambda: rows_of(paid=[[9, 12, 13], [8, np.nan], [7]]),
    "no business": lambda: rows_of(
        paid=[[5, 9, 11, 12], [0, 0, 0], [6, 10], [7]], premium=[20, 0, 22, 23]
    ),
    "exposure": lambda: rows_of(paid=[[5, 9, 11], [6, 10], [7]], exposure=[2, 3, 3]),
    "a gap": lambda: with_a_gap(random_line(1, 8)),
    "mid-year": mid_year,
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_every_view_of_an_awkward_line_is_drawn(kind, client_of):
    bench = Bench(QUICK, AWKWARD[kind]())
    client, reserved = client_of(bench), bench.reserved()
    for view in ("paid", "incurred", "origins"):
        page = whole_page(client, line="Motor", view=view, every=True)
        shown = re.search('id="reserve">([^<]*)', page)[1].replace(",", "")
        if reserved.figures:
            assert float(shown) == pytest.approx(reserved.reserve, abs=0.005)
        else:
            assert (shown, "A close would give no reserve" in page) == ("None", True)
        assert not re.search(r">[−+-]?(nan|inf)\b", page)
    assert "Motor" in whole_page(client)


def test_a_pattern_that_cannot_be_read_leaves_its_rule_in_reach(client_of):
    pattern = 'pattern = { file = "none.csv", measure = "paid", reason = "Market." }'
    client = client_of(Bench(f"[lines.Motor.judgement]\n{pattern}"))
    for view in ("paid", "origins"):
        page = whole_page(client, line="Motor", view=view)
        assert "Remove: Outside pattern for paid from none.csv" in page


def test_a_file_edited_meanwhile_is_told_on_every_page(client_of):
    client = client_of(Bench(QUICK))
    SETTINGS.write_text("seed = 1")
    assert "runoff.toml changed after the workbench read it" in whole_page(client)
    assert "changed after" not in client.post("/take-in").json()["html"]


@pytest.mark.slow
def test_a_data_check_that_would_stop_the_close_is_shown(client_of):
    checks = DataChecks()
    client = client_of(Bench(QUICK + "[lines.Vans]\ncontrol_totals = { paid = 1 }"), checks)
    try:
        while "still running" in (page := whole_page(client)):
            time.sleep(1)
    finally:
        checks.close()
    assert page.count("“control total” stops a close of this line") == 1
