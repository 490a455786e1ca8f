"""What the screen shows is what a close then gives."""

from datetime import date
from pathlib import Path

import pytest

from runoff.sql import connection as warehouse
from runoff.workbench.headline import headline, totals
from runoff.workbench.session import Session
from runoff.workbench.sources import Sources
from tests.files import HOME, book_rows, line_rows
from tests.support import make_line, random_line
from tests.workbench.support import QUICK, Bench, close

EVERYTHING = f"""{QUICK}
[defaults.judgement]
average = {{ latest = 4, reason = "Recent years." }}
weights = {{ latest = 2, methods = {{ benktander = 0.5, blend = 0.5 }}, reason = "Young." }}
large_losses_file = "large.csv"

[lines.Motor.judgement]
ultimate = {{ origin = 2003, hold = true, reason = "Under review." }}
pattern = {{ file = "market.csv", measure = "paid", weight = 0.5, reason = "Market." }}

[lines.Vans.judgement]
pattern = {{ line = "Motor", weight = 0.6, reason = "Alike." }}
"""


def assert_as_closed(bench, as_of=None):
    shown = {name: bench.reserved(name) for name in bench.state.opened.scope.lines}
    bench.save_for()
    closed = close(as_of)
    for name, reserved in shown.items():
        row = closed.view("reserves", line=name, selected=True).row(0, named=True)
        assert row["method"] == reserved.figures.method
        assert row["reserve"] == pytest.approx(reserved.reserve, abs=1e-6)
        assert bench.reserved(name).reserve == reserved.reserve
        stored = closed.table("out_totals").filter(line=name, method=row["method"])
        ends = ["calibrated_" * reserved.range.is_calibrated + end for end in ("p05", "p95")]
        assert stored[ends].row(0) == pytest.approx((reserved.range.low, reserved.range.high))
    return closed


def test_with_defaults_files_held_ultimates_and_an_earlier_close():
    Path("market.csv").write_text("Age,Paid\n12,2.4\n24,1.5\n36,1.2\n60,1.1\n96,1.02\n120,1\n")
    Path("large.csv").write_text(
        "Claim,Line,Accident date,Valuation,Paid,Outstanding\n"
        "Fire,Motor,2005-03-14,2006-12-31,20,200\nFire,Motor,2005-03-14,2007-12-31,50,250\n"
    )
    Bench(EVERYTHING)
    earlier = close(date(2006, 12, 31))
    bench = Bench()
    bench.do("exclude", origin="2002", months="12-24")
    bench.do("average", "Median, all", measure="incurred", months="24-36")
    bench.do("tail", "1.04")
    bench.do("pattern", "25%")
    bench.do("weight", "20", origin="2007", method="mack_incurred")
    bench.do("loss_ratio", "75", origin="2007")
    bench.do("hold", origin="2004")
    bench.do("ultimate", "7,000", origin="2005")
    bench.do("booked", "12000")
    head, reserved = headline(bench.state, "Motor"), bench.reserved()
    assert headline(bench.state, "Vans").from_saved != 0
    closed = assert_as_closed(bench)
    then, now = (
        e.view("reserves_by_origin", line="Motor", selected=True) for e in (earlier, closed)
    )
    assert now["ultimate"][2:5].to_list() == pytest.approx([*then["ultimate"][2:4], 7000])
    assert head.from_last_close == pytest.approx(now["reserve"].sum() - then["reserve"].sum())
    stored = closed.table("out_lines").filter(line="Motor")
    assert head.revision == pytest.approx(stored["ultimate_change"].item())
    assert set(reserved.warnings) <= set(stored["warnings"][0])
    percentile = closed.view("bookings", line="Motor")["booked_percentile"].item()
    assert 0 < reserved.range.booked_percentile == percentile < 1


def test_within_a_year():
    rows = line_rows(random_line(3, 6, development_grain=3), "Motor")
    rows = [{key: row[key] for key in row if key != "premium"} for row in rows]
    rows = [row for row in rows if row["valuation"] <= date(2006, 6, 30)]
    bench = Bench(QUICK, rows)
    bench.do("factor", "2.1", months="6-9")
    bench.do("ultimate", "3500", origin="2006")
    assert_as_closed(bench)


def test_a_line_with_no_error_has_no_range_and_one_with_no_reserve_no_total():
    thin = line_rows(make_line("Motor", paid=[[100, 150], [120]]))
    bench = Bench(
        QUICK + 'selected = "mack_paid"', thin + line_rows(make_line("Vans", 2002, paid=[[50]]))
    )
    assert (bench.reserved().reserve, bench.reserved().range.low) == (pytest.approx(60), None)
    [total] = totals(headline(bench.state, name) for name in ("Motor", "Vans"))
    assert (bench.reserved("Vans").figures, total.reserve) == (None, None)


def test_the_warehouse_is_neither_made_written_nor_held():
    shown = Bench(QUICK, book_rows("Motor")).reserved().reserve
    assert not HOME.exists()
    close()
    before = (HOME / warehouse.FILE_NAME).read_bytes()
    session = Session(Sources((), HOME))
    assert session.state.reserved("Motor").reserve == pytest.approx(shown, abs=1e-6)
    assert (HOME / warehouse.FILE_NAME).read_bytes() == before
    close()
