"""Origins, ages and valuations, however they are written."""

from datetime import date

import pytest

from tests.readers.support import LONG, PAID, cells, delimited, read, refusal, remarks, wide, yearly

YEARS = list(PAID)


def long(origins, development, heading="development"):
    """The usual triangle. `development` gives the label of a row and a column, from 0."""
    rows = [
        [origins[row], development(row, column), amount]
        for row, amounts in enumerate(PAID.values())
        for column, amount in enumerate(amounts)
    ]
    return delimited([["origin", heading, "paid"], *rows])


@pytest.mark.parametrize(
    "development",
    [
        lambda row, column: 12 * column + 12,
        lambda row, column: 12 * column,
        lambda row, column: column + 1,
        lambda row, column: column,
        lambda row, column: f"{column + 1}.0",
        lambda row, column: f"{12 * column + 12} months",
        lambda row, column: 2020 + row + column,
        lambda row, column: f"{2020 + row + column}-12-31",
        lambda row, column: f"{2020 + row + column}-12-31 00:00:00",
        lambda row, column: f"31/12/{2020 + row + column}",
        lambda row, column: f"12/31/{20 + row + column}",
        lambda row, column: f"31-Dec-{20 + row + column}",
        lambda row, column: f"December 31, {2020 + row + column}",
        lambda row, column: f"{2020 + row + column}12",
        lambda row, column: f"{2020 + row + column}Q4",
        lambda row, column: [44196, 44561, 44926][row + column],
        lambda row, column: f"{2020 + row + column}-01-01",
        lambda row, column: f"{2021 + row + column}-01-01",
    ],
)
def test_development_as_ages_lags_years_or_dates_is_the_same_triangle(file, development):
    assert cells(read(file(long(YEARS, development)))) == yearly(PAID)


@pytest.mark.parametrize(
    ("origins", "first", "grain"),
    [
        (["2021Q3", "2021Q4", "2022Q1"], "2021-07", 3),
        (["Q3 2021", "4Q21", "2022-q1"], "2021-07", 3),
        ([20213, 20214, 20221], "2021-07", 3),
        (["2021-H1", "2021-H2", "2022-H1"], "2021-01", 6),
        (["Jan-21", "Feb-21", "Mar-21"], "2021-01", 1),
        ([202111, 202112, 202201], "2021-11", 1),
        (["2010-11", "2010-12", "2011-01"], "2010-11", 1),
        (["AY2021", "AY2022", "AY2023"], "2021-01", 12),
        (["AY21", "AY22", "AY23"], "2021-01", 12),
        (["2020/21", "2021/22", "2022/23"], "2020-07", 12),
        (["2009-10", "2010-11", "2011-12"], "2009-07", 12),
        (["2021-04-01", "2022-04-01", "2023-04-01"], "2021-04", 12),
        (["2021-12-31", "2022-12-31", "2023-12-31"], "2021-01", 12),
        (["Mar-21", "Jun-21", "Sep-21"], "2021-01", 3),
        (["01/01/2021", "01/01/2022", "01/01/2023"], "2021-01", 12),
        ([1, 2, 3], "2001-01", 12),
    ],
)
def test_origins_are_read_as_periods(file, origins, first, grain):
    reading = read(file(long(origins, lambda row, column: column + 1)))
    assert reading.layouts["motor"].origin_grain == grain
    assert [cells(reading)[first, grain * lag] for lag in (1, 2, 3)] == PAID[2020]
    assert reading.cells["valuation"].n_unique() == 3


def test_day_and_month_are_never_guessed(file):
    path = file(long(["01/01/2020", "01/02/2020", "01/03/2020"], lambda row, column: column + 1))
    assert all(part in refusal(path) for part in ('"01/02/2020"', "date_order", "row 5"))
    assert cells(read(path, date_order="dmy"))["2020-03", 1] == 120


def test_a_year_that_ends_in_november(file):
    expected = yearly({year - 1: row for year, row in PAID.items()}, month=12)
    for development in (
        lambda row, column: 12 * column + 12,
        lambda row, column: 2020 + row + column,
        lambda row, column: f"{2020 + row + column}-11-30",
    ):
        assert cells(read(file(long(YEARS, development)), year_end=11)) == expected


