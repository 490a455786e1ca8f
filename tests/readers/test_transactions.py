"""A row per payment, summed to triangles."""

from datetime import date

import polars as pl
import pytest

from runoff.readers import limits
from runoff.readers.opening import databases, text_files
from tests.readers.support import cells, read, refusal, remarks, yearly

HEADINGS = "country,year,claim_id,incident_date,report_date,transaction_date,claim_type,amount\n"
PAYMENTS = HEADINGS + (
    "IE,2019,A,2019-03-05,2019-04-01,2019-05-30,PD,0.10\n"
    "IE,2019,A,2019-03-05,2019-04-01,2019-11-16,PD,0.20\n"
    "IE,2019,B,2019-12-20,2020-01-09,2021-02-01,PD,50\n"
    "IE,2021,C,2021-07-07,2021-07-08,2021-08-15,PD,70\n"
    "IE,2021,C,2021-07-07,2021-07-08,2022-03-15,PD,-5\n"
    "IE,2020,D,2020-02-02,2020-02-03,2021-10-10,BI,900\n"
)
PD = yearly({2019: [0.3, 0.3, 50.3], 2020: [0, 0], 2021: [70]})
LAST = {("2019-01", 39): 50.3, ("2020-01", 27): 0, ("2021-01", 15): 65}
EARLIER_MARCHES = {("2019-01", 15): 0.3, ("2019-01", 27): 50.3}
EARLIER_MARCHES |= {("2020-01", 3): 0, ("2020-01", 15): 0, ("2021-01", 3): 0}


def test_payments_are_summed_exactly_by_line_and_year(file):
    reading = read(file(PAYMENTS))
    assert cells(reading, line="PD") == PD | LAST | EARLIER_MARCHES
    assert cells(reading, line="BI") == {
        **yearly({2020: [0, 900], 2021: [0]}),
        **{("2020-01", 27): 900, ("2021-01", 15): 0},
        **{("2020-01", 3): 0, ("2020-01", 15): 0, ("2021-01", 3): 0},
    }
    assert reading.layouts["PD"].origin_basis == "accident"
    assert "6 transactions" in remarks(reading)
    assert "paid of 1,015.30" in remarks(reading)
    assert (reading.sources[0].rows_read, reading.sources[0].rows_left_out) == (6, 0)


def test_a_valuation_is_made_at_the_date_asked_for_and_later_ones_are_kept(file):
    found = cells(read(file(PAYMENTS), as_of=date(2021, 1, 31)), line="PD")
    januaries = {("2019-01", 13): 0.3, ("2019-01", 25): 0.3, ("2020-01", 1): 0, ("2020-01", 13): 0}
    assert found == PD | LAST | januaries | {("2021-01", 1): 0}
    later = read(file(PAYMENTS), as_of=date(2022, 12, 31))
    assert cells(later, line="PD")["2021-01", 24] == 65


def test_grains_year_end_and_origin_can_be_chosen(file):
    path = file(PAYMENTS)
    quarters = cells(read(path, development_grain="quarter"), line="PD")
    assert [quarters["2019-01", age] for age in (6, 9, 12, 27)] == [0.1, 0.1, 0.3, 50.3]
    assert cells(read(path, year_end=11), line="PD")["2019-12", 24] == 50
    reported = read(path, columns={"origin": "report_date", "line": []})
    assert cells(reported, line="motor")["2020-01", 24] == 950
    assert reported.layouts["motor"].origin_basis == "report"


def test_every_form_and_batch_size_gives_the_same_cells(file, tmp_path, monkeypatch):
    expected = read(file(PAYMENTS)).cells.drop("place")
    frame = pl.read_csv(PAYMENTS.encode(), try_parse_dates=True)
    frame.reverse().write_parquet(tmp_path / "motor.parquet")
    european = frame.write_csv(separator=";", decimal_comma=True, date_format="%d.%m.%Y 09:30")
    monkeypatch.setattr(databases, "BATCH_ROWS", 2)
    for name in ("WHOLE_BYTES", "HEAD_CHARACTERS", "BATCH_CHARACTERS"):
        monkeypatch.setattr(text_files, name, 100)
    for source in (frame, tmp_path / "motor.parquet", file(european + "Total;;;;;;;1015,3\n")):
        assert read(source).cells.drop("place").equals(expected)


def test_case_reserves_are_each_claims_balance(file):
    text = (
        "Claim No,Loss Date,Payment Date,Paid,Case Reserve\n"
        "1,2020-01-05,2020-02-05,0,100\n1,2020-01-05,2020-03-05,30,80\n"
        "2,2020-06-05,2020-07-05,0,40\n1,2020-01-05,2021-12-05,90,0\n"
    )
    assert cells(read(file(text)), "incurred") == yearly({2020: [150, 160]})


