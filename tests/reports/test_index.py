"""The index that goes to the board, and the detail behind it."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from runoff.reports.pages import index_detail_page, index_page
from runoff.tasks.publish.render import stored_run
from tests.closing import close_book
from tests.judging import reasoned
from tests.reports.reading import column, plain, section, table_after, tables
from tests.reports.test_browser import CHROMIUM, needs_poppler, sheets_printed
from tests.support import random_line

needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
LINES = {name: random_line(seed, 6) for seed, name in enumerate(("Home", "Motor", "Pets", "Boats"))}
PREMIUMS = {name: line.triangles["premium"][:, 0] for name, line in LINES.items()}
RATES = {"Home": 1, "Motor": 1, "Pets": 0.5}


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    """Boats has no incurred, and so is blocked at the second close."""
    home = tmp_path_factory.mktemp("home")
    lines = LINES | {
        "Boats": replace(LINES["Boats"], triangles={"paid": LINES["Boats"].triangles["paid"]})
    }
    portfolio = {"unit": "EUR", "rates": {"USD": 0.5}, "commentary": "A <b>calm</b> year."}
    more, own = {"defaults": {"unit": "EUR"}, "portfolio": portfolio}, {"Pets": {"unit": "USD"}}
    close_book(home, lines, own, date(2005, 12, 31), **more)
    booked = reasoned(booked={"valuation": date(2006, 12, 31), "reserve": 1_000})
    own |= {"Home": {"range": "own", "commentary": "Storms were few."}}
    own |= {"Motor": {"judgement": booked}, "Boats": {"selected": "mack_incurred"}}
    return close_book(home, lines, own, **more)


@pytest.fixture(scope="module")
def stored(closed):
    return stored_run(closed.home, closed.run)


@pytest.fixture(scope="module")
def index(stored):
    return index_page(stored).decode()


def test_it_opens_with_the_range_its_default_correlation_and_the_commentary(index):
    opening = plain(index).split("What moved")[0]
    for words in ("By default", "for 2 of the 3 lines", "A <b>calm</b> year.", "Boats is blocked"):
        assert words in opening
    assert "<b>" not in index
    assert "Home Storms were few." in plain(section(index, "line-commentary"))


def test_a_line_has_its_calibrated_range_where_there_is_one(index, stored):
    totals = {row["line"]: row for row in stored["out_totals"].to_dicts()}
    shown = column(index, "By line", "to")
    assert shown["Home †"] == round(totals["Home"]["p95"])
    assert shown["Pets"] == round(0.5 * totals["Pets"]["calibrated_p95"])
    detail = index_detail_page(stored).decode()
    assert column(detail, "By line", "Method's own 95th")["Pets"] == round(
        0.5 * totals["Pets"]["p95"]
    )


def test_loss_ratios_are_ultimates_over_premium_in_one_unit(index, closed):
    ultimates = {n: closed.view("reserves_by_origin", line=n)["ultimate"] for n in RATES}
    for heading, years in (("latest year", slice(5, 6)), ("all years", slice(6))):
        shown = column(index, "By line", f"Loss ratio, {heading}")
        losses = {name: rate * ultimates[name][years].sum() for name, rate in RATES.items()}
        premium = {name: rate * PREMIUMS[name][years].sum() for name, rate in RATES.items()}
        assert shown["Pets"] == pytest.approx(losses["Pets"] / premium["Pets"], abs=6e-4)
        whole = sum(losses.values()) / sum(premium.values())
        assert shown["Total"] == pytest.approx(whole, abs=6e-4)


def test_the_columns_add_up_with_unbooked_lines_at_their_estimate(index):
    for heading in ("Reserve", "Booked", "Change in prior years", "Current year since then"):
        *lines, total = column(index, "By line", heading).values()
        assert sum(lines) == pytest.approx(total, abs=2), heading


def test_attention_is_ranked_by_amount_after_the_blocked_lines(index, closed):
    _, blocked, *rows = tables(section(index, "attention"))[0]
    assert (blocked[0], blocked[2]) == ("Boats", "unknown Blocked")
    amounts = [abs(float(row[2].split()[0].replace(",", "").replace("−", "-"))) for row in rows]
    assert len(amounts) > 2
    assert amounts == sorted(amounts, reverse=True)
    shortfall = closed.view("bookings", line="Motor")["reserve"].item() - 1_000
    assert ["Motor", f"{shortfall:,.0f} Shortfall"] in [[row[0], row[2]] for row in rows]


def test_the_detail_has_every_table_of_the_totals_evidence(index, stored):
    detail = plain(index_detail_page(stored).decode())
    for title in ("Capital by line", "Correlations", "One-year capital by line", "SHA-256"):
        assert (title in detail, title in plain(index)) == (True, False)


@pytest.fixture(scope="module")
def large_book(stored):
    """The stored rows of Pets, under 300 names."""
    names = [f"Pets and livestock, northern region {number}" for number in range(300)]
    copies = pl.DataFrame({"line": "Pets", "copy": names})
    large = {
        table: pl.concat(
            [rows, rows.join(copies, on="line").with_columns(line="copy").drop("copy")]
        )
        if "line" in rows.columns
        else rows
        for table, rows in stored.items()
    }
    large["out_groups"] = large["out_groups"].with_columns(lines=pl.lit([*RATES, *names]))
    return index_page(large).decode()


def test_a_large_book_has_a_row_for_its_smaller_lines_and_still_links_to_each(large_book):
    _, rows = table_after(large_book, "By line")
    assert list(rows)[20:] == ["The other 283 lines", "Total"]
    reserves = column(large_book, "By line", "Reserve")
    assert reserves["The other 283 lines"] == pytest.approx(283 * reserves["Pets"], abs=283 / 2)
    assert all(f"northern region {number}</a>" in large_book for number in range(300))
    assert len(tables(section(large_book, "attention"))[0]) == 1 + 1 + 10


@needs_chromium
@needs_poppler
def test_the_demos_index_prints_whole_on_four_sheets(demo, tmp_path):
    assert sheets_printed(Path(demo[1]["report"]), tmp_path) <= 4