def test_split_years_take_their_end_from_the_valuations_or_ask_for_it(file):
    origins = ["2020/21", "2021/22", "2022/23"]
    march = read(file(long(origins, lambda row, column: f"{2021 + row + column}-03-31")))
    assert cells(march) == yearly(PAID, month=4)
    assert "year_end" in refusal(file(long(origins, lambda r, c: f"{2021 + r + c}-12-31")))


def test_ages_stored_as_text_and_rows_in_any_order_are_sorted_as_numbers(file):
    ages = sorted(map(str, range(12, 133, 12)))
    rows = {
        2010 + row: [int(a) if int(a) <= 132 - 12 * row else None for a in ages]
        for row in (1, 0, 2)
    }
    reading = read(file(delimited(wide(rows, ages=ages))))
    assert list(cells(reading).values())[:11] == list(range(12, 133, 12))
    assert all(age == amount for (_, age), amount in cells(reading).items())


@pytest.mark.parametrize("label", [lambda lag: 3 * lag, lambda lag: lag, lambda lag: lag - 1])
def test_ten_accident_years_by_39_quarterly_ages(file, label):
    lags = {2010 + row: range(1, 40 - 4 * row) for row in range(10)}
    rows = [[year, label(lag), 10 * lag] for year in lags for lag in lags[year]]
    reading = read(file(delimited([["AY", "Dev", "Paid"], *rows])))
    assert cells(reading) == {(f"{y}-01", 3 * lag): 10 * lag for y in lags for lag in lags[y]}
    assert reading.cells["valuation"].max() == date(2019, 9, 30)


def test_lags_whose_unit_is_in_doubt_are_refused(file):
    path = file(delimited(wide({2020: range(1, 9), 2021: range(1, 5)}, ages=range(1, 9))))
    assert "development_unit" in refusal(path)
    assert cells(read(path, development_unit="quarter"))["2021-01", 12] == 4


def test_numbered_origins_can_be_dated_and_follow_ages_in_months(file):
    path = file(long([1, 2, 3], lambda row, column: column + 1))
    assert "first_origin" in remarks(read(path))
    assert cells(read(path, first_origin=2020)) == yearly(PAID)
    quarterly = read(file(long([1, 2, 3], lambda row, column: 3 * column + 3)))
    assert cells(quarterly)["2001-07", 3] == 120
    assert "years in full" in refusal(file(long([98, 99, 0], lambda row, column: column + 1)))


def test_a_year_and_a_quarter_in_two_columns(file):
    text = "Accident Year,Accident Quarter,Lag,Paid\n2020,4,1,10\n2020,4,2,15\n2021,1,1,11\n"
    assert cells(read(file(text))) == {("2020-10", 3): 10, ("2020-10", 6): 15, ("2021-01", 3): 11}


def test_a_partial_last_diagonal_is_dated_by_its_ages_or_by_the_setting(file):
    expected = {
        **yearly({2020: [100, 150], 2021: [110]}),
        **{("2020-01", 32): 175, ("2021-01", 20): 168, ("2022-01", 8): 120},
    }
    by_age = long(YEARS, lambda row, column: 12 * column + (8 if row + column == 2 else 12))
    assert cells(read(file(by_age))) == expected
    assert cells(read(file(LONG), valuation=date(2022, 8, 31))) == expected
    assert "Correct or remove valuation" in refusal(file(LONG), valuation="2021-08")


def monthly(file):
    """Each month from January 2020 to August 2022 pays 1 in each month from its own."""
    rows = [
        [f"{2020 + origin // 12}-{origin % 12 + 1:02d}", age, age]
        for origin in range(32)
        for age in range(1, 33 - origin)
    ]
    return file(delimited([["origin", "age", "paid"], *rows]))


def test_monthly_data_that_end_in_august_shown_by_year(file):
    reading = read(monthly(file), origin_grain="year", development_grain="year")
    ages = {2020: (12, 24, 32), 2021: (12, 20), 2022: (8,)}
    assert cells(reading) == {
        (f"{year}-01", age): sum(range(max(age - 11, 1), age + 1))
        for year in ages
        for age in ages[year]
    }
    assert reading.layouts["motor"].origin_grain == 12


