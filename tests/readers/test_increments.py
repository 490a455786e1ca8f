"""Cumulative or not, and files that lean on what is stored."""

import polars as pl
import pytest

from tests.readers.support import LONG, PAID, cells, delimited, read, refusal, remarks, wide, yearly
from tests.support import DATA

NEXT = {2020: [None] * 3 + [180], 2021: [None] * 2 + [190], 2022: [None, 185], 2023: [130]}


@pytest.mark.parametrize("name", ["raa", "taylor_ashe", "merz_wuthrich_2008"])
def test_published_triangles_are_told_from_their_increments(name):
    frame = pl.read_csv(DATA / "link_ratio" / f"{name}.csv")
    increments = frame.with_columns(pl.col("paid").diff().over("origin").fill_null(pl.col("paid")))
    for source, word in [(frame, "cumulative"), (increments, "increments")]:
        reading = read(source)
        assert reading.cells["amount"].to_list() == frame["paid"].to_list()
        assert f"taken to be {word}" in remarks(reading)


@pytest.mark.parametrize(
    "rows",
    [
        {2020: [100, 60, 20], 2021: [110, 50], 2022: [120]},
        {2019: [90, 70, 110, 85], 2020: [100, 120, 80], 2021: [110, 75], 2022: [120]},
    ],
)
def test_doubt_is_a_refusal_that_names_both_flags(file, rows):
    path = file(delimited(wide(rows, ages=(1, 2, 3, 4))))
    assert "--cumulative or --incremental" in refusal(path)
    assert cells(read(path, cumulative=True)) == yearly(rows)
    assert cells(read(path, cumulative=False))["2020-01", 36] == sum(rows[2020])


def test_headings_say_which_measures_are_increments(file):
    text = "AY,Lag,Incremental paid,Cumulative incurred,Premium\n2020,1,5,9,50\n2020,2,6,3,50\n"
    reading = read(file(text))
    assert cells(reading) == yearly({2020: [5, 11]})
    assert cells(reading, "incurred") == yearly({2020: [9, 3]})
    assert cells(reading, "premium") == yearly({2020: [50, 50]})


def test_a_flag_that_the_data_contradict_is_obeyed_with_a_remark(file):
    assert "but they look cumulative" in remarks(read(file(LONG), cumulative=False))


def test_premium_earned_period_by_period_is_added_up(file):
    text = "AY,Age,Paid,Premium\n2020,6,1,50\n2020,12,1,50\n2020,18,1,0\n"
    assert list(cells(read(file(text), cumulative=False), "premium").values()) == [50, 100, 100]


def test_payments_at_lags_1_2_and_4_only(file):
    text = "AY,Lag,Paid\n2019,1,10\n2019,2,5\n2019,4,-2\n2020,2,7\n2022,1,3\n"
    reading = read(file(text), cumulative=False)
    assert cells(reading) == yearly({2019: [10, 15, 15, 13], 2020: [0, 7, 7], 2022: [3]})
    alone = read(file("AY,Lag,Paid\n2019,1,10\n2019,2,5\n2019,4,1\n"), cumulative=False)
    assert cells(alone) == yearly({2019: [10, 15, 15, 16]})


def test_blanks_before_the_records_start_are_not_zeros(file):
    rows = {2019: [None, None, 160, 10], 2020: [None, 150, 25], 2021: [110, 58], 2022: [120]}
    reading = read(file(delimited(wide(rows, ages=(1, 2, 3, 4)))), cumulative=False)
    assert cells(reading) == yearly({**PAID, 2019: [None, None, 160, 170], 2020: [None, 150, 175]})


def test_increments_are_not_carried_past_the_last_age_or_between_yearly_ages(file):
    reading = read(file("AY,1,2\n2019,5,1\n2020,6,2\n2021,7,3\n2022,8\n"), cumulative=False)
    assert cells(reading) == yearly({2019: [5, 6], 2020: [6, 8], 2021: [7, 10], 2022: [8]})
    quarters = read(file("AY,12,24\n2020Q1,5,1\n2020Q2,6,2\n2020Q3,7\n"), cumulative=False)
    assert {age for _, age in cells(quarters)} == {12, 24}


@pytest.fixture
def stored(file):
    return read(file(LONG))


