"""The claims development table and the rows to book, on triangles that are worked by hand."""

import lzma
from datetime import date

import fastexcel
import numpy as np
import polars as pl
import pytest

from runoff.reports.plain_workbook import write_sheets
from runoff.reports.workbook import close_sheets
from runoff.sql import connection as warehouse
from runoff.sql import loads, runs
from runoff.tasks.audit.sign_off import approve
from runoff.tasks.publish.render import stored_run
from tests import five_closes
from tests.closing import close_book
from tests.judging import Closed, reasoned
from tests.releases.save import SAVED
from tests.support import make_line, random_line

PAID = [[100, 200, 220, 220], [100, 150, 165], [100, 180], [90]]
LINE = make_line(paid=PAID, incurred=[[210, 220, 220, 220], [160, 170, 165], [190, 190], [150]])
# At 2003 the factors are 1.75 and 1.1. At 2004 they are 530 / 300, 1.1 and 1.
THEN, NOW = [220, 165, 192.5], [220, 165, 198, 174.9]
END_2003, END_2004 = date(2003, 12, 31), date(2004, 12, 31)


def judged(**kinds):
    return {"A": {"judgement": reasoned(**kinds)}}


def held(closed, valuation, column="ultimate", view="claims_development"):
    return closed.view(view, valuation=valuation)[column].to_list()


def sheets(closed):
    tables = stored_run(closed.home, closed.run)
    with warehouse.reading(closed.home) as connection:
        views = {
            n: runs.read_view(connection, n, closed.run) for n in runs.result_views(connection)
        }
        cells = loads.pinned_cells(connection, tables["out_runs"]["loads"][0].to_list())
    cells = cells.filter(pl.col("line").is_in(tables["out_lines"]["line"].to_list()))
    made = tables["out_runs"]["finished_at"][0]
    return fastexcel.read_excel(write_sheets(close_sheets(tables, views, cells), "Close", made))


def figures(book, sheet, label, position=0):
    """The numbers in a row that starts with this label."""
    rows = book.load_sheet(sheet, header_row=None, dtypes="string").to_polars().rows()
    row = [row for row in rows if row[0] == label][position]
    return [float(each) for each in row[1:] if each is not None]


@pytest.fixture(scope="module")
def closes(tmp_path_factory):
    home, more = tmp_path_factory.mktemp("home"), {"net": {"ratio": 0.6}}
    more["claims_handling"] = {"ratio": 0.1}
    first = judged(booked={"valuation": END_2003, "reserve": 110}, **more)
    second = judged(booked={"valuation": END_2004, "reserve": 120}, **more)
    portfolio = {"discount": {"rate": 0.03}}
    return (
        close_book(home, {"A": LINE}, first, END_2003),
        close_book(home, {"A": LINE}, second, portfolio=portfolio),
    )


def test_the_table_has_what_was_held_at_each_year_end_and_no_more(closes):
    first, second = closes
    assert held(second, END_2003) == held(first, END_2003) == pytest.approx(THEN)
    assert held(second, END_2004) == pytest.approx(NOW)
    assert held(second, END_2003, "source_run") == [first.run] * 3
    assert held(second, date(2002, 12, 31)) == [None, None]
    assert held(second, date(2002, 12, 31), "paid") == [200, 100]


def test_the_rows_add_up_to_the_booked_figure_with_the_margin_apart(closes):
    rows = closes[1].view("rows_to_book")
    assert rows["label"].to_list() == ["2001", "2002", "2003", "2004", "Margin"]
    assert rows["reserve"].to_list() == pytest.approx([0, 0, 18, 84.9, 120 - 102.9])
    assert rows["reserve_change"].to_list() == pytest.approx([0, -15, -74.5, 84.9, 17.1 - 2.5])
    for column, expected in {
        "paid_change": [0, 15, 80, 90],
        "case_reserve": [0, 0, 10, 60],
        "case_reserve_change": [0, -20, -80, 60],
        "ibnr": [0, 0, 8, 24.9],
        "claims_cost": [0, 0, 5.5, 174.9],
        "claims_handling": [0, 0, 0.1 * (8 + 5), 0.1 * (24.9 + 30)],
        "claims_handling_change": [0, -0.75, 1.3 - 4.75, 5.49],
        "net": [0, 0, 10.8, 50.94],
    }.items():
        assert rows[column][:4].to_list() == pytest.approx(expected, abs=1e-9), column


