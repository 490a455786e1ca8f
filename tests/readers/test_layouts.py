"""Wide tables, workbooks, frames and databases."""

from datetime import date

import duckdb
import pandas as pd
import polars as pl
import pytest
import xlwt

from runoff.readers import limits
from tests.readers.support import (
    LONG,
    PAID,
    cells,
    delimited,
    read,
    refusal,
    remarks,
    wide,
    write_workbook,
    yearly,
)

INCURRED = {2020: [200, 190, 185], 2021: [220, 215], 2022: [240]}
HOME = {2020: [10, 20, 25], 2021: [12, 21], 2022: [9]}
FACTORS = [["Total", 330, 318, 175], ["f_k", 1.514, 1.167], ["sigma2", 0.04, 0.01]]


@pytest.fixture
def book(tmp_path):
    return lambda sheets, **options: write_workbook(tmp_path / "motor.xlsx", sheets, **options)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffacc,1,2,3\n2020,100,150,175\n2021,110,168,\n2022,120,,\n",
        ",1,2,3\n2020,100,150,175\n2021,110,168,NA\n2022,120,NA,NA\n",
        '"12" "24" "36"\n"2020" 100 150 175\n"2021" 110 168 NA\n"2022" 120 NA NA\n',
        "AY,Dev 1,Dev 2,Dev 3,Latest\n2020,100,150,175,175\n2021,110,168,,168\n2022,120,,,120\n",
        "AY,12,24,36\n2020,100,150,175\n2021,110,168,0\n2022,120,-,0\n",
        "AY,0,12,24,36\n2020,0,100,150,175\n2021,0,110,168\n2022,0,120\n",
        "AY,2020,2021,2022\n2020,100,150,175\n2021,,110,168\n2022,0,0,120\n",
        "AY,2020,2021,2022,2023\n2020,100,150,175,0\n2021,0,110,168,0\n2022,0,0,120,0\n",
        "Lag,2020,2021,2022\n1,100,110,120\n2,150,168\n3,175\n",
        "2020,100,150,175\n2021,110,168\n2022,120\n",
        "Paid\n,Age\nAY,12,24,36\n\n2022,120\n2021,110,168\n2020,100,150,175\n,330,318,175\n",
        "AY,12,24,36\n2020,100,150,175\n2021,110,168\n2022,120\n\nAY,12-24,24-36\n2020,1.5,1.2\n",
    ],
)
def test_wide_tables(file, text):
    assert cells(read(file(text))) == yearly(PAID)


@pytest.mark.parametrize("header", ["", "1;2;3;4\n"])
def test_increments_with_no_origins_and_one_negative(file, header):
    reading = read(file(header + "500;200;-10;4\n600;250;30;\n700;210;;\n800;;;\n"))
    expected = {2001: [500, 700, 690, 694], 2002: [600, 850, 880], 2003: [700, 910], 2004: [800]}
    assert cells(reading) == yearly(expected)
    assert "no column of origins" in remarks(reading)


def test_bare_rows_that_are_no_staircase_are_refused(file):
    assert "no table" in refusal(file(LONG.partition("\n")[2]))
    assert "link ratios 12-24" in refusal(file("AY,12-24,24-36\n2020,1.5,1.2\n2021,1.4\n"))


@pytest.mark.parametrize(
    ("right", "slip", "place"),
    [
        ("2021,", "2O21,", "row 3"),
        ("2022,", "2O22,", "row 4"),
        ("2022,", ",", "row 4"),
        (",24,", ",,", "column C"),
        (",12,", ",twelve,", '"twelve"'),
        (",36", ",36+", '"36+"'),
        ("168", "16B", 'row 3, column "24"'),
        (",36", ",24", "more than one column"),
    ],
)
def test_a_slip_in_a_wide_table_is_refused_and_not_skipped(file, right, slip, place):
    assert place in refusal(file(delimited(wide(PAID)).replace(right, slip)))


