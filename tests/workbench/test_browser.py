"""`runoff review` as a user runs it, worked in Chromium by mouse and by keyboard."""

import socket
import subprocess
import sys
import tomllib

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.files import HOME, book_rows, line_rows, write_rows
from tests.support import random_line
from tests.workbench.chromium import LAPTOP, launch
from tests.workbench.support import DATA, QUICK, SETTINGS, Bench, served

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport=LAPTOP), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda e: e.url.startswith("http://127.0.0.1:") or errors.append(e.url))
    yield page
    page.close()
    assert not errors


def settled(page):
    """The reserve, once every action has been answered."""
    expect(page.locator("#page")).not_to_have_attribute("aria-busy", "true")
    return page.locator("#reserve").all_inner_texts()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return settled(page)


def enter(page, cell, text):
    page.click(cell)
    page.keyboard.type(text)
    return press(page, "Enter")


def test_selections_are_saved_and_a_close_gives_the_screens_reserve(page, cli, prefect):
    write_rows(DATA, book_rows("Motor", "Vans", origins=7))
    SETTINGS.write_text(f"# Our settings.\n{QUICK}")
    command = [sys.executable, "-m", "runoff", "review", DATA, "--port", "0", "--no-browser"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            page.goto(run.stdout.readline())
            page.click("a:text('Motor')")
            seen = [settled(page)]
            page.click("td[data-origin='2003'][data-months='12-24']")
            seen.append(settled(page))
            expect(page.locator("td[data-excluded]")).to_have_count(1)
            page.click("tr:has-text('Simple, latest 3') td[data-months='24-36']")
            seen.append(settled(page))
            expect(page.locator("#record")).to_contain_text("Simple, latest 3: its record at 24-36")
            seen.append(enter(page, ".selected [data-months='36-48']", "1.15"))
            enter(page, ".selected [data-months=tail]", "1.05")
            page.click("text=Use this one for incurred too")
            seen.append(settled(page))
            page.click("text=By origin")
            weight = "[data-origin='2007'] [data-type=weight][data-method=cape_cod]"
            seen.append(enter(page, weight, "40"))
            seen.append(enter(page, "[data-origin='2006'] [data-type=ultimate]", "9,999"))
            assert len({reserve for [reserve] in seen}) == len(seen)
            page.click("#undo")
            assert settled(page) == seen[-2]
            page.reload()
            assert settled(page) == seen[-2]
            page.click("text=Save 6 changes")
            page.click("#save")
            expect(page.locator("#problem")).to_have_text("Give a reason for 6 more changes.")
            page.fill("#for-all", "Reviewed.")
            expect(page.locator("#difference")).to_contain_text('+reason = "Reviewed."')
            page.click("#save")
            expect(page.locator("#status")).to_have_text("Saved 6 changes to runoff.toml.")
            assert not HOME.exists()
            closed = cli("close", DATA, "--no-reports", "--json").lines["Motor"]
            assert [f"{closed['methods']['weighted']['reserve']:,.2f}"] == seen[-2]
            assert SETTINGS.read_text().startswith(f"# Our settings.\n{QUICK}")
            page.click(".where a")
            enter(page, ".selected [data-months='12-24']", "2")
        finally:
            run.terminate()
        said = run.communicate()[1]
    assert "not saved:\n  Motor: Picked paid factors: 2 for 12-24" in said
    assert (run.returncode, "Traceback" in said) == (0, False)


def test_by_keyboard_alone_with_a_bad_entry_and_a_file_edited_meanwhile(page):
    name, reason = '<img src=x onerror=alert(1)> "M\'"', '<b>"So"</b> it\'s'
    bench = Bench(QUICK, book_rows(name))
    with served(bench) as address:
        page.goto(str(address))
        press(page, "Enter")
        press(page, "PageUp", "ArrowDown", "Space", "PageDown")
        before = press(page, *"1.9", "Enter")
        assert press(page, *"1,2", "Enter") == before
        expect(page.locator("#problem")).to_contain_text("“1,2” is not a factor")
        expect(page.locator("#editor")).to_have_value("1,2")
        cell = page.locator(".selected [data-months='24-36']").bounding_box()
        message = page.locator("#problem").bounding_box()
        assert (message["x"], message["y"]) == pytest.approx((cell["x"], cell["y"]), abs=40)
        after = press(page, *"1.2", "Enter", *"1.1", "Enter", "ArrowLeft", "Delete")
        assert [e.values for e in bench.rules("factors", name)] == [{"12-24": 1.9}, {"24-36": 1.2}]
        assert press(page, "Control+z") != after == press(page, "Control+y")
        press(page, "Control+c", "Control+v")  # The whole table is no row of factors.
        expect(page.locator("#problem")).to_contain_text("values were pasted, with room for")
        press(page, "Control+s")
        page.keyboard.type(reason)
        SETTINGS.write_text(f"# Theirs.\n{QUICK}")
        press(page, "Control+s")
        expect(page.locator("#problem")).to_contain_text("changed meanwhile, so nothing was saved")
        assert SETTINGS.read_text() == f"# Theirs.\n{QUICK}"
        page.press("text=Take in the change", "Enter")
        settled(page)
        page.reload()
        press(page, "Control+s")
        expect(page.locator("#status")).to_contain_text("Saved 3 changes")
        assert press(page, "b") == after
        expect(page.locator("#judgement em").first).to_have_text(reason)
        expect(page.locator("img, b")).to_have_count(0)
    [excluded] = tomllib.loads(SETTINGS.read_text())["lines"][name]["judgement"]["exclude"]
    assert excluded == {"measure": "paid", "months": "12-24", "origin": 2002, "reason": reason}


def test_an_entry_on_its_way_stays_in_sight_and_is_not_left_behind_unasked(page):
    bench, held, asked = Bench(QUICK), [], []
    with served(bench) as address:
        page.goto(f"{address}&line=Motor")
        page.route("**/edit?*", lambda route: held.append(route))
        page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.dismiss()))
        cell = page.locator(".selected [data-months='12-24']")
        cell.click()
        page.keyboard.type("1.9\n")
        expect(page.locator("#working")).to_be_visible()
        assert cell.evaluate("cell => getComputedStyle(cell, '::after').content") == '"1.9"'
        with page.expect_event("dialog"):
            page.evaluate("setTimeout(() => location.reload())")
        assert asked == ["beforeunload"]
        held[0].continue_()
        expect(cell).to_have_text("1.900")
        expect(page.locator("[data-sent], #working:visible")).to_have_count(0)
        page.reload()
        assert len(asked) == 1


