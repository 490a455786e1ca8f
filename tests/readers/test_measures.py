"""Naming the measures and lines, and joining them."""

from datetime import date
from importlib.util import find_spec
from pathlib import Path

import polars as pl
import pytest

from runoff.config.input import InputSettings
from runoff.config.settings import Settings
from runoff.readers.names import meaning_of, role_of
from runoff.tasks.ingest.lines import read_table
from tests.readers.support import LONG, PAID, cells, delimited, read, refusal, remarks, wide, yearly


@pytest.mark.parametrize(
    ("headings", "role"),
    [
        ("AY|Accident Year|accident_yr|ACCIDENTYEAR|UWY|U/W Year|Policy Year|Loss Date", "origin"),
        ("Dev|Lag|Age (months)|DevelopmentLag|dev_period|Valuation Date|As of", "development"),
        ("LOB|Line of Business|Reserving class|Segment", "line"),
    ],
)
def test_usual_headings(headings, role):
    assert {role_of(heading)[0] for heading in headings.split("|")} == {role}


@pytest.mark.parametrize(
    ("headings", "measure"),
    [
        ("Paid|Paid Losses ($000)|CUMPAIDLOSS|paid_to_date|Net Paid|Paid loss & ALAE", "paid"),
        ("Reported|Incurred Claims|Case Incurred|rpt", "incurred"),
        ("Case O/S|Outstanding|case_reserve|OS", "case"),
        ("Change in case reserves|Reserve movement", "case_movement"),
        ("Earned Premium|NEP|EarnedPrem", "premium"),
        ("Reported Claim Counts|Number of claims|# reported", "reported_count"),
        ("Closed|Closed claims|closed_count", "closed_count"),
        ("Open claims|Outstanding count", "open_count"),
        ("booked_ultimate|Booked Ultimate Loss", "booked_ultimate"),
        ("Paid ALAE|Paid to incurred|Paid loss ratio|Ultimate|IBNR|Unearned premium", None),
    ],
)
def test_usual_measures(headings, measure):
    assert {meaning_of(heading).measure for heading in headings.split("|")} == {measure}


def test_two_columns_for_one_measure_are_refused_and_can_be_chosen_or_added(file):
    path = file("AY,Lag,Gross Paid,Net Paid,CPI\n2020,1,10,7,1.5\n")
    assert 'paid = "Gross Paid"' in refusal(path)
    reading = read(path, columns={"paid": "net paid", "inflation_index": "CPI"})
    assert cells(reading) == yearly({2020: [7]})
    assert cells(reading, "inflation_index") == yearly({2020: [1.5]})
    assert cells(read(path, columns={"paid": ["Gross Paid", "Net Paid"]})) == yearly({2020: [17]})


def test_a_neutral_column_is_paid_unless_something_says_otherwise(file):
    text = LONG.replace("paid", "value")
    assert cells(read(file(text))) == yearly(PAID)
    assert cells(read(file(text), measure="incurred"), "incurred") == yearly(PAID)
    assert cells(read(file(text, "motor_reported.csv")), "incurred") == yearly(PAID)
    assert cells(read(file(text, "acme inc reserves.csv"))) == yearly(PAID)


def test_lines_keyed_by_several_columns(file):
    text = "Company,LOB,AY,Lag,Paid\nA,Motor,2020,1,1\nA,Home,2020,1,2\nA,Total,2020,1,3\n"
    reading = read(file(text))
    assert list(reading.layouts) == ["A / Home", "A / Motor"]
    assert reading.layouts["A / Home"].keys == {"Company": "A", "LOB": "Home"}
    assert "row 3" in refusal(file(text.replace("Home", "")))


def test_a_line_that_starts_later_and_has_years_with_no_loss(file):
    rows = [["Old", year, *row] for year, row in {2019: [1, 2, 3, 4], **PAID}.items()]
    rows += [["New", 2019], ["New", 2020, 0, 0, 0], ["New", 2021, 5, 6], ["New", 2022, 0]]
    reading = read(file(delimited([["line", "AY", 1, 2, 3, 4], *rows])))
    assert cells(reading, line="New") == yearly({2020: [0, 0, 0], 2021: [5, 6], 2022: [0]})


def test_incurred_is_paid_plus_case_and_paid_is_incurred_less_case(file):
    text = "AY,Lag,{},Case O/S\n2020,1,100,50\n2020,2,150,\n2020,3,175,5\n"
    reading = read(file(text.format("Paid")))
    assert cells(reading, "incurred") == yearly({2020: [150, None, 180]})
    assert set(reading.cells["measure"]) == {"paid", "incurred"}
    assert cells(read(file(text.format("Incurred")))) == yearly({2020: [50, None, 170]})


def test_paid_and_case_reserves_with_different_empty_months_are_joined_on_dates(file):
    paid = file(
        "origin,valuation,paid\n2020-01,2020-01,10\n2020-01,2020-02,5\n2020-01,2020-04,1\n",
        "paid.csv",
    )
    case = file(
        "origin,valuation,case\n2020-01,2020-01,90\n2020-01,2020-03,40\n2020-01,2020-04,0\n",
        "case.csv",
    )
    reading = read(paid, case, cumulative=False)
    assert list(cells(reading).values()) == [10, 15, 15, 16]
    assert list(cells(reading, "incurred").values()) == [100, 105, 55, 16]
    assert "the one before stands" in remarks(reading)


def test_movements_in_case_reserves_are_not_taken_for_balances(file):
    path = file("AY,Lag,Paid,Case\n2020,1,10,90\n2020,2,50,-60\n2020,3,20,-30\n")
    assert "case_movement" in refusal(path, cumulative=False)
    reading = read(path, cumulative=False, columns={"case_movement": "Case"})
    assert cells(reading, "incurred") == yearly({2020: [100, 90, 80]})