def test_a_slip_in_the_first_valuation_heading_is_refused(file):
    assert '"2O20"' in refusal(file(delimited(wide(PAID, ages=("2O20", 2022, 2023)))))


def test_a_slip_among_bare_rows_is_refused_and_a_note_below_is_not(file):
    assert "row 1" in refusal(file("ca. 100;150;175\n110;168\n120\n"))
    reading = read(file("１００;150;175\n110;168\n120\nSource: ledger\n"), first_origin=2020)  # noqa: RUF001
    assert cells(reading) == yearly(PAID)


def test_lines_measures_and_premium_beside_a_wide_table(file):
    text = (
        "LOB,Measure,AY,Earned Premium,12,24\n"
        "Motor,Paid,2020,500,1,2\n,,2021,600,3\n,Reported,2020,500,4,5\n,,2021,600,6\n"
        "Home,Paid,2020,50,7,8\n,,2021,60,9\n"
    )
    reading = read(file(text))
    assert cells(reading, "incurred", "Motor") == yearly({2020: [4, 5], 2021: [6]})
    assert cells(reading, "paid", "Home") == yearly({2020: [7, 8], 2021: [9]})
    assert cells(reading, "premium", "Motor") == yearly({2020: [500, 500], 2021: [600]})


def test_a_sheet_per_measure_with_factors_below_and_amounts_that_fall(book):
    sheets = {
        "Notes": [["Prepared for the board"]],
        "rpt": wide(INCURRED, "ay", (1, 2, 3)) + FACTORS,
        "paid": wide(PAID, "ay", (1, 2, 3)) + FACTORS,
        "Premium": [["AY", "Earned Premium"], [2020, 300], [2021, 310], [2022, 320], [2023, 9]],
        "Paid LDFs": wide({2020: [1.5, 1.2], 2021: [1.5]}),
        "Old": wide(PAID),
    }
    reading = read(book(sheets, hidden=["Old"]))
    assert list(reading.layouts) == ["motor"]
    assert (cells(reading), cells(reading, "incurred")) == (yearly(PAID), yearly(INCURRED))
    assert cells(reading, "premium") == yearly({2020: [300] * 3, 2021: [310] * 2, 2022: [320]})
    assert all(n in remarks(reading) for n in ('"Notes"', '"f_k"', "LDFs", '"Old"', "out: 2023"))
    assert reading.cells["place"][0] == 'motor.xlsx, sheet "rpt", row 2, column B'


def test_a_sheet_per_line_without_the_total(book):
    def blocks(paid):
        return [["Paid"], *wide(paid), [], ["Incurred"], *wide(INCURRED)]

    reading = read(book({"Auto PD": blocks(PAID), "Home": blocks(HOME), "Total": blocks(PAID)}))
    assert list(reading.layouts) == ["Auto PD", "Home"]
    assert cells(reading, line="Auto PD") == yearly(PAID)
    assert cells(reading, line="Home") == yearly(HOME)


def test_titles_name_lines_where_a_measure_repeats(book):
    rows = []
    for title, amounts in [("BI paid", PAID), ("BI incurred", INCURRED), ("PD paid", HOME)]:
        rows += [[title], ["As at 31 December 2022"], *wide(amounts), []]
    reading = read(book({"Sheet1": rows}))
    assert cells(reading, "incurred", "BI") == yearly(INCURRED)
    assert cells(reading, "paid", "PD") == yearly(HOME)


def test_stacked_blocks_of_policy_years_by_valuation(book):
    def block(title, scale):
        rows = [[2020, 0, 10.5, 20, 30], [2021, 0, 0, 5, 15], ["Total", 0, 10.5, 25, 45]]
        scaled = [[row[0], *(scale * amount for amount in row[1:])] for row in rows]
        return [[], [title], ["Policy Year", 202009, 202012, 202103, 202106], *scaled]

    titles = {"Paid Loss": 1, "Earned Premium": 10, "Incurred Loss": 2, "LAE Loss": 3}
    path = book({"Sheet1": [row for title in titles for row in block(title, titles[title])]})
    reading = read(path)
    assert cells(reading) == {
        **{("2020-01", 9): 0, ("2020-01", 12): 10.5, ("2020-01", 15): 20, ("2020-01", 18): 30},
        **{("2021-01", 3): 5, ("2021-01", 6): 15},
    }
    assert cells(reading, "premium")["2021-01", 6] == 150
    assert reading.layouts["motor"].origin_basis == "underwriting"
    assert 'Sheet1!A21:E23, under "LAE Loss", is left out' in remarks(reading)
    assert (reading.sources[0].rows_read, reading.sources[0].rows_left_out) == (12, 6)
    assert cells(read(path, columns={"lae": "LAE Loss"}), "lae")["2021-01", 6] == 45