def test_a_first_close_has_no_change(closes):
    rows = closes[0].view("rows_to_book")
    assert rows["reserve"].sum() == pytest.approx(110)
    assert rows["reserve_change"].is_null().all()


def test_the_sheets_lay_the_table_out_and_tie_it_to_the_reserve(closes):
    book, ifrs, gaap = sheets(closes[1]), "IFRS 17 development", "US GAAP development"
    assert figures(book, ifrs, "At the end of the year") == pytest.approx([192.5, 174.9])
    assert figures(book, ifrs, "1 year later") == pytest.approx([165, 198])
    assert figures(book, ifrs, "Less paid to date") == [220, 165, 180, 90, 655]
    assert figures(book, ifrs, "Reserve") == pytest.approx([102.9])
    assert -5 < figures(book, ifrs, "Effect of discounting")[0] < 0
    assert figures(book, gaap, "2003") == pytest.approx([192.5, 198, 8])
    assert figures(book, gaap, "Margin") == pytest.approx([17.1])
    shares = figures(book, gaap, "Average share of the latest estimate paid in it")
    assert shares[0] == pytest.approx(np.mean(np.divide([100, 100, 100, 90], NOW)))
    assert {"Claims development", "Rows to book"} <= set(book.sheet_names)
    assert not [name for name in book.sheet_names if name.startswith(" ")]
    summary = book.load_sheet("Summary", header_row=None, dtypes="string").to_polars().rows()
    assert dict(zip(*summary[-2:], strict=True))["booked"] == "120"
    assert "The pages report the calibrated columns" in summary[1][0]


def test_a_superseded_draft_is_left_out_and_a_stored_table_never_changes(tmp_path):
    final = close_book(tmp_path, {"A": LINE}, as_of=END_2003)
    tail = judged(tail={"factor": 1.1})
    close_book(tmp_path, {"A": LINE}, tail, END_2003)
    approve(tmp_path, final.run, "The actuary", "")
    later = close_book(tmp_path, {"A": LINE})
    before = later.view("claims_development")
    assert held(later, END_2003) == pytest.approx(THEN)
    approve(tmp_path, close_book(tmp_path, {"A": LINE}, tail, END_2003).run, "The actuary", "")
    assert later.view("claims_development").equals(before)


def test_the_datas_booked_ultimates_fill_the_years_with_no_close(tmp_path):
    booked = [[230, 225, 221, 220], [170, 168, 166], [200, 199], [180]]
    closed = close_book(tmp_path, {"A": make_line(paid=PAID, booked_ultimate=booked)})
    assert held(closed, END_2003) == [221, 168, 200]
    assert held(closed, END_2003, "source") == ["booked_ultimate"] * 3
    assert held(closed, END_2004) == pytest.approx(NOW)


def test_quarters_are_grouped_into_financial_years(tmp_path):
    line, june = random_line(0, 8, origin_grain=3, development_grain=3), date(2002, 6, 30)
    first = close_book(tmp_path, {"A": line}, as_of=june, input={"year_end": 6})
    closed = close_book(tmp_path, {"A": line}, input={"year_end": 6})
    then = first.view("reserves_by_origin")["ultimate"]
    assert held(closed, june) == pytest.approx([then[:2].sum(), then[2:].sum()])
    latest = closed.view("claims_development", is_latest=True)
    assert latest["label"].to_list() == ["2000/01", "2001/02", "2002/03"]
    assert not latest["is_year_end"].any()
    paid = line.diagonal("paid")
    assert latest["paid"].to_list() == pytest.approx([*map(sum, np.split(paid, [2, 6]))], abs=0.03)


