from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.config.run import ServeSettings
from runoff.errors import SettingsError

pytestmark = pytest.mark.usefixtures("prefect")
MOMENTS = st.datetimes(datetime(2020, 1, 1), datetime(2024, 1, 1))


def timetable(**settings):
    from runoff.flows.timetable import Timetable

    return Timetable(ServeSettings(**settings))


@given(MOMENTS, MOMENTS)
def test_each_quarter_that_fell_due_is_owed_once(after, now):
    months = [(year, month) for year in range(2020, 2025) for month in (1, 4, 7, 10)]
    expected = [
        (date(year, month, 1) - timedelta(days=1), due, due)
        for year, month in months
        if after < (due := datetime(year, month, 20, 6)) <= now
    ]
    found = timetable().owed(after, now, first_month=0)
    assert [(each.quarter_end, each.first, each.last) for each in found] == expected


def test_a_daily_schedule_owes_a_quarter_from_its_first_day_in_its_own_zone():
    daily = timetable(cron="0 0 * * *", timezone="Australia/Brisbane")
    first, second = daily.owed(datetime(2023, 3, 20), datetime(2023, 4, 5), first_month=0)
    assert (first.quarter_end, first.last) == (date(2022, 12, 31), datetime(2023, 3, 30, 14))
    assert (second.quarter_end, second.first) == (date(2023, 3, 31), datetime(2023, 3, 31, 14))


def test_a_time_that_the_clocks_skip_or_repeat_falls_due_once():
    nightly = timetable(cron="30 2 * * *", timezone="Europe/Warsaw")
    assert nightly.latest(datetime(2023, 3, 26, 1, 10)) == datetime(2023, 3, 25, 1, 30)
    assert nightly.latest(datetime(2023, 3, 26, 1, 30)) == datetime(2023, 3, 26, 1, 30)
    assert nightly.latest(datetime(2023, 10, 29, 1, 45)) == datetime(2023, 10, 29, 0, 30)


@pytest.mark.parametrize(
    "wrong", [{"cron": "soon"}, {"cron": "0 6 31 2 *"}, {"timezone": "Europe"}, {"timezone": "X"}]
)
def test_a_wrong_schedule_names_its_key(wrong):
    with pytest.raises(SettingsError, match=f"serve.{next(iter(wrong))}"):
        timetable(**wrong)