def test_excel_dates_error_values_and_numbers_with_three_decimals(book):
    months = [date(2020, 12, 1), date(2021, 12, 1), date(2022, 12, 1)]
    rows = [[], [], *([None, *row] for row in wide({2020: [1.234, "#REF!", 3.456]}, ages=months))]
    reading = read(book({"Paid": rows}))
    assert cells(reading) == yearly({2020: [1.234, None, 3.456]})
    assert "1 error value taken as unknown, the first at" in remarks(reading)
    assert "row 4, column D" in refusal(book({"Paid": rows}), cumulative=False)
    assert "decimal" in refusal(book({"Paid": wide({2020: [950, "1.234", "3.456"]})}))


def test_sheets_can_be_chosen(book):
    path = book({"Gross": wide(INCURRED), "Net": wide(PAID)})
    assert cells(read(path, sheets=["net"])) == cells(read(path, ignore="Gross")) == yearly(PAID)
    assert '"Gross", "Net"' in refusal(path, sheets=["Ceded"])


def test_an_old_xls_workbook(tmp_path):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Paid")
    for number, row in enumerate(wide(PAID)):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    workbook.save(tmp_path / "motor.xls")
    assert cells(read(tmp_path / "motor.xls")) == yearly(PAID)


def test_a_workbook_that_would_fill_the_memory_is_refused(book, monkeypatch):
    stray = [*wide(PAID), *[[]] * 100_000, [*[None] * 1000, "x"]]
    assert "stray cells" in refusal(book({"Paid": stray}))
    path = book({"Paid": wide(PAID)})
    monkeypatch.setattr(limits, "WORKBOOK_UNPACKED_BYTES", path.stat().st_size)
    assert "unpacks to" in refusal(path)


def test_frames_and_parquet(tmp_path):
    frame = pl.read_csv(LONG.encode())
    frame.write_parquet(tmp_path / "motor.parquet")
    dated = frame.with_columns(
        origin=pl.datetime("origin", 1, 1), paid=pl.col("paid").cast(pl.Decimal(18, 2))
    )
    pandas = frame.to_pandas()
    periods = pandas.assign(origin=pd.PeriodIndex(pandas["origin"].astype(str), freq="Y"))
    pivot = pandas.pivot(index="origin", columns="development", values="paid")
    for source in (frame, frame.lazy(), dated, pandas, periods, pivot, tmp_path / "motor.parquet"):
        assert cells(read(source)) == yearly(PAID)
    assert pl.read_parquet(read(frame).sources[0].content).equals(frame)
    assert "cannot be read" in refusal({"origin": [2020]})


def test_a_table_or_query_in_a_duckdb_file(tmp_path, file):
    path = tmp_path / "claims.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute("CREATE TABLE losses AS FROM read_csv(?)", [str(file(LONG))])
        connection.execute("CREATE TABLE other AS SELECT 1 AS x")
    before = path.read_bytes()
    assert '"losses", "other"' in refusal(path)
    assert cells(read(path, table="losses")) == yearly(PAID)
    assert cells(read(path, query="FROM losses WHERE origin = 2022")) == yearly({2022: [120]})
    assert "single SELECT" in refusal(path, query="DELETE FROM losses")
    assert "DuckDB says" in refusal(path, query="SELECT nothing FROM losses")
    assert path.read_bytes() == before