def test_a_close_within_a_year_is_no_year_end_of_a_later_table(tmp_path):
    book, defaults = five_closes.BOOKS["Liability"], {"premium_basis": "to_date"}
    december, _, june = (
        close_book(tmp_path, {"A": book.line(book.month(quarter))}, defaults=defaults)
        for quarter in range(3)
    )
    table = june.view("claims_development").drop_nulls("ultimate")
    assert set(table["source_run"]) == {december.run, june.run}
    unpaid = table.filter("is_latest").select((pl.col("ultimate") - pl.col("paid")).sum()).item()
    assert unpaid == pytest.approx(june.view("reserves")["reserve"].item())
    assert set(june.view("rows_to_book")["previous_run"]) == {"close-2024-03-31-2"}


def test_totals_keep_gross_and_net_apart_and_convert_units(tmp_path):
    own = {"B": {"unit": "USD"}, "C": {"reinsurance": "net"}}
    more = {"defaults": {"unit": "EUR"}, "portfolio": {"unit": "EUR", "rates": {"USD": 0.5}}}
    close_book(tmp_path, dict.fromkeys("ABC", LINE), own, END_2003, **more)
    own |= {"D": {"reinsurance": "net"}, "E": {"selected": "cape_cod"}}
    closed = close_book(tmp_path, dict.fromkeys("ABCDE", LINE), own, **more)
    totals = closed.view("portfolio_claims_development", valuation=END_2003)
    assert totals.filter(reinsurance="gross")["ultimate"].to_list() == pytest.approx(
        [330, 247.5, 288.75]
    )
    assert totals.filter(reinsurance="net")["ultimate"].is_null().all()  # D had no close then.
    assert closed.view("rows_to_book", line="E")["item", "reserve"].rows() == [("blocked", None)]
    assert figures(sheets(closed), "IFRS 17 development", "Reserve") == pytest.approx([1.5 * 102.9])


def test_a_close_in_another_unit_gives_no_history_and_no_change(tmp_path):
    close_book(tmp_path, {"A": LINE}, {"A": {"unit": "DEM"}}, END_2003)
    closed = close_book(tmp_path, {"A": LINE}, {"A": {"unit": "EUR"}})
    assert held(closed, END_2003) == [None] * 3
    assert closed.view("rows_to_book")["reserve_change"].is_null().all()


def test_a_margin_that_is_released_still_has_its_row(tmp_path):
    line = {"A": make_line(incurred=PAID)}
    own = judged(booked={"valuation": END_2003, "reserve": 110})
    close_book(tmp_path, line, own, END_2003, defaults={"selected": "mack_incurred"})
    rows = close_book(tmp_path, line, defaults={"selected": "mack_incurred"}).view("rows_to_book")
    assert rows["reserve", "reserve_change"].row(-1) == pytest.approx((0, -2.5))
    assert (set(rows["basis"]), set(rows["paid"]), set(rows["case_reserve"])) == (
        {"ibnr"},
        {None},
        {None},
    )


def test_years_before_the_last_ten_share_a_row(tmp_path):
    closed = close_book(tmp_path, {"A": random_line(0, 13)})
    reserves, book = closed.view("reserves_by_origin")["reserve"], sheets(closed)
    for sheet in ("IFRS 17 development", "US GAAP development"):
        assert figures(book, sheet, "For earlier years") == pytest.approx([reserves[:3].sum()])
        assert figures(book, sheet, "Unpaid, for these years")[-1] == pytest.approx(
            reserves[3:].sum()
        )


@pytest.mark.parametrize("name", ["year_ends", "quarters"])
def test_closes_of_the_first_release_have_the_rows(tmp_path, name):
    saved = (SAVED / "0.1.0" / f"{name}.duckdb.xz").read_bytes()
    (tmp_path / "warehouse.duckdb").write_bytes(lzma.decompress(saved))
    closed = Closed(tmp_path, stored_run(tmp_path, "3")["out_runs"]["run"][0])
    for row in closed.view("bookings").to_dicts():
        rows = closed.view("rows_to_book", line=row["line"])
        assert rows["reserve"].sum() == pytest.approx(row["booked"] or row["reserve"])
        assert rows["claims_handling"].sum() == pytest.approx(row["claims_handling"] or 0)