def test_a_column_of_kinds_is_never_summed_blindly(file):
    text = (
        "Claim,Loss Date,Date,Transaction type,Amount\n1,2020-01-05,2020-02-05,Payment,30\n"
        "1,2020-01-05,2020-02-05,Reserve change,70\n1,2020-01-05,2020-12-05,Salvage,-4\n"
    )
    assert '"Salvage"' in refusal(file(text))
    reading = read(file(text), columns={"paid": ["Payment", "Salvage"]})
    assert cells(reading) == yearly({2020: [26]})
    assert cells(reading, "incurred") == yearly({2020: [96]})


def test_a_loss_run_must_say_whether_it_is_cumulative(file):
    text = (
        "Claim,Loss Date,Valuation Date,Paid\n1,2020-01-05,2020-12-31,30\n"
        "2,2020-03-05,2020-12-31,5\n1,2020-01-05,2021-12-31,50\n"
    )
    assert "--cumulative or --incremental" in refusal(file(text))
    assert cells(read(file(text), cumulative=True)) == yearly({2020: [35, 55]})


def test_a_triangle_with_payment_dates_is_not_taken_for_transactions(file):
    text = "AY,Payment date,Paid\n2020,2020-12-31,100\n2020,2021-12-31,150\n2021,2021-12-31,110\n"
    assert cells(read(file(text))) == yearly({2020: [100, 150], 2021: [110]})


def test_payments_posted_at_month_ends_are_told_by_their_loss_dates(file):
    text = "Loss date,Payment date,Paid\n2020-01-15,2020-03-31,5\n2020-05-15,2020-12-31,6\n"
    reading = read(file(text + "2020-06-15,2020-12-31,\n"))
    assert cells(reading) == yearly({2020: [11]})
    assert (reading.sources[0].rows_read, reading.sources[0].rows_left_out) == (3, 1)


def test_new_transactions_are_added_to_what_is_stored(file):
    stored = read(file(PAYMENTS))
    assert read(file(PAYMENTS), stored=stored).cells.equals(stored.cells)
    new = HEADINGS + "IE,2019,B,2019-12-20,2020-01-09,2022-06-01,PD,10\n"
    added = cells(read(file(new), stored=stored), line="PD")
    assert added == {("2019-01", 42): 60.3, ("2020-01", 30): 0, ("2021-01", 18): 65}
    assert "already loaded" in refusal(file(new.replace("2022-06", "2022-02")), stored=stored)


@pytest.mark.parametrize(
    ("right", "slip"),
    [
        ("2021-02-01", "2012-02-01"),
        ("2021-02-01", "20211-02-01"),
        ("2021-02-01", "2091-02-01"),
        ("2021-02-01", "2021-02-30"),
        ("2021-02-01", ""),
        (",50", ",5O"),
        (",50", ",#REF!"),
        (",50", ",5,000"),
        ("2019-12-20", "1900-01-01"),
    ],
)
def test_a_slip_is_refused_with_its_row(file, right, slip):
    assert "row 4" in refusal(file(PAYMENTS.replace(right, slip)))


def test_too_many_cells_are_refused_before_they_are_made(file, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 1000)
    assert "the limit is 1,000" in refusal(file(PAYMENTS), origin_grain="month")


def test_a_claims_running_total_is_not_added_up_unasked(file):
    rows = [f"{c},2020-01-05,2020-0{m}-15,{10 * m}\n" for c in range(10) for m in (2, 3, 4)]
    path = file("Claim,Loss Date,Payment Date,Paid\n" + "".join(rows))
    assert "--cumulative or --incremental" in refusal(path)
    assert list(cells(read(path, cumulative=True)).values()) == [400]
    assert list(cells(read(path, cumulative=False)).values()) == [900]


def test_currencies_are_not_added_together(file):
    path = file(PAYMENTS.replace("country", "Currency").replace("IE,2021", "GBP,2021"))
    assert 'row 5, column "Currency"' in refusal(path)
    assert cells(read(path, ignore="currency"), line="PD") == PD | LAST | EARLIER_MARCHES


def test_payments_on_a_new_origin_alone_carry_the_older_ones_forward(file):
    new = file(HEADINGS + "IE,2022,E,2022-04-02,2022-04-09,2022-06-01,PD,10\n", "new.csv")
    found = cells(read(new, stored=read(file(PAYMENTS))), line="PD")
    assert (found["2019-01", 42], found["2022-01", 6]) == (50.3, 10)