def diagonal(developments, amounts, line="motor"):
    rows = [[line, *row] for row in zip(NEXT, developments, amounts, strict=True) if row[2]]
    return delimited([["line", "origin", "development", "paid"], *rows])


@pytest.mark.parametrize("amounts", [(180, 190, 185, 130), (5, 22, 65, 130)])
@pytest.mark.parametrize("developments", [(48, 36, 24, 12), (3, 2, 1, 0), (2023,) * 4])
def test_a_new_diagonal_carries_on_from_what_is_stored(file, stored, developments, amounts):
    path = file(diagonal(developments, amounts), "new.csv")
    assert cells(read(path, stored=stored)) == yearly(NEXT)
    assert cells(read(path, file(LONG))) == yearly(PAID) | yearly(NEXT)


def test_an_origin_with_no_new_payment_keeps_its_amount(file, stored):
    path = file(diagonal((4, 3, 2, 1), (None, 22, 65, 130)))
    assert cells(read(path, stored=stored))["2020-01", 48] == 175


def test_a_new_quarter_on_yearly_origins(file, stored):
    reading = read(file(diagonal((13, 9, 5, 1), (1, 4, 20, 30))), stored=stored)
    assert cells(reading) == {
        **{("2020-01", 39): 176, ("2021-01", 27): 172, ("2022-01", 15): 140, ("2023-01", 3): 30}
    }


def test_increments_need_the_diagonal_before_them(file, stored):
    path = file(diagonal((2024,) * 4, (5, 22, 65, 130)), "new.csv")
    assert "periods between" in refusal(path, stored=stored)
    assert "amount before it is not known" in refusal(path, cumulative=False)


def test_lags_that_may_count_from_zero_are_not_guessed(file, stored):
    path = file(diagonal((3, 2, 1, 0), (180, 190, 185, None)))
    assert "first_lag" in refusal(path, stored=stored)
    expected = yearly({**NEXT, 2023: []})
    assert cells(read(path, stored=stored, first_lag=0)) == expected


def test_a_files_name_does_not_start_a_line_by_mistake(file, stored):
    new = file("origin,paid\n2020,180\n2021,190\n2022,185\n2023,130\n", "2023.csv")
    assert 'With line = "motor" under' in refusal(new, stored=stored, valuation=2023)
    assert cells(read(new, stored=stored, valuation=2023, line="motor")) == yearly(NEXT)
    assert "repeats the amounts" in refusal(file(LONG, "motor v2.csv"), stored=stored)
    home = read(file(LONG.replace(",1", ",2").replace(",22,", ",12,"), "home.csv"), stored=stored)
    assert "starts a new line" in remarks(home)


def test_premium_on_its_own_goes_on_the_stored_valuations(file, stored):
    path = file("AY,Premium\n2021,310\n2022,320\n", "premium.csv")
    assert "line = " in refusal(path, stored=stored)
    reading = read(path, stored=stored, line="motor")
    assert set(reading.cells["measure"]) == {"premium"}
    assert cells(reading, "premium") == yearly({2021: [310, 310], 2022: [320]})


def test_periods_that_contradict_the_stored_line_are_refused(file, stored):
    assert "With year_end = 12" in refusal(file(LONG), stored=stored, year_end=6)
    assert 'With origin_grain = "year"' in refusal(
        file("AY,3,6\n2023Q1,1,2\n2023Q2,1\n"), stored=stored
    )


def test_monthly_increments_go_on_top_of_coarsened_origins(file):
    settings = {"origin_grain": "year", "cumulative": False}
    stored = read(file("AY,1,2\n2020-01,10,5\n2020-02,20\n"), **settings)
    new = file("AY,2020-03\n2020-01,1\n2020-02,2\n2020-03,30\n")
    assert cells(read(new, stored=stored, **settings)) == {("2020-01", 3): 68}


def test_a_quiet_line_in_a_sparse_file_is_valued_with_the_others(file):
    text = "line,AY,Lag,Paid\nA,2020,1,5\nA,2020,3,1\nA,2022,1,6\nB,2020,1,7\n"
    assert cells(read(file(text), cumulative=False), line="B") == yearly({2020: [7, 7, 7]})