def test_premium_on_an_origins_first_row_is_put_on_each(file):
    text = "AY,Lag,Paid,Premium\n2020,1,1,500\n2020,2,2,\n2021,1,3,600\n2022,1,,700\n"
    reading = read(file(text))
    assert cells(reading, "premium") == yearly({2020: [500, 500], 2021: [600]})
    assert "no losses are left out: 2022" in remarks(reading)


def test_files_of_paid_incurred_and_premium_make_one_line(file):
    triangle = delimited(wide(PAID))
    reading = read(
        file(triangle, "motor_paid.csv"),
        file(triangle.replace(",", ";").replace("175", "180,5"), "motor_incurred.csv"),
        file("AY,Premium\n2020,300\n", "premium.csv"),
    )
    assert list(reading.layouts) == ["motor"]
    assert cells(reading, "incurred")["2020-01", 36] == 180.5
    assert cells(reading, "premium") == yearly({2020: [300] * 3})
    assert len(reading.sources) == 3


def test_each_file_can_have_its_own_settings(file):
    files = {"a.csv": {"cumulative": False}, "B*": {"measure": "incurred"}}
    paths = [file(delimited(wide(PAID)), name) for name in ("a.csv", "b.csv")]
    reading = read(*paths, line="Motor", files=files)
    assert cells(reading, "paid", "Motor")["2020-01", 36] == 425
    assert cells(reading, "incurred", "Motor") == yearly(PAID)
    assert "a.csv, row 2" in refusal(*paths, line="Motor")


@pytest.mark.parametrize(
    "settings",
    [{"encoding": "hex"}, {"columns": {"Net Paid": "paid"}}, {"year_end": 13}, {"delimiter": ";;"}],
)
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        InputSettings(**settings)


def test_schedule_p_as_published(file):
    text = (
        "GRCODE,GRNAME,AccidentYear,DevelopmentYear,DevelopmentLag,IncurLoss_D,CumPaidLoss_D,"
        "BulkLoss_D,EarnedPremDIR_D,EarnedPremCeded_D,EarnedPremNet_D,Single,PostedReserve97_D\n"
        "7,Acme,1996,1996,1,90,20,30,120,20,100,0,55\n7,Acme,1996,1997,2,85,50,10,120,20,100,0,55\n"
        "7,Acme,1997,1997,1,95,25,35,130,20,110,0,55\n7,Acme,1997,1998,2,99,60,9,130,20,110,0,55\n"
    )
    reading = read(file(text))
    assert reading.layouts["Acme / 7 / wkcomp"].valued_at == date(1997, 12, 31)
    assert cells(reading, "incurred") == yearly({1996: [60, 75], 1997: [60, 90]})
    assert cells(reading, "booked_ultimate") == yearly({1996: [90, 85], 1997: [95, 99]})
    assert cells(reading, "premium") == yearly({1996: [100, 100], 1997: [110, 110]})


def test_the_cas_database_is_inferred_to_be_cumulative():
    folder = Path(find_spec("chainladder").origin).parent
    clrd = pl.read_csv(folder / "utils" / "data" / "clrd.csv").filter(LOB="prodliab")
    plain = clrd.select(
        line="GRCODE", origin="AccidentYear", lag="DevelopmentLag", paid="CumPaidLoss"
    )
    assert read(plain).cells["amount"].sum() == clrd["CumPaidLoss"].sum()


def test_what_read_prints_reads_back(file):
    quarters = file("AY,3,6,9\n2020Q1,3.125,2.125,1.125\n2020Q2,3.125,1.125\n", "home.csv")
    text = "AY,Lag,Paid,CPI,Closed\n2020,1,10,2,1\n2020,2,20,3,2\n2021,1,11,3,1\n"
    options = {"cumulative": True, "decimal": ".", "year_end": 11, "columns": {"index": "CPI"}}
    sources, settings = [quarters, file(text)], Settings(input=InputSettings(**options))
    first = read(*sources, **options)
    again = read(file(read_table(sources, settings, None)[0].write_csv(), "printed.csv"))
    assert again.cells.drop("place").equals(first.cells.drop("place"))
    assert [layout.origin_grain for layout in again.layouts.values()] == [3, 12]


def test_a_column_with_no_amounts_is_named(file):
    reading = read(file("origin,age,paid,incurred,premium\n2020,12,10,,30\n"), cumulative=True)
    assert 'columns with no amounts: "incurred".' in remarks(reading)


def test_counts_alone_make_a_line(file):
    reading = read(
        file(LONG.replace("paid", "Claim Count")), file("AY,Exposure\n2020,9\n", "exposure.csv")
    )
    assert list(reading.layouts) == ["motor"]
    assert cells(reading, "reported_count") == yearly(PAID)
    assert cells(reading, "exposure") == yearly({2020: [9] * 3})


@pytest.mark.parametrize(
    "text",
    [
        "AY,Premium,On-level factor,Rate change,12,24\n2020,50,1.125,12%,1,2\n2021,60,1,-2.5%,3\n",
        "AY;Lag;Paid;OLF;Rate change (%)\n2020;1;1;1,125;12 %\n2020;2;2\n2021;1;3;1;-2,5%\n",
    ],
)
def test_rates_are_given_by_origin_and_may_be_percentages(file, text):
    reading = read(file(text))
    assert cells(reading, "on_level_factor") == yearly({2020: [1.125] * 2, 2021: [1]})
    assert cells(reading, "rate_change") == yearly({2020: [0.12] * 2, 2021: [-0.025]})