def test_coarsening_keeps_a_valuation_at_the_date_asked_for(file):
    settings = {"origin_grain": "year", "development_grain": "year", "year_end": 6}
    reading = read(monthly(file), as_of=date(2021, 3, 31), **settings)
    assert sorted({f"{day:%Y-%m}" for day in reading.cells["valuation"]}) == [
        *("2020-06", "2021-03", "2021-06", "2022-06", "2022-08")
    ]
    assert cells(reading)["2020-07", 9] == sum(range(1, 10))


def test_a_sum_with_an_unknown_part_is_unknown(file):
    text = "AY,6,12,18,24\n2020H1,1,2,NA,4\n2020H2,10,20,30\n"
    reading = read(file(text), origin_grain="year")
    assert cells(reading) == {("2020-01", 6): 1, ("2020-01", 12): 12, ("2020-01", 24): 34}


@pytest.mark.parametrize("setting", ["origin_grain", "development_grain"])
def test_a_grain_finer_than_the_file_is_refused(file, setting):
    assert setting in refusal(file(LONG), **{setting: "quarter"})


@pytest.mark.parametrize(
    ("right", "slip"),
    [
        ("2021,24", "20211,24"),
        ("2021,24", "2201,24"),
        ("2021,24", "2091,24"),
        ("2021,24", "21,24"),
        ("2021,24", "2021Q1,24"),
        ("2021,24", "2021,1224"),
        ("2021,24", "2021,2022"),
        ("2021,24", "2021,-24"),
    ],
)
def test_one_mistyped_period_is_refused_with_its_row(file, right, slip):
    assert "row 6" in refusal(file(LONG.replace(right, slip)))


def test_an_amount_before_its_origin_is_refused(file):
    assert "before origin" in refusal(file("AY,2020,2021\n2020,1,2\n2021,3,4\n"))


def test_ages_check_the_valuations_beside_them(file):
    text = "AY,CY,Lag,Paid\n2020,2020,1,1\n2020,2021,2,2\n2020,2023,4,3\n2021,2022,1,1\n"
    assert "row 5" in refusal(file(text))


def test_the_date_of_an_export_is_not_the_valuation(file):
    text = LONG.replace("\n", ",2023-01-15\n").replace("paid,2023-01-15", "paid,As of")
    assert cells(read(file(text))) == yearly(PAID)


def test_a_missing_origin_leaves_the_others_in_place(file):
    rows = {2019: [90, 140, 160, 170], 2021: [110, 168], 2022: [120]}
    reading = read(file(delimited(wide(rows, ages=(1, 2, 3, 4)))))
    assert cells(reading) == yearly(rows)
    assert "origins are missing, and the others keep their dates: 2020" in remarks(reading)


@pytest.mark.parametrize(
    "rows",
    [
        {2019: [1, 2], 2020: [1, 2], 2021: [1, 2], 2022: [1]},
        {2019: [1, 2, 3, 4], 2020: [1, 2, 3]},
        {2020: [5, 8, 9]},
        {2020: [5]},
        {2020: [5, 8], 2021: [6]},
        {2020: [0, 0, 0], 2021: [0, 0], 2022: [0]},
        {2020: [0, 5, 8], 2021: [0, 6], 2022: [0]},
        {2019: [5, 8, 8, 8], 2020: [6, 9, 9], 2021: [7, 9], 2022: [5]},
        {2019: [None, None, 160, 170], 2020: [None, 150, 175], 2021: [110, 168], 2022: [120]},
        {2019: [90, 140, 133, 150], 2020: [100, 150, 175], 2021: [110, 168], 2022: [120]},
    ],
)
def test_awkward_shapes_are_read_as_written(file, rows):
    assert cells(read(file(delimited(wide(rows, ages=(1, 2, 3, 4)))))) == yearly(rows)


def test_zeros_in_the_future_do_not_hide_that_lags_are_half_years(file):
    rows = {2020: [1, 2, 3, 4, 5], 2021: [1, 2, 3, 0, 0], 2022: [1, 0, 0, 0, 0]}
    found = cells(read(file(delimited(wide(rows, ages=range(1, 6))))))
    assert found == {(f"{y}-01", 6 * n): n for y, row in rows.items() for n in row if n}


def test_numbered_calendar_periods_are_not_taken_for_lags(file):
    reading = read(file(long([1, 2, 3], lambda row, column: row + column + 1)), first_origin=2020)
    assert cells(reading) == yearly(PAID)
    assert "calendar periods" in remarks(reading)