def test_a_quarterly_triangle_fits_a_laptop(page):
    line = random_line(1, 40, origin_grain=3, development_grain=3)
    with served(Bench(QUICK, line_rows(line, "Motor"))) as address:
        page.goto(f"{address}&line=Motor")
        expect(page.locator("#chart svg")).to_be_in_viewport()
        is_on_top = """() => {
            const cell = document.activeElement, box = cell.getBoundingClientRect();
            return cell.contains(document.elementFromPoint(box.x + 9, box.y + box.height / 2));
        }"""
        for key in ("End", "ArrowLeft", "PageUp", "Home", "ArrowRight", "PageDown", "o", "End"):
            press(page, key)
            assert page.evaluate(is_on_top), key
            for always in ("#reserve", "#range", "#to-save", ".selection tr:last-child th"):
                expect(page.locator(always)).to_be_in_viewport(ratio=0.99)
            size = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
            assert page.evaluate(size) == list(LAPTOP.values())


def test_the_command_says_what_is_wrong_before_it_listens(cli):
    assert "There is no warehouse" in cli("review", "--no-browser").err
    write_rows(DATA, book_rows("Motor"))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = cli("review", DATA, "--no-browser", "--port", taken.getsockname()[1])
    assert (refused.status, refused.out, "Give another --port" in refused.err) == (2, "", True)
