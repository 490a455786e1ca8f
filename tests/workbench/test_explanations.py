"""What the page says of a slip, and of figures that would otherwise seem to disagree."""

import re
from datetime import date

import pytest

from runoff.workbench import messages
from runoff.workbench.edits import Edit
from runoff.workbench.pages import Page, Place
from tests.files import line_rows
from tests.support import make_line, random_line
from tests.workbench.support import QUICK, Bench

# The factors are 1.5 and 1.1, so the ultimates are 1,540, 3,410 and 4,950, and 2,260 is unpaid.
PAID = [[1000, 1400, 1540], [2000, 3100], [3000]]
MACK = QUICK + 'selected = "mack_paid"\n'


def small(settings=MACK, **more):
    line = make_line("Motor", paid=PAID, premium=[3000, 5000, 7000], **more)
    return Bench(settings, line_rows(line))


def say(bench, action, text, **keys):
    return messages.edit(bench, Edit(line="Motor", action=action, text=text, **keys))


def shown(bench, view=None):
    return Page(bench, Place(line="Motor", view=view)).body()


def figure(page, name):
    return re.search(f'id="{name}"[^>]*>([^<]*)', page)[1]


@pytest.mark.parametrize(
    ("action", "keys", "slip", "meant", "doubt"),
    [
        ("factor", {"months": "12-24"}, "16", "1.6", "The data have 1.400 to 1.550 there."),
        ("factor", {"months": "24-36"}, "1.5", "1.05", "The data have 1.100 there."),
        ("tail", {}, "105", "1.05", "losses by 105."),
        ("loss_ratio", {"origin": "2003"}, "6.5", "65", "The line as saved runs at 66.0%."),
        ("ultimate", {"origin": "2003"}, "500", "5000", "3,000 is paid already."),
        ("ultimate", {"origin": "2003"}, "50000", "5000", "The method gives 4,950."),
        ("booked", {}, "250", "2500", "The estimate is 2,260."),
    ],
)
def test_a_slip_is_queried_until_it_is_mended(action, keys, slip, meant, doubt):
    bench = small()
    status = say(bench, action, slip, **keys)
    assert (doubt in status.text, status.needs_a_look) == (True, True)
    assert all(doubt in shown(bench, view) for view in ("paid", "origins", "save"))
    assert "Is that meant?" not in say(bench, action, meant, **keys).text + shown(bench, "save")


def test_a_figure_saved_with_its_reason_is_not_queried():
    bench = small()
    say(bench, "tail", "105")
    bench.save_for()
    assert "Is that meant?" not in shown(bench)


def test_a_typed_ultimate_is_no_part_of_the_chain_ladder():
    bench = small()
    say(bench, "ultimate", "5950", origin="2003")
    page = shown(bench)
    assert (figure(page, "reserve"), figure(page, "chain-ladder")) == ("3,260.00", "2,260")
    assert figure(page, "set-apart") == "except 1 origin"
    header, reserves = (
        re.search(f"{start}.*?</tr>", shown(bench, "origins"), re.DOTALL)[0]
        for start in ("<thead>", '<tr id="reserves"')
    )
    cells = re.findall("<td[^>]*>([^<]*)", reserves)
    assert len(cells) + 1 == len(re.findall("<th[ >]", header)) + header.count('colspan="2"')
    amounts = [each for each in cells if each]
    assert (amounts[0], amounts[-1]) == ("2,260", "3,260")


def test_weights_under_a_typed_ultimate_are_shown_to_be_idle():
    bench = small()
    say(bench, "ultimate", "5950", origin="2003")
    status = say(bench, "weight", "40", origin="2003", method="cape_cod")
    assert "did not move. The ultimate of 2003 is set by hand" in status.text
    assert re.findall("<s [^>]*>([^<]*)", shown(bench, "origins")) == ["60%", "40%"]


def test_the_chain_ladders_movement_is_told_where_the_reserves_is_another():
    # A tenth more on 3,000, developed by 1.1.
    assert say(small(), "factor", "1.6", months="12-24").text.endswith("The reserve rose by 330.")
    blended = say(small(QUICK), "factor", "1.6", months="12-24")
    assert blended.text.endswith(", where the paid chain ladder alone rose by 330.")


def test_the_booked_reserve_has_its_margin_and_the_datas_own_beside_it():
    bench = small(booked_ultimate=[[1500, 1500, 1600], [3300, 3500], [5000]])
    say(bench, "booked", "2500")
    page = shown(bench, "origins")
    assert (figure(page, "margin"), figure(page, "booked-in-data")) == ("+240", "2,460")
    assert "in the data imply" not in shown(small(), "origins")


def test_a_running_origins_share_ties_its_factor_to_its_ultimate():
    rows = line_rows(random_line(1, 6, development_grain=6), "Motor")
    bench = Bench(MACK, rows, as_of=date(2006, 6, 30))
    page = Page(bench, Place(line="Motor"))
    whole = page.line.diagonal("paid")[-1] * page.development.sheet.to_ultimate[0]
    share = page.origins.columns["ultimate"][-2] / whole
    for view in ("paid", "origins"):
        assert f"Still running: 2006, with {share:.1%} of its losses" in shown(bench, view)


def test_a_line_opens_on_the_factors_that_it_reports():
    bench = small(QUICK + 'selected = "mack_incurred"', incurred=PAID)
    assert 'data-view="incurred"' in shown(bench)
    assert 'data-view="paid"' in shown(bench, "paid")


def test_the_book_has_no_columns_for_a_close_that_there_never_was():
    page = Page(small(), Place()).body()
    assert "There is no earlier close" in page
    assert "Since the last close" not in page
